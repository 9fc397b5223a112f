package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/jsapi"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/internal/waiting"
	"github.com/pprflow/pprflow/messages"
)

const (
	// pullBytes bounds the chunks that are on their way to a reader.
	pullBytes  = 16 << 20
	pullExpiry = 2 * time.Second
	// readPatience is how long a reader goes on while it cannot reach the stream.
	readPatience = 2 * time.Minute
	// busyPatience is how long one that has yet to begin waits for another to leave.
	busyPatience = 2 * time.Second

	// JetStream's codes for a consumer of a work queue that would not ack.
	codeNeedsAcks, codeNeedsExplicitAcks = 10084, 10098
)

// reader gives the messages of a results subject in order, each once. It pulls
// from a consumer of its own, and makes another from where it had got to whenever
// that is lost or skips a message.
type reader struct {
	client *Client
	id     string
	// readOnce says that the stream drops what is acked, as it does inside a
	// one-off command.
	readOnce bool
	last     uint64 // in the stream

	consumer  string
	inbox     *inbox
	delivered uint64 // by this consumer
	maxPull   int    // that this consumer allows
	owed      int    // by the pull under way
}

func (r *reader) next(ctx context.Context) ([]byte, error) {
	wait := waiting.Begin(ctx, "batch "+r.id)
	defer wait.End()
	// Patience runs from the first failure, which may follow a suspension of any length.
	var failingSince time.Time
	for {
		msg, err := r.pull(ctx)
		if err != nil && failingSince.IsZero() {
			failingSince = time.Now()
		}
		switch {
		case msg != nil:
			return msg.Data, nil
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err == nil:
			// The wait is idle. It would never end if the marker had expired.
			failingSince = time.Time{}
			limited, cancel := context.WithTimeout(ctx, pullExpiry)
			batch, err := r.client.Batch(limited, r.id)
			cancel()
			switch {
			case err == nil:
				wait.Set(forBatch(batch))
			case errors.Is(err, messages.ErrUnknownBatch):
				return nil, err
			default:
				wait.Set(waiting.Cause{Text: "batch " + r.id + ", about which no worker at intake answers"})
			}
		case errors.Is(err, messages.ErrBusy) && r.consumer == "" && time.Since(failingSince) > busyPatience:
			return nil, err
		case time.Since(failingSince) > patience && r.isElsewhere(ctx, err):
			return nil, messages.ErrUnavailable.Withf("the service answers, but its results are not in this server's JetStream: name its domain, as with --js-domain")
		case r.client.conn.IsClosed() || time.Since(failingSince) > readPatience:
			return nil, unavailable(err)
		default:
			if r.client.conn.IsConnected() {
				wait.Set(waiting.Cause{Text: "the stream of results: " + err.Error(), Key: messages.ResultsStream})
			} else {
				wait.Set(waiting.Cause{Text: forConnection})
			}
			r.close()
			if err := retry.Sleep(ctx, pause); err != nil {
				return nil, err
			}
		}
	}
}

// isElsewhere reports whether the service has a stream of results that this connection
// lacks, as on a leaf node. A cluster that is starting can seem to lack it for a moment.
func (r *reader) isElsewhere(ctx context.Context, err error) bool {
	absent := func(err error) bool {
		return errors.Is(err, jetstream.ErrStreamNotFound) || errors.Is(err, nats.ErrNoResponders)
	}
	if r.inbox != nil || !absent(err) {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if _, err := r.client.Batch(ctx, r.id); err != nil {
		return false
	}
	return retry.Sleep(ctx, time.Second) == nil && absent(r.open(ctx))
}

// pull returns the next message, or nil if none came for a while.
func (r *reader) pull(ctx context.Context) (*nats.Msg, error) {
	conn := r.client.conn
	ctx, cancel := context.WithTimeout(ctx, pullExpiry+3*time.Second)
	defer cancel()
	if r.inbox == nil {
		if err := r.open(ctx); err != nil {
			return nil, err
		}
	}
	if r.owed == 0 {
		r.owed = int(min(max(1, pullBytes/max(1, conn.MaxPayload())), int64(r.maxPull)))
		request := fmt.Appendf(nil, `{"batch":%d,"expires":%d}`, r.owed, pullExpiry)
		if err := conn.PublishRequest(r.api("MSG.NEXT"), r.inbox.subject, request); err != nil {
			return nil, err
		}
	}
	msg, err := r.inbox.next(ctx)
	if err != nil {
		return nil, err
	}
	if msg.Reply == "" && msg.Header.Get("Status") == "408" { // the pull expired
		owed := r.owed
		if r.owed = 0; msg.Header.Get("Nats-Pending-Messages") != fmt.Sprint(owed) {
			return nil, errors.New("the last of a pull's chunks were lost")
		}
		return nil, nil
	}
	meta, err := msg.Metadata()
	if err != nil || meta.Sequence.Consumer != r.delivered+1 {
		return nil, errors.New("the consumer of the results was lost")
	}
	r.owed, r.delivered, r.last = r.owed-1, meta.Sequence.Consumer, meta.Sequence.Stream
	if r.readOnce {
		_ = msg.Ack() // the connection is within the process
	}
	return msg, nil
}

func (r *reader) open(ctx context.Context) error {
	conn := r.client.conn
	if conn.IsReconnecting() {
		return nats.ErrDisconnected
	}
	js, err := jsapi.New(conn)
	if err != nil {
		return err
	}
	config := jetstream.ConsumerConfig{
		FilterSubject: messages.ResultsPrefix + r.id, AckPolicy: jetstream.AckNonePolicy,
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: r.last + 1,
		InactiveThreshold: 30 * time.Second, MemoryStorage: true, Replicas: 1,
	}
	if r.readOnce {
		const never = 365 * 24 * time.Hour
		config.AckPolicy, config.AckWait, config.InactiveThreshold = jetstream.AckExplicitPolicy, never, never
		config.DeliverPolicy, config.OptStartSeq = jetstream.DeliverAllPolicy, 0
	}
	consumer, err := js.CreateConsumer(ctx, messages.ResultsStream, config)
	if api, ok := errors.AsType[*jetstream.APIError](err); ok && !r.readOnce &&
		(api.ErrorCode == codeNeedsAcks || api.ErrorCode == codeNeedsExplicitAcks) {
		r.readOnce = true
		return r.open(ctx)
	}
	if retry.HasCode(err, jetstream.JSErrCodeMaximumConsumersLimit) {
		return messages.ErrBusy.Withf("the stream %s has as many consumers as NATS allows, so batch %s cannot be read now: "+
			"have each reader delete its consumer when it is done, or raise the limit", messages.ResultsStream, r.id)
	}
	if err != nil {
		return err
	}
	r.consumer, r.delivered, r.owed = consumer.CachedInfo().Name, 0, 0
	r.maxPull = min(cmp.Or(consumer.CachedInfo().Config.MaxRequestBatch, 256), 256)
	r.inbox, err = newInbox(conn)
	return err
}

func (r *reader) api(operation string) string {
	return jsapi.Prefix(r.client.conn) + "CONSUMER." + operation + "." + messages.ResultsStream + "." + r.consumer
}

// close waits for no answer: the server removes an idle consumer in any case.
func (r *reader) close() {
	if r.inbox != nil {
		r.inbox.close()
		_ = r.client.conn.PublishRequest(r.api("DELETE"), r.inbox.subject, nil)
		r.inbox = nil
	}
}
