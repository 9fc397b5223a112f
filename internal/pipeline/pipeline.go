// Package pipeline wires the six stages to a store of graphs. Its tests run whole
// queries, on both runners.
package pipeline

import (
	"context"
	"time"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/step"
	"github.com/pprflow/pprflow/stages/aggregator"
	"github.com/pprflow/pprflow/stages/forward"
	"github.com/pprflow/pprflow/stages/intake"
	"github.com/pprflow/pprflow/stages/partitioner"
	"github.com/pprflow/pprflow/stages/sampler"
	"github.com/pprflow/pprflow/stages/target"
)

// Options are intake's limits, and the store of indexes.
type Options = step.Options

// New returns the stages, ready for a runner.
func New(graphs step.Graphs, options Options) flow.Pipeline {
	return flow.Pipeline{
		Accept: intake.Acceptor(graphs, options),
		Handlers: map[flow.Stage]flow.Handler{
			flow.Intake:      intake.Handler(),
			flow.Forward:     forward.Handler(graphs, options.Indexes),
			flow.Target:      target.Handler(graphs, options.Indexes),
			flow.Partitioner: partitioner.Handler(graphs),
			flow.Sampler:     sampler.Handler(graphs, options.Indexes),
			flow.Aggregator:  aggregator.Handler(graphs),
		},
	}
}

// Fixed returns a store that has one graph, or one index, under every name. That
// stays the caller's to close, and its hash is never computed.
func Fixed[T any](value T) step.Store[T] { return fixed[T]{value} }

type fixed[T any] struct{ value T }

func (fixed[T]) Resolve(context.Context, string, time.Duration) (string, error) { return "local", nil }

func (f fixed[T]) Open(context.Context, string) (T, func(), error) { return f.value, func() {}, nil }
