package filestore

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/listing"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/messages"
)

// Stream wraps the few calls that the store makes. Each is safe to repeat.
type Stream struct {
	js     jetstream.JetStream
	name   string
	handle atomic.Pointer[jetstream.Stream]
}

// NewStream does not contact the server.
func NewStream(js jetstream.JetStream, name string) *Stream { return &Stream{js: js, name: name} }

func (s *Stream) do(ctx context.Context, call func(context.Context, jetstream.Stream) error) error {
	return Request(ctx, s.js, func(ctx context.Context) error {
		if s.handle.Load() == nil {
			handle, err := s.js.Stream(ctx, s.name)
			if err != nil {
				return err
			}
			s.handle.Store(&handle)
		}
		return call(ctx, *s.handle.Load())
	})
}

// Last returns the newest message on a subject, or jetstream.ErrMsgNotFound.
func (s *Stream) Last(ctx context.Context, subject string) (msg *jetstream.RawStreamMsg, err error) {
	err = s.do(ctx, func(ctx context.Context, handle jetstream.Stream) error {
		msg, err = handle.GetLastMsgForSubject(ctx, subject)
		return err
	})
	return msg, err
}

// List returns the stored subjects that match filter, sorted, and the server's time.
func (s *Stream) List(ctx context.Context, filter string) (subjects []string, now time.Time, err error) {
	err = Request(ctx, s.js, func(ctx context.Context) error {
		handle, err := s.js.Stream(ctx, s.name) // its own, since Info writes to a handle
		if err != nil {
			return err
		}
		// The catalog is short, and clients may not consume it.
		if whole := handle.CachedInfo(); s.name != CatalogStream && !listing.Fits(s.js.Conn(), whole.State.NumSubjects) {
			if found, err := listing.Scan(ctx, s.js, s.name, filter); !errors.Is(err, listing.ErrNoConsumer) {
				subjects, now = slices.Sorted(maps.Keys(found)), whole.TimeStamp
				return err
			}
		}
		info, err := handle.Info(ctx, jetstream.WithSubjectFilter(filter))
		if err != nil {
			return err
		}
		if info.Cluster != nil && info.Cluster.Leader == "" {
			return errBehind // with no leader, any replica answers
		}
		subjects, now = slices.Sorted(maps.Keys(info.State.Subjects)), info.TimeStamp
		return nil
	})
	return subjects, now, err
}

// Publish stores a message.
func (s *Stream) Publish(ctx context.Context, subject string, data []byte, options ...jetstream.PublishOpt) error {
	return s.do(ctx, func(ctx context.Context, _ jetstream.Stream) error {
		_, err := s.js.Publish(ctx, subject, data, options...)
		return err
	})
}

// Purge removes the messages that match a subject.
func (s *Stream) Purge(ctx context.Context, subject string, options ...jetstream.StreamPurgeOpt) error {
	return s.do(ctx, func(ctx context.Context, handle jetstream.Stream) error {
		return handle.Purge(ctx, append(options, jetstream.WithPurgeSubject(subject))...)
	})
}

// errBehind asks for another attempt, which another replica may answer.
var errBehind = errors.New("the replica that answered is behind")

// Request makes a call until the server gives a definite answer, for as long as a
// cluster may take to elect a leader.
func Request(ctx context.Context, js jetstream.JetStream, call func(context.Context) error) error {
	const patience = 30 * time.Second
	policy := retry.Policy{Timeout: time.Second, MaxTimeout: patience / 4, Patience: patience, Retryable: func(err error) bool {
		return retry.Transient(err) || errors.Is(err, errBehind)
	}}
	err := policy.Do(ctx, func(ctx context.Context) error {
		before := js.Conn().LastError()
		err := call(ctx)
		if errors.Is(err, context.DeadlineExceeded) {
			// The server refuses a forbidden request on the side, and never replies.
			if refusal := js.Conn().LastError(); errors.Is(refusal, nats.ErrPermissionViolation) && !errors.Is(refusal, before) {
				return refusal
			}
		}
		return err
	})
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, jetstream.ErrStreamNotFound):
		return messages.ErrUnavailable.Withf("this NATS server has no store of graphs: run pprflow serve on it first, or on a leaf node give --js-domain")
	case policy.Retryable(err):
		return messages.ErrUnavailable.Withf("the store of graphs has not answered for %v: %v", patience, err)
	}
	return err
}

// IsMissing reports whether err says that a subject has no message.
func IsMissing(err error) bool { return errors.Is(err, jetstream.ErrMsgNotFound) }
