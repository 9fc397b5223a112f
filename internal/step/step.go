// Package step is what a route's steps work with: the graph, the tile, scratch
// space, and the product with the targets' residuals. A stage owns the loop and
// the messages, and calls the step of whichever route the plan names.
package step

import (
	"cmp"
	"context"

	"github.com/pprflow/pprflow/internal/filter"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/index"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/messages"
)

// Steps are what a route does in each stage. It sets Walks, Sampler or Target, and
// that picks the path of its tasks:
//
//	Forward and Walks     forward and target → partitioner → sampler → aggregator
//	Forward and Sampler   forward → partitioner → sampler → aggregator
//	Columns and Sampler   target → partitioner → sampler → aggregator
//	Sampler               sampler → aggregator
//	Target                target → aggregator
//
// Where there are many samplers, they run the Forward step themselves.
// With a Forward or a Columns step the rows hold x, which the aggregator divides
// by Z. Without one they are scores already.
type Steps struct {
	Forward Forward
	// Walks estimates each source, and the sampler multiplies that by the targets' residuals.
	Walks Walks
	// Sampler and Target score whole rows, in the stage of that name.
	Sampler, Target Score
	// Columns finds x at a chunk of the targets for all of the job's rows, in the target stage.
	Columns func(ctx context.Context, env *Env, targets []uint32) ([]job.Columns, error)
	// KeepsWalks says that the Sampler step takes its walks from Env.WithKeptPool, and at
	// most the plan's PerEdge for each out-edge. They can then be taken once for all samplers.
	KeepsWalks bool
}

type (
	// Forward pushes from a row, and fills in what the sampler will need of it.
	Forward func(ctx context.Context, env *Env, row int, out *job.Source) (Residual, error)
	// Walks takes a group's walks, and returns how to tally them.
	Walks func(ctx context.Context, env *Env, g *Group) (Tally, error)
	// Tally appends to y the estimate of the group's source i.
	Tally func(y *sparse.Vector[float32], i int) error
	// Score adds each of a group's rows to out.
	Score func(ctx context.Context, env *Env, g *Group, out *job.BlockWriter) error
)

// Stages returns those that the route's tasks can pass through.
func (s Steps) Stages() []flow.Stage {
	switch {
	case s.Walks != nil:
		return flow.Stages
	case s.Forward != nil:
		return []flow.Stage{flow.Intake, flow.Forward, flow.Partitioner, flow.Sampler, flow.Aggregator}
	case s.Columns != nil:
		return []flow.Stage{flow.Intake, flow.Target, flow.Partitioner, flow.Sampler, flow.Aggregator}
	case s.Target != nil:
		return []flow.Stage{flow.Intake, flow.Target, flow.Aggregator}
	}
	return []flow.Stage{flow.Intake, flow.Sampler, flow.Aggregator}
}

// Residual is what a forward push left. It is valid until the next push.
type Residual struct {
	Vector sparse.Vector[float32]
	// Walks is how many walks each unit of it takes.
	Walks float64
	// Starts, if the step has rounded it already, is the result.
	Starts *walk.Starts
}

// Group is some of a tile's rows, with what the route's Forward step found for each.
type Group struct {
	Rows    []uint32
	Sources []*job.Source
}

// Env is one task's surroundings. It is for one goroutine.
type Env struct {
	Graph *graph.Graph
	// Index is nil if the batch has none, or the stage has no use for it.
	Index *index.Index
	Tile  *job.Tile
	Blobs flow.Blobs
	// Work is what the task has done, apart from what Pusher and Pool count themselves.
	Work messages.Work

	filter   *filter.Filter
	pusher   *push.Pusher
	pool     *walk.Pool
	rounder  *walk.Rounder
	scratch  *scratch
	borrowed []func()
}

// Plan returns the batch's plan.
func (e *Env) Plan() *plan.Plan { return &e.Tile.Spec.Plan }

// Filter returns the batch's ranking options.
func (e *Env) Filter() *filter.Filter {
	if spec := &e.Tile.Spec; e.filter == nil {
		e.filter = filter.New(e.Graph, spec.Answer.Options, spec.Shape == plan.TargetsAlone)
	}
	return e.filter
}

// Factor returns what the ranking options make of a row's scores.
func (e *Env) Factor(row int) rank.Factor { return e.Filter().Row(e.Tile.Rows.Seeds(row).Nodes) }

// Borrow lends scratch space until the task ends.
func Borrow[T interface{ Release() }](e *Env, scratch T) T {
	e.borrowed = append(e.borrowed, scratch.Release)
	return scratch
}

// BorrowNew is Borrow for a type that keeps no pool of its own. Other revisions of the
// graph reuse it, on the terms of [sparse.PoolOf].
func BorrowNew[T any](e *Env, build func() *T) *T {
	pool := sparse.PoolOf[T](e.Graph)
	scratch := pool.Take(build)
	e.borrowed = append(e.borrowed, func() { pool.Put(scratch) })
	return scratch
}

