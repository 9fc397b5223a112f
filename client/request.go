package client

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/chunk"
	"github.com/pprflow/pprflow/internal/jsapi"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/internal/waiting"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

const (
	// patience is how long a request goes on trying while the service is known to
	// be away. It covers the restart of a worker or the election of a leader.
	patience = 5 * time.Second
	pause    = 100 * time.Millisecond
	// headerRoom is what a message leaves for its trace context.
	headerRoom = 1024
)

// repeatable returns how long each attempt at a harmless request waits in silence.
func repeatable() []time.Duration {
	return []time.Duration{3 * time.Second, 6 * time.Second, 15 * time.Second, time.Minute}
}

// cheap is repeatable for a request that costs the service little. It asks often for
// as long as NATS may take to drop a frozen worker, which swallows its share.
func cheap() []time.Duration {
	const soon = 2 * time.Second
	return []time.Duration{soon, soon, soon, soon, 15 * time.Second, time.Minute}
}

// A body makes the data of one attempt.
type body func(context.Context) ([]byte, error)

func plain(v any) body {
	return func(context.Context) ([]byte, error) { return wire.Msgpack.Marshal(v) }
}

// ask sends a request until it is answered, and fails with the answer's error.
// All attempts share an inbox, so a slow answer to an early one still counts.
func ask[T any](ctx context.Context, c *Client, subject string, body body, waits []time.Duration, failure func(*T) *messages.Error) (*T, error) {
	return askWithin(ctx, c, patience, subject, body, waits, failure)
}

// askWithin is ask with its own patience for a service that is away.
func askWithin[T any](ctx context.Context, c *Client, patience time.Duration, subject string, body body, waits []time.Duration, failure func(*T) *messages.Error) (*T, error) {
	inbox, err := c.replies.newInbox(c.conn)
	if err != nil {
		return nil, unavailable(err)
	}
	defer inbox.close()
	wait := waiting.Begin(ctx, forAnswer(subject))
	defer wait.End()
	var giveUp time.Time
	for {
		reply, err := c.attempt(ctx, inbox, subject, body, waits[0])
		if err == nil {
			answer := new(T)
			if err := wire.Lenient(reply.Data, answer); err != nil {
				return nil, messages.ErrBadMessage.Withf("the service's answer cannot be read: %v", err)
			}
			if failure(answer) == nil {
				return answer, nil
			}
			err = failure(answer)
		}
		noIntake := errors.Is(err, nats.ErrNoResponders) || errors.Is(err, jetstream.ErrNoStreamResponse)
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case errors.Is(err, context.DeadlineExceeded):
			if waits = waits[1:]; len(waits) == 0 {
				return nil, messages.ErrUnavailable.Withf("the service did not answer on %s", subject)
			}
			giveUp = time.Time{}
			wait.Set(waiting.Cause{Text: forAnswer(subject)})
			continue
		case noIntake:
			wait.Set(waiting.Cause{Text: forIntake})
		case errors.Is(err, nats.ErrDisconnected):
			err = unavailable(err)
			wait.Set(waiting.Cause{Text: forConnection})
		case errors.Is(err, messages.ErrUnavailable):
			wait.Set(waiting.Cause{Text: "the service: " + err.Error()})
		default:
			return nil, unavailable(err)
		}
		if giveUp.IsZero() {
			giveUp = time.Now().Add(patience)
		}
		if time.Now().After(giveUp) {
			if noIntake {
				err = c.explainNoIntake(ctx)
			}
			return nil, err
		}
		if err := retry.Sleep(ctx, pause); err != nil {
			return nil, err
		}
	}
}

func (c *Client) attempt(ctx context.Context, inbox *inbox, subject string, body body, wait time.Duration) (*nats.Msg, error) {
	if c.conn.IsReconnecting() {
		return nil, nats.ErrDisconnected
	}
	data, err := body(ctx)
	if err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	msg := &nats.Msg{Subject: subject, Reply: inbox.subject, Header: nats.Header{}, Data: data}
	wire.InjectRequestTrace(ctx, msg.Header)
	before := c.conn.LastError()
	if err := c.conn.PublishMsg(msg); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	reply, err := inbox.next(ctx)
	// The server refuses a forbidden request on the side, and never replies.
	if refusal := c.conn.LastError(); err != nil && errors.Is(refusal, nats.ErrPermissionViolation) &&
		!errors.Is(refusal, before) && strings.Contains(refusal.Error(), strconv.Quote(subject)) {
		return nil, messages.ErrForbidden.Withf("%v", refusal)
	}
	return reply, err
}

// question is the body of a query. One that is too long for a message is
// uploaded in parts, afresh for each attempt, since the service takes them away.
func (c *Client) question(q messages.Query) body {
	q.Version, q.Packed = messages.Version, true
	return func(ctx context.Context) ([]byte, error) {
		data, err := wire.Msgpack.Marshal(q)
		room := max(1, int(c.conn.MaxPayload())-headerRoom)
		if err != nil || len(data) <= room {
			return data, err
		}
		head := messages.Query{ID: q.ID}
		if head.ID == "" {
			head.ID = uuid.NewString()
		} else if len(head.ID) != 36 || uuid.Validate(head.ID) != nil {
			return nil, messages.ErrBadQuery.Withf("id is %.60q, want a UUID", head.ID)
		}
		js, err := jsapi.New(c.conn)
		if err != nil {
			return nil, err
		}
		splitter := chunk.Splitter{Size: room, Put: func(ctx context.Context, i int, part []byte) error {
			ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
			defer cancel()
			_, err := js.Publish(ctx, messages.UploadPrefix+head.ID+"."+strconv.Itoa(i), part)
			return err
		}}
		head.Parts, err = splitter.SplitBytes(ctx, data)
		if _, refused := errors.AsType[*jetstream.APIError](err); refused {
			return nil, messages.ErrBusy.Withf("the service has no room for a query of %d bytes: %v", len(data), err)
		}
		if err != nil {
			return nil, err
		}
		return wire.Msgpack.Marshal(head)
	}
}

// unavailable gives an error of the connection a code. One that has a code keeps it.
func unavailable(err error) error {
	if _, coded := errors.AsType[*messages.Error](err); coded {
		return err
	}
	return messages.ErrUnavailable.Withf("the service cannot be reached: %v", err)
}
