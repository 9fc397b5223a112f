package sampler

import (
	"cmp"
	"context"
	"slices"

	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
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
	y      job.Vectors
	scores []float32
	byNode []float32 // zero between uses
}

func newScratch() *scratch { return new(scratch) }

func newEstimator(env *step.Env, walks step.Walks, g *step.Group) *estimator {
	return &estimator{env, walks, g, step.BorrowNew(env, newScratch)}
}

// estimate takes the group's walks, and calls use with the yˢ. It passes as many
// at a time as fit in memory, with the place in the group of the first.
func (e *estimator) estimate(ctx context.Context, use func(first int, ys []sparse.Vector[float32]) error) error {
	const mostEntries = 4 << 20
	tally, err := e.walks(ctx, e.env, e.group)
	if err != nil {
		return err
	}
	y := &e.scratch.y
	for first := 0; first < len(e.group.Rows); first += len(y.Ends) {
		y.Reset()
		for i := first; i < len(e.group.Rows) && y.Entries.Len() < mostEntries; i++ {
			if err := cmp.Or(ctx.Err(), tally(&y.Entries, i)); err != nil {
				return err
			}
			y.End()
		}
		if err := use(first, y.AppendTo(make([]sparse.Vector[float32], 0, len(y.Ends)))); err != nil {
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
	err := e.estimate(ctx, func(first int, ys []sparse.Vector[float32]) error {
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
	return ranges, e.estimate(ctx, func(_ int, ys []sparse.Vector[float32]) error {
		job.AppendByRange(ranges, ys)
		return nil
	})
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
	return &out.Block, e.estimate(ctx, func(first int, ys []sparse.Vector[float32]) error {
		rows := e.group.Rows[first:][:len(ys)]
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
	return out, e.estimate(ctx, func(first int, ys []sparse.Vector[float32]) error {
		for i, y := range ys {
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
