// Package batches sees every accepted query to exactly one end.
//
// The Frontend takes queries in. The Ledger records submitted ones on disk, with
// their results and their end, and hands the others' results to the process
// that holds them in memory. The Reconciler compares the ledger with the queues,
// and does whatever is due: it starts, replays, times out and cleans up.
//
// None of them has a leader or a lock. Where two processes could disagree, the
// first write to a key decides, and every other step is safe to repeat.
package batches

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/pprflow/pprflow/messages"
)

// Limits bound what the service takes on. Zero picks a default, and a negative
// duration or size means no limit.
type Limits struct {
	// MaxOpen is how many submitted batches may be open before more are refused
	// as busy: 1000.
	MaxOpen int
	// MaxRunning is how many large ones run at once, oldest first: 4.
	MaxRunning int
	// MaxQueries is how many request-and-reply queries a process holds: 1024.
	MaxQueries int
	// MaxQueryBytes bounds a query, whole or in parts: 64 MiB.
	MaxQueryBytes int
	// Timeout is that of a submitted batch that names none: an hour. QueryTimeout
	// is the same for a request-and-reply query: a minute.
	Timeout, QueryTimeout time.Duration
	// MaxTimeout is the longest that a query may ask for: a day.
	MaxTimeout time.Duration
	// MaxRuns is how often a batch is started before it is given up: 8.
	MaxRuns int
	// Tick is the reconciler's period: a second.
	Tick time.Duration
}

func (l Limits) withDefaults() Limits {
	l.MaxOpen = cmp.Or(l.MaxOpen, 1000)
	l.MaxRunning = cmp.Or(l.MaxRunning, 4)
	l.MaxQueries = cmp.Or(l.MaxQueries, 1024)
	l.MaxQueryBytes = cmp.Or(l.MaxQueryBytes, 64<<20)
	l.MaxTimeout = cmp.Or(l.MaxTimeout, max(24*time.Hour, l.Timeout, l.QueryTimeout))
	l.Timeout = cmp.Or(l.Timeout, time.Hour)
	l.QueryTimeout = cmp.Or(l.QueryTimeout, time.Minute)
	l.MaxRuns = cmp.Or(l.MaxRuns, 8)
	l.Tick = cmp.Or(l.Tick, time.Second)
	return l
}

// Check refuses limits that make no sense.
func (l Limits) Check() error {
	if min(l.MaxOpen, l.MaxRunning, l.MaxQueries, l.MaxRuns) < 0 || l.Tick < 0 {
		return errors.New("a limit on batches, queries or runs cannot be negative")
	}
	return nil
}

// failureOf returns err as a client should see it, short enough for any message.
func failureOf(err error) *messages.Error {
	if err == nil {
		return nil
	}
	failure, ok := errors.AsType[*messages.Error](err)
	switch {
	case ok:
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		failure = messages.ErrUnavailable.Withf("the service is stopping, or cannot reach its store: %v", err)
	default:
		failure = messages.ErrInternal.Withf("%v", err)
	}
	short := *failure
	short.Message = fmt.Sprintf("%.500s", short.Message)
	return &short
}

// stateOf returns the state of a batch that ended with a failure, or with none.
func stateOf(failure *messages.Error) messages.State {
	switch {
	case failure == nil:
		return messages.Done
	case failure.Is(messages.ErrCancelled):
		return messages.Cancelled
	case failure.Is(messages.ErrDeadlineExceeded):
		return messages.DeadlineExceeded
	}
	return messages.Failed
}
