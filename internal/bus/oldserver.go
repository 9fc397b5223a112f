package bus

import (
	"context"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/retry"
)

// This file works round two faults that clusters have before soundVersion.
const soundVersion = "2.12.3"

// versionKey is where a server puts its version in a stream's metadata. That server
// need not be the one that this process is connected to.
const versionKey = "_nats.ver"

func isOld(info *jetstream.StreamInfo) bool {
	numbers := func(version string) []int {
		n := make([]int, 3)
		_, _ = fmt.Sscanf(version, "%d.%d.%d", &n[0], &n[1], &n[2]) // what cannot be read counts as old
		return n
	}
	return slices.Compare(numbers(info.Config.Metadata[versionKey]), numbers(soundVersion)) < 0
}

// noteVersion warns, once, of a replicated stream on an old server.
func (b *Bus) noteVersion(info *jetstream.StreamInfo) {
	if info.Config.Replicas > 1 && isOld(info) && !b.oldCluster.Swap(true) {
		b.Log.Warn("this NATS cluster can lose a stream if it crashes just as the stream's settings change: upgrade it to "+soundVersion+" or later",
			"version", info.Config.Metadata[versionKey])
	}
}

// updateStream changes a stream's configuration.
//
// An old server that replays its log after a crash forgets a stream's creation if an
// update follows it, and then deletes the stream. Creating the stream again as it now
// is changes nothing, but puts a creation after the update.
func (b *Bus) updateStream(ctx context.Context, config jetstream.StreamConfig) (jetstream.Stream, error) {
	stream, err := b.js.UpdateStream(ctx, config)
	if err != nil || !isOld(stream.CachedInfo()) {
		return stream, err
	}
	policy := retry.Policy{Timeout: time.Second, Patience: attemptTimeout, Retryable: retry.Transient}
	err = policy.Do(context.WithoutCancel(ctx), func(ctx context.Context) error {
		_, err := b.js.CreateStream(ctx, config)
		return err
	})
	if err != nil {
		b.Log.Warn("a stream would not outlast a crash of NATS in the next minute", "stream", config.Name, "error", err)
	}
	return stream, nil
}

// isConfigured reports whether a stream has the wanted configuration, once the
// server's defaults are left out, and so needs no update.
func isConfigured(has, wanted jetstream.StreamConfig) bool {
	if wanted.Duplicates == 0 {
		has.Duplicates = 0
	}
	plain := func(c jetstream.StreamConfig) jetstream.StreamConfig {
		c.MaxMsgs, c.MaxBytes, c.MaxMsgsPerSubject = max(0, c.MaxMsgs), max(0, c.MaxBytes), max(0, c.MaxMsgsPerSubject)
		c.MaxMsgSize, c.MaxConsumers = max(0, c.MaxMsgSize), max(0, c.MaxConsumers)
		c.Metadata = maps.Collect(maps.All(c.Metadata))
		maps.DeleteFunc(c.Metadata, func(key, _ string) bool { return strings.HasPrefix(key, "_nats.") })
		return c
	}
	return reflect.DeepEqual(plain(has), plain(wanted))
}

// inFlightFor is longer than a cluster takes to store a message that it has taken.
const inFlightFor = 2 * time.Second

// idSeries moves a message on to another id when its own can no longer be used.
//
// An old leader remembers the id of a message that it refused for want of room, and
// answers every later attempt as if the first were still in flight. All writers go
// through the same series of ids, so a repeat still finds the one that was stored.
// Only after a change of leader can it be stored twice, which readers allow for.
type idSeries struct {
	id        string
	used      int
	refusal   error     // of the current id
	busySince time.Time // when the current id was first said to be in flight
}

// afterFailure is given each attempt's error, and returns the one to report.
func (i *idSeries) afterFailure(ctx context.Context, b *Bus, s Stream, msg *nats.Msg, err error) error {
	if retry.NoRoom(err) {
		i.refusal = err
	}
	if !retry.HasCode(err, retry.CodeDuplicateInFlight) || !b.oldCluster.Load() {
		return err
	}
	if i.busySince.IsZero() {
		i.busySince = time.Now()
	}
	// Waiting for room keeps the series short.
	if (i.refusal != nil || time.Since(i.busySince) > inFlightFor) && b.hasRoom(ctx, s, msg) {
		*i = idSeries{id: i.id, used: i.used + 1}
		msg.Header.Set(jetstream.MsgIDHeader, i.id+"~"+strconv.Itoa(i.used))
	}
	if i.refusal != nil {
		return i.refusal
	}
	return err
}

func (b *Bus) hasRoom(ctx context.Context, s Stream, msg *nats.Msg) bool {
	var reply struct {
		response
		jetstream.StreamInfo
	}
	if b.call(ctx, "STREAM.INFO."+s.Name, map[string]string{"subjects_filter": msg.Subject}, &reply) != nil {
		return false
	}
	const overhead = 64 // of a stored message
	limits, state := &reply.Config, &reply.State
	return (limits.MaxBytes <= 0 || int64(state.Bytes)+int64(msg.Size())+overhead < limits.MaxBytes) &&
		(!limits.DiscardNewPerSubject || int64(state.Subjects[msg.Subject]) < limits.MaxMsgsPerSubject)
}
