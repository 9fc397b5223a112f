package sampler

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
)

// estimator scores a group as pᵗ(s) + ⟨yˢ, rᵗ⟩, where yˢ is pˢ plus 1/w at the end
// of each of the source's walks.
type estimator struct {
	env     *step.Env
	walks   step.Walks
	group   *step.Group
	scratch *scratch
}

// scratch is memory that outlives a group.
type scratch struct {
	ranges   [plan.MaxRanges]job.Vectors
	whole    sparse.Vector[float32]
	splitter product.Splitter
	scores   []float32
	byNode   []float32 // zero between uses
}

func newScratch() *scratch { return new(scratch) }

func newEstimator(env *step.Env, walks step.Walks, g *step.Group) *estimator {
	return &estimator{env, walks, g, step.BorrowNew(env, newScratch)}
}

// mostEntries is how many entries of the yˢ a sampler holds at once. The product
// writes all of its panels anew for each such lot.
const mostEntries = 8 << 20

// estimate takes the group's walks, and calls use when it has put the yˢ in ranges, cut by
// range of nodes. It passes about most entries at a time, with the place in the group of the first.
func (e *estimator) estimate(ctx context.Context, ranges []job.Vectors, most int, use func(first int) error) error {
	tally, err := e.walks(ctx, e.env, e.group)
	if err != nil {
		return err
	}
	add := func(i int) (entries int, err error) {
		if y := &ranges[0]; len(ranges) == 1 {
			before := y.Entries.Len()
			err := tally(&y.Entries, i)
			y.End()
			return y.Entries.Len() - before, err
		}
		y := &e.scratch.whole
		y.Truncate(0)
		err = tally(y, i)
		job.AppendByRange(ranges, *y, &e.scratch.splitter)
		return y.Len(), err
	}
	for first := 0; first < len(e.group.Rows); first += len(ranges[0].Ends) {
		for r := range ranges {
			ranges[r].Reset()
		}
		for i, held := first, 0; i < len(e.group.Rows) && held < most; i++ {
			entries, err := add(i)
			if err := cmp.Or(err, ctx.Err()); err != nil {
				return err
			}
			held += entries
		}
		if err := use(first); err != nil {
			return err
		}
	}
	return nil
}

// matrix scores every target.
func (e *estimator) matrix(ctx context.Context, number int) (*job.Block, error) {
	t, rows := e.env.Tile, e.group.Rows
	width := len(t.Spec.Targets)
	scores := sparse.Resize(e.scratch.scores[:0], len(rows)*width)
	e.scratch.scores = scores
	// One group joins the targets while the others walk: not the first, which is the largest.
	if number == min(1, t.Groups()-1) {
		if err := e.env.PrepareColumns(ctx); err != nil {
			return nil, err
		}
	}
	ys := e.scratch.ranges[:e.env.Plan().Ranges]
	err := e.estimate(ctx, ys, mostEntries, func(first int) error {
		return e.env.Multiply(ctx, rows[first:], ys, scores[first*width:])
	})
	if err != nil {
		return nil, err
	}
	return job.MatrixBlock(rows, scores), nil
}

// byRange returns the yˢ, cut by range of nodes, for other tasks to multiply.
func (e *estimator) byRange(ctx context.Context) ([]job.Vectors, error) {
	ranges := make([]job.Vectors, e.env.Plan().Ranges)
	return ranges, e.estimate(ctx, ranges, math.MaxInt, func(int) error { return nil })
}

// multiplyRange returns the part of all of a tile's scores that one range of nodes gives.
func multiplyRange(ctx context.Context, env *step.Env, r int) (*job.Block, error) {
	t := env.Tile
	ys, err := t.LoadEstimates(ctx, env.Blobs, r)
	if err != nil {
		return nil, err
	}
	s, rows := step.BorrowNew(env, newScratch), job.Run(0, len(ys))
	s.scores = sparse.Resize(s.scores[:0], len(rows)*len(t.Spec.Targets))
	clear(s.scores)
	if err := env.MultiplyRange(ctx, r, rows, ys, s.scores); err != nil {
		return nil, err
	}
	return job.MatrixBlock(rows, s.scores), nil
}

// crossedPairs scores every target, and keeps each source's own.
func (e *estimator) crossedPairs(ctx context.Context) (*job.Block, error) {
	out, width := &job.BlockWriter{Tile: e.env.Tile}, len(e.env.Tile.Spec.Targets)
	ys := e.scratch.ranges[:e.env.Plan().Ranges]
	return &out.Block, e.estimate(ctx, ys, mostEntries, func(first int) error {
		rows := e.group.Rows[first:][:len(ys[0].Ends)]
		e.scratch.scores = sparse.Resize(e.scratch.scores[:0], len(rows)*width)
		if err := e.env.Multiply(ctx, rows, ys, e.scratch.scores); err != nil {
			return err
		}
		for i, row := range rows {
			job.AddTargets(out, int(row), e.scratch.scores[i*width:][:width])
		}
		return nil
	})
}

// pairs scores each source's own targets only.
func (e *estimator) pairs(ctx context.Context) (*job.Block, error) {
	t := e.env.Tile
	chunks, err := t.LoadTargets(ctx, e.env.Blobs, 0, len(t.Pushed), 0)
	if err != nil {
		return nil, err
	}
	if e.scratch.byNode == nil {
		e.scratch.byNode = make([]float32, e.env.Graph.Room())
	}
	out, byNode, size := new(job.Block), e.scratch.byNode, t.Spec.Plan.ChunkTargets
	ys := e.scratch.ranges[:1]
	return out, e.estimate(ctx, ys, 1, func(first int) error {
		for i, y := range ys[0].AppendTo(nil) {
			row := int(e.group.Rows[first+i])
			for k, v := range y.Nodes {
				byNode[v] = y.Values[k]
			}
			targets, _ := t.Columns(row)
			for _, target := range targets {
				at, _ := slices.BinarySearch(t.Pushed, target)
				settled, residual := chunks[at/size].Settled.At(at%size), chunks[at/size].Residuals.At(at%size)
				score := product.Dot(byNode, residual)
				if k := slices.Index(settled.Nodes, t.Rows.Nodes[row]); k >= 0 {
					score += float64(settled.Values[k])
				}
				out.Narrow = append(out.Narrow, float32(score))
				e.env.Work.Multiplies += int64(residual.Len())
			}
			for _, v := range y.Nodes {
				byNode[v] = 0
			}
			out.EndRow(row)
		}
		return nil
	})
}
