package graphsvc

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/messages"
)

// CreateStreams makes the streams that all kinds share, unless they exist.
//
// They are plain streams rather than a key-value bucket and an object store, in
// which a follower may answer a read that it has not yet caught up with. The
// catalog is read from its leader alone. Chunks never change, so any replica
// may serve them.
func CreateStreams(ctx context.Context, js jetstream.JetStream, replicas int) error {
	for _, config := range []jetstream.StreamConfig{
		{Name: CatalogStream, Subjects: []string{SubjectPrefix + "name.>", SubjectPrefix + "version.>"}},
		{Name: FileStream, Subjects: []string{SubjectPrefix + "chunk.>"}, AllowDirect: true},
	} {
		config.Storage, config.Replicas, config.MaxMsgsPerSubject = jetstream.FileStorage, replicas, 1
		err := retry(ctx, js, func(ctx context.Context) error {
			_, err := js.CreateStream(ctx, config)
			return err
		})
		if err != nil && !errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			return err
		}
	}
	return nil
}

// stream wraps the few calls that the store makes. Each is safe to repeat, and is
// repeated for as long as a cluster may take to elect a leader.
type stream struct {
	js     jetstream.JetStream
	name   string
	handle atomic.Pointer[jetstream.Stream]
}

func (s *stream) do(ctx context.Context, call func(context.Context, jetstream.Stream) error) error {
	return retry(ctx, s.js, func(ctx context.Context) error {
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

// last returns the newest message on a subject, or jetstream.ErrMsgNotFound.
func (s *stream) last(ctx context.Context, subject string) (msg *jetstream.RawStreamMsg, err error) {
	err = s.do(ctx, func(ctx context.Context, handle jetstream.Stream) error {
		msg, err = handle.GetLastMsgForSubject(ctx, subject)
		return err
	})
	return msg, err
}

// list returns the stored subjects that match filter, sorted, and the server's time.
func (s *stream) list(ctx context.Context, filter string) (subjects []string, now time.Time, err error) {
	err = retry(ctx, s.js, func(ctx context.Context) error {
		handle, err := s.js.Stream(ctx, s.name) // its own, since Info writes to a handle
		if err != nil {
			return err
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

func (s *stream) publish(ctx context.Context, subject string, data []byte, options ...jetstream.PublishOpt) error {
	return s.do(ctx, func(ctx context.Context, _ jetstream.Stream) error {
		_, err := s.js.Publish(ctx, subject, data, options...)
		return err
	})
}

func (s *stream) purge(ctx context.Context, subject string, options ...jetstream.StreamPurgeOpt) error {
	return s.do(ctx, func(ctx context.Context, handle jetstream.Stream) error {
		return handle.Purge(ctx, append(options, jetstream.WithPurgeSubject(subject))...)
	})
}

// errBehind asks retry for another attempt, which another replica may answer.
var errBehind = errors.New("the replica that answered is behind")

// Error codes of the server that nats.go has no name for.
const (
	codeNoResources       = 10023
	codeStoreFailed       = 10077
	codeDuplicateInFlight = 10158
	codeWriteInFlight     = 10164
)

// retry makes a call until the server gives a definite answer. A request sent to
// a leader that has died is never answered, so the first timeout is short. It
// then grows, for the sake of slow links.
func retry(ctx context.Context, js jetstream.JetStream, call func(context.Context) error) error {
	const patience = 30 * time.Second
	start, timeout, pause := time.Now(), time.Second, 2*time.Millisecond
	for {
		before := js.Conn().LastError()
		attempt, cancel := context.WithTimeout(ctx, timeout)
		err := call(attempt)
		cancel()
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		case errors.Is(err, jetstream.ErrStreamNotFound):
			return messages.ErrUnavailable.Withf("this NATS server has no store of graphs: run pprflow serve on it first")
		case errors.Is(err, context.DeadlineExceeded):
			// The server refuses a forbidden request on the side, and never replies.
			if refusal := js.Conn().LastError(); errors.Is(refusal, nats.ErrPermissionViolation) && !errors.Is(refusal, before) {
				return refusal
			}
			timeout = min(2*timeout, patience/4)
		case !transient(err):
			return err
		}
		if time.Since(start) > patience {
			return messages.ErrUnavailable.Withf("the store of graphs has not answered for %v: %v", patience, err)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
			pause = min(2*pause, 250*time.Millisecond)
		}
	}
}

func transient(err error) bool {
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok {
		switch refusal.ErrorCode {
		case codeDuplicateInFlight, codeWriteInFlight:
			return true
		case codeNoResources, codeStoreFailed, jetstream.JSErrCodeJetStreamNotEnabled, jetstream.JSErrCodeJetStreamNotEnabledForAccount:
			return false
		}
		return refusal.Code == 503 || refusal.Code == 429
	}
	return slices.ContainsFunc([]error{
		errBehind, nats.ErrNoResponders, nats.ErrTimeout, nats.ErrReconnectBufExceeded, jetstream.ErrNoStreamResponse,
	}, func(passing error) bool { return errors.Is(err, passing) })
}

// isConflict reports whether a conditional write lost to another.
func isConflict(err error) bool {
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	return ok && refusal.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence
}

func isMissing(err error) bool { return errors.Is(err, jetstream.ErrMsgNotFound) }
