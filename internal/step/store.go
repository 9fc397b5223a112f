package step

import (
	"context"
	"time"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/index"
	"github.com/pprflow/pprflow/internal/plan"
)

// Store is where the stages get their graphs, or their indexes.
type Store[T any] interface {
	// Resolve returns the version that a name stands for now, or stood for up to staleness ago.
	Resolve(ctx context.Context, name string, staleness time.Duration) (version string, err error)
	// Open returns a version, which stays valid until release is called.
	Open(ctx context.Context, version string) (value T, release func(), err error)
}

type (
	// Graphs is a Store of graphs.
	Graphs = Store[*graph.Graph]
	// Indexes is a Store of indexes.
	Indexes = Store[*index.Index]
)

// Options are the limits that intake enforces, where zero means no limit, and
// what else the stages can draw on.
type Options struct {
	// Indexes is nil if there are none.
	Indexes Indexes
	// MaxSeconds bounds a batch's estimated work, on one core.
	MaxSeconds float64
	// MaxScores bounds the scores that a batch's answer can hold.
	MaxScores int64
	// ThoroughHints lets the refusal of an unknown label cost far more than a query,
	// for better suggestions.
	ThoroughHints bool
	// Revise may change each plan before it is used, so that tests and
	// experiments can try thresholds that the planner would not choose.
	Revise func(*plan.Plan)
}
