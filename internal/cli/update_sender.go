package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/phrase"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/internal/waiting"
	"github.com/pprflow/pprflow/messages"
)

// safeToRepeat is well within the ten minutes for which a service knows an update's id.
const safeToRepeat = 8 * time.Minute

// sender sends updates one at a time, since two that are under way at once may reach
// different workers, and change places.
type sender struct {
	client *client.Client

	edges, lastLine int
	revision        uint64
	// inDoubt is an update that was sent, and has had no answer.
	inDoubt *part
}

// sendAll returns nil once parts is closed and all are applied.
func (s *sender) sendAll(ctx context.Context, parts <-chan part) error {
	for ctx.Err() == nil {
		select {
		case p, ok := <-parts:
			if !ok {
				return nil
			}
			if err := s.send(ctx, p); err != nil {
				return err
			}
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// send repeats an update while the service is busy or away.
func (s *sender) send(ctx context.Context, p part) error {
	patient, giveUp := withGrace(ctx)
	defer giveUp()
	var wait *waiting.Wait
	defer func() { wait.End() }()
	var backoff retry.Backoff
	var doubtedSince time.Time
	for ctx.Err() == nil {
		sent := time.Now().Round(0) // the wall clock, which runs on while a machine sleeps
		revision, err := s.client.Update(patient, p.update)
		if err == nil {
			s.edges, s.lastLine, s.revision, s.inDoubt = s.edges+p.edges, p.lastLine, revision, nil
			return nil
		}
		failure, coded := errors.AsType[*messages.Error](err)
		if s.inDoubt == nil && (!coded || failure.Is(messages.ErrUnavailable) || failure.Is(messages.ErrInternal)) {
			s.inDoubt, doubtedSince = &p, sent
		}
		if !coded || !failure.Retryable {
			return err
		}
		if wait == nil {
			wait = waiting.Begin(ctx, "the service")
		}
		wait.Set(waiting.Cause{Text: "the service to take an update: " + failure.Message, Key: failure.Code})
		if backoff.Wait(ctx) == nil && s.inDoubt != nil && time.Since(doubtedSince) > safeToRepeat {
			return fmt.Errorf("%w; after %v it is no longer safe to send the update again", err, safeToRepeat)
		}
	}
	return ctx.Err()
}

// account says how much of the input was applied.
func (s *sender) account(complete bool) string {
	through := func(line int) string {
		if line == 0 || complete {
			return ""
		}
		return fmt.Sprintf(", through line %d", line)
	}
	text := "applied nothing"
	if s.revision > 0 {
		text = fmt.Sprintf("applied %s%s, as of revision %d", phrase.Count(s.edges, "edge"), through(s.lastLine), s.revision)
	}
	if p := s.inDoubt; p != nil {
		text += fmt.Sprintf("; the service did not confirm the next %s%s: it has all of them or none", phrase.Count(p.edges, "edge"), through(p.lastLine))
	}
	return text
}
