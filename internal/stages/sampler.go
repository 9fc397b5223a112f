package stages

import (
	"context"
	"errors"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/refine"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/messages"
)

// group is one walk batch at work.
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
	byNode     []float32 // zero between uses
}

// sampler takes a group's walks, and turns them into a block of scores.
func sampler(ctx context.Context, b *batch, in walkBatch) (flow.Output, error) {
	shelf := sparse.ShelfOf[samplerScratch](b.g)
	g := &group{
		batch: b, walkBatch: in,
		pool:    walk.NewPool(b.g, b.Plan.Alpha(), b.Plan.RandomSeed),
		scratch: shelf.Take(func() *samplerScratch { return new(samplerScratch) }),
	}
	defer g.pool.Release()
	defer shelf.Put(g.scratch)
	if err := g.loadSources(ctx); err != nil {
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

func (g *group) loadSources(ctx context.Context) error {
	first, _ := span(g.TileEnds, g.Tile)
	var part *sourceResiduals
	loaded := -1
	for _, row := range g.Rows {
		c := chunk{g.Tile, (int(row) - first) / g.Plan.ChunkRows}
		if c.Chunk != loaded {
			var err error
			if part, err = flow.Load(ctx, g.blobs, blobName(sourcesBlob, c.Tile, c.Chunk), g.checkSources(c)); err != nil {
				return err
			}
			loaded = c.Chunk
		}
		g.sources = append(g.sources, &part.Sources[(int(row)-first)%g.Plan.ChunkRows])
	}
	return nil
}

// estimate takes the group's walks, and calls use with the sources' estimates
// yˢ = pˢ + (where the walks ended)/w. It passes as many at a time as fit in
// memory, with the place in Rows of the first.
func (g *group) estimate(ctx context.Context, use func(first int, ys []sparse.Vector[float32]) error) error {
	const mostEntries = 4 << 20
	shared := g.Plan.Method != plan.Bidirectional
	if shared {
		for _, source := range g.sources {
			g.pool.Need(source.Starts)
		}
	}
	y := &g.scratch.y
	for first := 0; first < len(g.Rows); first += len(y.Ends) {
		y.Ends = y.Ends[:0]
		y.Entries.Truncate(0)
		for i := first; i < len(g.Rows) && y.Entries.Len() < mostEntries; i++ {
			source := g.sources[i]
			if !shared {
				g.pool.Forget()
				g.pool.Need(source.Starts)
			}
			if err := g.pool.Walk(ctx); err != nil {
				return err
			}
			walk.Tally(g.pool, &y.Entries, source.Settled, source.Starts, g.walks(int(g.Rows[i])))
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
	r := refine.Refiner{Schedule: g.schedule(), Pusher: push.New(g.g, g.Plan.Alpha()), Pool: g.pool, Rounder: walk.NewRounder(g.Plan.RandomSeed)}
	defer r.Pusher.Release()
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
