// Package stages holds the pipeline's handlers, a file to each:
//
//	intake ─┬─▶ forward ─┬─▶ partitioner ─▶ sampler ─▶ aggregator
//	        └─▶ target ──┘
//
// A method that needs no walks goes from forward or target straight to the
// aggregator. Handlers are pure: see package flow. protocol.go lists what they
// send each other.
package stages

import (
	"context"
	"fmt"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/index"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/messages"
)

// Store is where the stages get their graphs, or their indexes.
type Store[T any] interface {
	// Resolve returns the current version of a name.
	Resolve(ctx context.Context, name string) (version string, err error)
	// Open returns a version, which stays valid until release is called.
	Open(ctx context.Context, version string) (value T, release func(), err error)
}

// Graphs is a Store of graphs.
type Graphs = Store[*graph.Graph]

// Options are the limits that intake enforces, where zero means no limit, and
// what else the stages can draw on.
type Options struct {
	// Indexes is nil if there are none.
	Indexes Store[*index.Index]
	// MaxSeconds bounds a batch's estimated work, on one core.
	MaxSeconds float64
	// MaxScores bounds the scores that a batch's answer can hold.
	MaxScores int64
	// Revise may change each plan before it is used, so that tests and
	// experiments can try thresholds that the planner would not choose.
	Revise func(*plan.Plan)
}

// Stages is the set of handlers, over one source of graphs.
type Stages struct {
	graphs  Graphs
	options Options
}

// New returns the stages.
func New(graphs Graphs, options Options) *Stages { return &Stages{graphs, options} }

// Handlers returns the handler of each stage.
func (s *Stages) Handlers() map[flow.Stage]flow.Handler {
	return map[flow.Stage]flow.Handler{
		flow.Intake:      handle(s, dispatch),
		flow.Forward:     handle(s, forward),
		flow.Target:      handle(s, target),
		flow.Partitioner: handle(s, partitioner),
		flow.Sampler:     handle(s, sampler),
		flow.Aggregator:  handle(s, aggregator),
	}
}

// batch is what every handler works with.
type batch struct {
	*job
	g        *graph.Graph
	blobs    flow.Blobs
	indexes  Store[*index.Index]
	borrowed []func()
}

// borrow lends scratch space until the handler returns. What a handler held when
// it panicked may be in any state, so that is never used again.
func borrow[T interface{ Release() }](b *batch, scratch T) T {
	b.borrowed = append(b.borrowed, scratch.Release)
	return scratch
}

// borrowOwn is borrow for scratch space that has no pool of its own.
func borrowOwn[T any](b *batch, build func() *T) *T {
	pool := sparse.PoolOf[T](b.g)
	scratch := pool.Take(build)
	b.borrowed = append(b.borrowed, func() { pool.Put(scratch) })
	return scratch
}

func (b *batch) pusher() *push.Pusher { return borrow(b, push.New(b.g, b.Plan.Alpha())) }

// task is a message for a stage, which can tell whether it fits its job.
type task interface{ fits(*job) bool }

// handle gives a handler its job and graph, and a task that fits them.
func handle[In task](s *Stages, fn func(context.Context, *batch, In) (flow.Output, error)) flow.Handler {
	return flow.Handle(func(ctx context.Context, blobs flow.Blobs, in In) (flow.Output, error) {
		j, err := flow.Load(ctx, blobs, flow.JobBlob, (*job).check)
		if err != nil {
			return flow.Output{}, err
		}
		if !in.fits(j) {
			return flow.Output{}, messages.ErrBadMessage.Withf("the %T is not one of its batch", in)
		}
		g, release, err := s.graphs.Open(ctx, j.GraphVersion)
		if err != nil {
			return flow.Output{}, fmt.Errorf("open the graph: %w", err)
		}
		defer release()
		if g.Nodes() != j.Nodes {
			return flow.Output{}, messages.ErrBadMessage.Withf("the job is for %d nodes, and its graph has %d", j.Nodes, g.Nodes())
		}
		b := &batch{job: j, g: g, blobs: blobs, indexes: s.options.Indexes}
		out, err := fn(ctx, b, in)
		for _, giveBack := range b.borrowed {
			giveBack()
		}
		return out, err
	})
}
