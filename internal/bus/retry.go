package bus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// JetStream's error codes.
const (
	codeNoPeers        jetstream.ErrorCode = 10005
	codeNoLeader       jetstream.ErrorCode = 10008
	codeNoConsumer     jetstream.ErrorCode = 10014
	codeNoMemory       jetstream.ErrorCode = 10028
	codeNoMessage      jetstream.ErrorCode = 10037
	codeTooLong        jetstream.ErrorCode = 10054
	codeStreamExists   jetstream.ErrorCode = 10058
	codeStreamNotFound jetstream.ErrorCode = 10059
	codeWrongSequence  jetstream.ErrorCode = 10071
	codeOffline        jetstream.ErrorCode = 10118
)

func code(err error) jetstream.ErrorCode {
	if api, ok := errors.AsType[*jetstream.APIError](err); ok {
		return api.ErrorCode
	}
	return 0
}

// attemptTimeout is how long silence lasts before a request counts as lost.
const attemptTimeout = 3 * time.Second

// retry calls attempt until it succeeds, fails for good, or ctx ends.
func (b *Bus) retry(ctx context.Context, s Stream, attempt func(context.Context) error) error {
	warnAt := time.Now().Add(5 * time.Second)
	for wait := newBackoff(); ; {
		limited, cancel := context.WithTimeout(ctx, attemptTimeout)
		err := attempt(limited)
		cancel()
		if err == nil || permanent(err) {
			return err
		}
		if missing(err) {
			b.RestoreStreams(ctx)
		}
		if time.Now().After(warnAt) && ctx.Err() == nil {
			b.Log.WarnContext(ctx, "waiting for the bus", "stream", s.Name, "error", err)
			warnAt = time.Now().Add(time.Minute)
		}
		if stop := wait.pause(ctx); stop != nil {
			return fmt.Errorf("%w (%s: %s)", stop, s.Name, err.Error())
		}
	}
}

func permanent(err error) bool {
	return errors.Is(err, nats.ErrConnectionClosed) || errors.Is(err, nats.ErrMaxPayload) ||
		errors.Is(err, nats.ErrBadSubject) || code(err) == codeTooLong || code(err) == codeWrongSequence
}

// missing reports whether err may mean that a stream or consumer is gone.
func missing(err error) bool {
	return errors.Is(err, jetstream.ErrNoStreamResponse) || errors.Is(err, nats.ErrNoResponders) ||
		code(err) == codeStreamNotFound || code(err) == codeNoConsumer
}

// backoff is the next pause between attempts.
type backoff time.Duration

func newBackoff() *backoff {
	first := backoff(time.Millisecond)
	return &first
}

func (b *backoff) pause(ctx context.Context) error {
	wait := time.Duration(*b)
	*b = backoff(min(2*wait, 250*time.Millisecond))
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(wait):
		return ctx.Err()
	}
}
