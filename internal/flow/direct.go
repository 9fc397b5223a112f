package flow

import (
	"context"
	"log/slog"
	"time"

	"github.com/pprflow/pprflow/messages"
)

// DirectOptions tune the direct runner. Zero picks a default.
type DirectOptions struct {
	// Cores is how many of one query's tasks may be at work at once: GOMAXPROCS.
	Cores int
	// Logger is told of panics in handlers, which are also returned as errors.
	Logger *slog.Logger
	// Lane labels the tasks' metrics: "direct".
	Lane string
	// Slots bounds the tasks at work over all queries: no bound.
	Slots Slots
}

// Slots are the cores that the direct runner shares with other work. A query holds
// one from its first task to its last, and runs tasks side by side only in slots
// that nobody is waiting for.
type Slots interface {
	// Acquire waits for a slot, and TryAcquire takes one only if it is free now.
	Acquire(ctx context.Context) error
	TryAcquire() bool
	Release()
	// Finished counts a task that has run.
	Finished()
}

// Start is an accepted query on its way into the direct runner.
type Start struct {
	// ID, if there is one, names the query in its spans.
	ID      string
	Job     any
	Arrived time.Time
	// Spent is what accepting it cost.
	Spent messages.StageStats
}

// RunFunc runs a query to its end. It calls emit with each chunk of rows, in any
// order and on the caller's goroutine, and stops at emit's first error. No handler
// is at work once it has returned.
type RunFunc func(ctx context.Context, start Start, emit func(*messages.Result) error) (*messages.Stats, error)
