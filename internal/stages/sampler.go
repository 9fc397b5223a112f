package stages

import (
	"cmp"
	"context"
	"errors"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/refine"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/messages"
)

// group is some of a tile's sources, with what the forward stage found.
type group struct {
	*batch
	walkBatch
	sources []*sourceResidual // one for each row
	pool    *walk.Pool
	scratch *samplerScratch
	work    messages.Work
}

// samplerScratch is memory that outlives a group.
type samplerScratch struct {
	y          vectors
	multiplier product.Multiplier
	scores     []float32
	byNode     []float32 // zero between uses
}

// sampler takes a group's walks, and turns them into a block of scores.
func sampler(ctx context.Context, b *batch, in walkBatch) (flow.Output, error) {
	g, err := b.newGroup(ctx, in)
	if err != nil {
		return flow.Output{}, err
	}

	score := g.scoreMatrix
	if b.Plan.Method == plan.Forward {
		score = g.scoreNodes
	} else if b.pairs() {
		score = g.scorePairs
	}
	scores, err := score(ctx)
	if errors.Is(err, walk.ErrTooManyWalks) {
		err = messages.ErrTooLarge.Withf("%v: raise epsilon or delta, or ask for more groups or an exact answer", err)
	}
	if err != nil {
		return flow.Output{}, err
	}
	g.work.Walks, g.work.WalksUnshared = g.pool.Walks, g.pool.Used
	if g.pool.Used > 0 {
		g.work.SigmaNorm = float64(len(in.Rows)) * float64(g.pool.Walks) / float64(g.pool.Used)
	}
	return finish(in.Tile, in.Group, scores, g.work), nil
}

func (b *batch) newGroup(ctx context.Context, in walkBatch) (*group, error) {
	g := &group{batch: b, walkBatch: in}
	first, _ := span(b.TileEnds, in.Tile)
	var part *sourceResiduals
	loaded := -1
	for _, row := range in.Rows {
		c := chunk{in.Tile, (int(row) - first) / b.Plan.ChunkRows}
		if c.Chunk != loaded {
			var err error
			if part, err = flow.Load(ctx, b.blobs, blobName(sourcesBlob, c.Tile, c.Chunk), b.checkSources(c)); err != nil {
				return nil, err
			}
			loaded = c.Chunk
		}
		g.sources = append(g.sources, &part.Sources[(int(row)-first)%b.Plan.ChunkRows])
	}
	g.pool = borrow(b, walk.NewPool(b.g, b.Plan.Alpha(), b.Plan.RandomSeed))
	g.scratch = borrowOwn(b, func() *samplerScratch { return new(samplerScratch) })
	return g, nil
}

// tally appends to y the estimate of the group's source i.
type tally func(y *sparse.Vector[float32], i int) error

// walk takes the group's walks as its method asks, and returns how to tally them.
func (g *group) walk(ctx context.Context) (tally, error) {
	if g.Plan.Method.OperatorNorm() {
		return g.walkAsOne(ctx)
	}
	alone := g.Plan.Method == plan.Bidirectional
	if !alone {
		for _, source := range g.sources {
			g.pool.Need(source.Starts)
		}
	}
	return func(y *sparse.Vector[float32], i int) error {
		source := g.sources[i]
		if alone {
			g.pool.Forget()
			g.pool.Need(source.Starts)
			if err := g.pool.Walk(ctx); err != nil {
				return err
			}
		}
		walk.Tally(g.pool, y, source.Settled, source.Starts, g.walks(int(g.Rows[i])))
		return nil
	}, g.pool.Walk(ctx)
}

// estimate takes the group's walks, and calls use with the sources' estimates
// yˢ = pˢ + (where the walks ended)/w. It passes as many at a time as fit in
// memory, with the place in Rows of the first.
func (g *group) estimate(ctx context.Context, use func(first int, ys []sparse.Vector[float32]) error) error {
	const mostEntries = 4 << 20
	tally, err := g.walk(ctx)
	if err != nil {
		return err
	}
	y := &g.scratch.y
	for first := 0; first < len(g.Rows); first += len(y.Ends) {
		y.Ends = y.Ends[:0]
		y.Entries.Truncate(0)
		for i := first; i < len(g.Rows) && y.Entries.Len() < mostEntries; i++ {
			if err := cmp.Or(ctx.Err(), tally(&y.Entries, i)); err != nil {
				return err
			}
			y.end()
		}
		ys := make([]sparse.Vector[float32], len(y.Ends))
		for i := range ys {
			ys[i] = y.at(i)
		}
		if err := use(first, ys); err != nil {
			return err
		}
	}
	return nil
}

// scoreNodes is the Forward method, which has no targets to multiply by.
func (g *group) scoreNodes(ctx context.Context) (*block, error) {
	r := refine.Refiner{Schedule: g.schedule(), Pusher: g.pusher(), Pool: g.pool, Rounder: walk.NewRounder(g.Plan.RandomSeed)}
	out := &blockWriter{job: g.job}
	for i, row := range g.Rows {
		y, err := r.Finish(ctx, g.source(int(row)), g.sources[i].Level, g.sources[i].wide())
		if err != nil {
			return nil, err
		}
		addRow(out, int(row), y)
	}
	g.work = pushWork(r.Pusher.Counts)
	return &out.block, nil
}
