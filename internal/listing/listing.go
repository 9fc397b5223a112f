// Package listing lists more of a stream's subjects than fit one message.
//
// JetStream puts up to 100,000 subjects in a reply, whatever max_payload is, and
// cannot be asked for fewer. A leaf node that is sent such a reply closes its link.
package listing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/retry"
)

const (
	// subjectBytes is well over what a subject of ours takes in a reply, which leaves
	// room for those that are added after they were counted.
	subjectBytes = 200
	// infoBytes covers the rest of the reply.
	infoBytes = 4 << 10
	// pullSize is how many subjects are asked for at a time.
	pullSize = 4096
)

// Fits reports whether a reply can list so many subjects.
func Fits(conn *nats.Conn, subjects uint64) bool {
	return subjects <= uint64(max(0, conn.MaxPayload()-infoBytes))/subjectBytes
}

// ErrNoConsumer is why Scan fails in an account that allows it no consumer.
var ErrNoConsumer = errors.New("NATS allows no more consumers")

// Scan counts the messages of each subject that matches a filter, by reading their
// headers. Any replica may serve it, so it can miss the latest. The stream must not
// be a work queue.
func Scan(ctx context.Context, js jetstream.JetStream, stream, filter string) (map[string]int, error) {
	consumer, err := js.CreateConsumer(ctx, stream, jetstream.ConsumerConfig{
		FilterSubject: filter, HeadersOnly: true, AckPolicy: jetstream.AckNonePolicy,
		InactiveThreshold: 10 * time.Second, MemoryStorage: true, Replicas: 1,
	})
	if retry.HasCode(err, jetstream.JSErrCodeMaximumConsumersLimit) {
		return nil, ErrNoConsumer
	} else if err != nil {
		return nil, err
	}
	info := consumer.CachedInfo()
	defer func() { _ = js.DeleteConsumer(ctx, stream, info.Name) }() // failing that, it expires

	subjects, size := map[string]int{}, min(pullSize, cmp.Or(info.Config.MaxRequestBatch, pullSize))
	for read, total := uint64(0), info.NumPending; read < total; {
		batch, err := consumer.FetchNoWait(size)
		if err != nil {
			return nil, err
		}
		before := read
		for msg := range batch.Messages() {
			subjects[msg.Subject()]++
			read++
		}
		if err := cmp.Or(ctx.Err(), batch.Error()); err != nil {
			return nil, err
		}
		if read-before == uint64(size) || read >= total {
			continue
		}
		// Either messages have been removed meanwhile, or some were lost on the way.
		now, err := consumer.Info(ctx)
		if err != nil {
			return nil, err
		}
		if now.Delivered.Consumer != read {
			return nil, fmt.Errorf("part of a listing of %s was lost: %w", stream, nats.ErrTimeout)
		}
		total = min(total, read+now.NumPending)
	}
	return subjects, nil
}