// Pusher returns the task's pusher.
func (e *Env) Pusher() *push.Pusher {
	if e.pusher == nil {
		e.pusher = Borrow(e, push.New(e.Graph, e.Plan().Alpha()))
	}
	return e.pusher
}

// Pool returns the task's pool of walks.
func (e *Env) Pool() *walk.Pool {
	if e.pool == nil {
		e.pool = Borrow(e, e.newPool())
	}
	return e.pool
}

func (e *Env) newPool() *walk.Pool {
	pool := walk.NewPool(e.Graph, e.Plan().Alpha(), e.Plan().RandomSeed)
	if e.Tile.Top() > 0 {
		pool.Onward()
	}
	return pool
}

// keptPools are a batch's idle pools in this process.
type keptPools struct{ sparse.Pool[walk.Pool] }

// Evict leaves their memory to the next batch, which would otherwise fault in every page.
func (k *keptPools) Evict() {
	for {
		pool := k.Take(func() *walk.Pool { return nil })
		if pool == nil {
			return
		}
		pool.Release()
	}
}

// WithKeptPool calls use with a pool that holds the walks of this process's earlier
// tasks of the batch. A walk is the same whoever takes it, so that changes no score,
// and small groups share as much as one large one would. It takes the place of Pool.
func (e *Env) WithKeptPool(ctx context.Context, use func(*walk.Pool) error) error {
	const nodeBytes, walkBytes = 20, 64 << 20 // a guess, since pools grow in the cache
	kept, err := flow.Derive(ctx, e.Blobs, flow.BlobName{Name: "pools", Shared: true}, func() (*keptPools, int, error) {
		return new(keptPools), nodeBytes*e.Graph.Nodes() + walkBytes, nil
	})
	if err != nil {
		return err
	}
	pool := kept.Take(e.newPool)
	if pool.Graph() != e.Graph { // the graph has been closed and opened again since
		pool = e.newPool()
	}
	if pool.Len() == 0 && e.Tile.Cut.Tables > 0 {
		tables, err := e.Tile.LoadTables(ctx, e.Blobs)
		if err != nil {
			return err
		}
		if err := pool.Fill(tables, e.Plan().PerEdge); err != nil {
			return messages.ErrBadMessage.Withf("%v", err)
		}
	}
	pool.Walks, pool.Used = 0, 0
	if err := use(pool); err != nil {
		return err // and the pool may be in any state
	}
	e.Work.Walks, e.Work.WalksUnshared = e.Work.Walks+pool.Walks, e.Work.WalksUnshared+pool.Used
	kept.Put(pool)
	return nil
}

// Rounder returns the task's rounder of residuals to walks.
func (e *Env) Rounder() *walk.Rounder {
	if e.rounder == nil {
		e.rounder = BorrowNew(e, func() *walk.Rounder { return new(walk.Rounder) })
		e.rounder.Seed(e.Plan().RandomSeed)
	}
	return e.rounder
}

// Residual returns a copy of what the pusher has left, valid until the next call.
func (e *Env) Residual() sparse.Vector[float32] {
	r := &e.own().residual
	r.Truncate(0)
	push.AppendResidual(e.Pusher(), r)
	return *r
}

// Stored returns a node's pushes from the index, or nil. Damage fails the batch.
func (e *Env) Stored(node uint32) (*index.Record, error) {
	record, err := e.Index.Find(node)
	if err != nil {
		return nil, messages.ErrBadQuery.Withf("%v: build it again", err).WithParameter("index")
	}
	return record, nil
}

// LoadGroup returns the group of the given rows. If the route has a forward step,
// and the forward stage has not run it, it runs here.
func (e *Env) LoadGroup(ctx context.Context, forward Forward, rows []uint32) (g *Group, err error) {
	g = &Group{Rows: rows}
	if e.Tile.Cut.Forwarded {
		g.Sources, err = e.Tile.LoadSources(ctx, e.Blobs, rows)
		return g, err
	}
	for i := 0; i < len(rows) && forward != nil && err == nil; i++ {
		g.Sources = append(g.Sources, new(job.Source))
		_, err = forward(ctx, e, int(rows[i]), g.Sources[i])
		err = cmp.Or(err, ctx.Err())
	}
	return g, err
}

// Counted returns all that the task has done so far.
func (e *Env) Counted() messages.Work {
	work := e.Work
	if e.pusher != nil {
		c := e.pusher.Counts
		work.Pushes, work.Edges, work.Merges = work.Pushes+c.Pushes, work.Edges+c.Edges, work.Merges+c.Merges
	}
	if e.pool != nil {
		work.Walks, work.WalksUnshared = work.Walks+e.pool.Walks, work.WalksUnshared+e.pool.Used
	}
	return work
}

// Release gives the scratch space back. What a task held when it panicked may be
// in any state, so that must never be released.
func (e *Env) Release() {
	for _, giveBack := range e.borrowed {
		giveBack()
	}
}
