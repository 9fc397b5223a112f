package stages

import (
	"context"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/messages"
)

// solve sweeps the graph for a chunk of rows, in the forward or the target stage.
func solve(ctx context.Context, b *batch, in chunk) (flow.Output, error) {
	tolerance, fraction := b.Plan.Tolerance()
	s := &solving{batch: b, solver: borrow(b, exact.New(b.g, b.Plan.Alpha(), tolerance)), out: blockWriter{job: b.job}}
	for lo, hi := b.chunkRows(in); lo < hi; lo += exact.Lanes {
		seeds := make([]sparse.Vector[float64], min(exact.Lanes, hi-lo))
		for lane := range seeds {
			seeds[lane] = b.seeds(lo + lane)
		}
		var err error
		if b.Plan.Method == plan.Sweep && b.Plan.Top > 0 && len(b.Targets) == 0 {
			err = s.addBest(ctx, lo, seeds, fraction)
		} else {
			err = s.addAll(ctx, lo, seeds)
		}
		if err != nil {
			return flow.Output{}, err
		}
	}
	return finish(in.Tile, in.Chunk, &s.out.block, messages.Work{Edges: s.solver.Edges}), nil
}

// solving is a chunk's solver and its rows so far.
type solving struct {
	*batch
	solver *exact.Solver
	out    blockWriter
	scores sparse.Vector[float64]
}

// addAll solves the rows from first on, until all of their scores are good enough.
func (s *solving) addAll(ctx context.Context, first int, seeds []sparse.Vector[float64]) (err error) {
	var z exact.Normaliser
	if !s.byTarget() {
		err = s.solver.Forward(ctx, seeds)
	} else if z, err = s.Plan.Normaliser(ctx, s.g); err == nil {
		err = s.solver.Backward(ctx, s.Targets[first:][:len(seeds)], len(s.Targets))
	}
	for lane := 0; err == nil && lane < len(seeds); lane++ {
		s.scores.Truncate(0)
		s.solver.AppendScores(&s.scores, lane, s.columns(first+lane), z)
		addRow(&s.out, first+lane, s.scores)
	}
	return err
}

// addBest solves them only until their rankings are.
func (s *solving) addBest(ctx context.Context, first int, seeds []sparse.Vector[float64], fraction float64) error {
	leftOut := 0
	for lane := 0; s.Answer.ExcludeSources && lane < len(seeds); lane++ {
		leftOut = max(leftOut, seeds[lane].Len())
	}
	best, err := s.solver.Best(ctx, seeds, min(s.Plan.Top, s.Nodes)+leftOut, fraction)
	for lane, scores := range best {
		addRow(&s.out, first+lane, scores)
	}
	return err
}
