package stages

import (
	"context"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/messages"
)

// solve finds a chunk of rows exactly, for the forward or the target stage.
func solve(ctx context.Context, b *batch, in chunk) (flow.Output, error) {
	var z exact.Normaliser
	var err error
	if b.byTarget() {
		if z, err = b.Plan.Normaliser(ctx, b.g); err != nil {
			return flow.Output{}, err
		}
	}
	solver := borrow(b, exact.New(b.g, b.Plan.Alpha(), b.Plan.Tolerance()))
	out := &blockWriter{job: b.job}
	var scores sparse.Vector[float64]

	lo, hi := b.chunkRows(in)
	for ; lo < hi; lo += exact.Lanes {
		seeds := make([]sparse.Vector[float64], min(exact.Lanes, hi-lo))
		for lane := range seeds {
			seeds[lane] = b.seeds(lo + lane)
		}
		if b.byTarget() {
			err = solver.Backward(ctx, b.Targets[lo:][:len(seeds)], len(b.Targets))
		} else {
			err = solver.Forward(ctx, seeds)
		}
		if err != nil {
			return flow.Output{}, err
		}
		for lane := range seeds {
			scores.Truncate(0)
			solver.AppendScores(&scores, lane, b.columns(lo+lane), z)
			addRow(out, lo+lane, scores)
		}
	}
	return finish(in.Tile, in.Chunk, &out.block, messages.Work{Edges: solver.Edges}), nil
}
