package route

import (
	"context"
	"slices"

	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
)

// This file has what the routes that sweep the whole graph have in common.

// solveCost cuts the rows into whole solves, since a solve costs as much with idle lanes.
func solveCost(m *plan.Model, p *plan.Plan, tolerance float64) {
	p.Seconds = float64(job.Pieces(m.Query.Rows, exact.Lanes)) * exact.Sweeps(p.Alpha(), tolerance) * m.SweepSeconds()
	p.CutRows(m, plan.Load{Seconds: p.Seconds / float64(m.Query.Rows)})
	p.Together, p.ChunkRows = exact.Lanes, exact.Lanes*max(1, p.ChunkRows/exact.Lanes)
	p.TileRows = p.ChunkRows * max(1, p.TileRows/p.ChunkRows)
}

// solve is a task's solver, and where its rows go.
type solve struct {
	env    *step.Env
	solver *exact.Solver
	out    *job.BlockWriter
	scores sparse.Vector[float64]
}

// solveRows calls lanes for as many of a group's rows at a time as share a solve.
func solveRows(ctx context.Context, env *step.Env, g *step.Group, out *job.BlockWriter, tolerance float64,
	lanes func(*solve, context.Context, []uint32, []sparse.Vector[float64]) error,
) error {
	s := step.BorrowNew(env, func() *solve { return new(solve) })
	s.env, s.out, s.solver = env, out, step.Borrow(env, exact.New(env.Graph, env.Plan().Alpha(), tolerance))
	defer func() { *s = solve{scores: s.scores} }() // only that memory is worth keeping
	for rows := range slices.Chunk(g.Rows, exact.Lanes) {
		seeds := make([]sparse.Vector[float64], len(rows))
		for lane, row := range rows {
			seeds[lane] = env.Tile.Rows.Seeds(int(row))
		}
		if err := lanes(s, ctx, rows, seeds); err != nil {
			return err
		}
	}
	env.Work.Edges += s.solver.Edges
	return nil
}

// all solves some rows until all of their scores are good enough.
func (s *solve) all(ctx context.Context, rows []uint32, seeds []sparse.Vector[float64]) (err error) {
	t := s.env.Tile
	var z exact.Normaliser
	if t.Spec.Shape != plan.TargetsAlone {
		err = s.solver.Forward(ctx, seeds)
	} else if z, err = s.env.Plan().Normaliser(ctx, s.env.Graph, len(rows) == t.AnswerRows); err == nil {
		err = s.solver.Backward(ctx, t.Rows.Nodes[rows[0]:][:len(rows)], t.AnswerRows)
	}
	for lane := 0; err == nil && lane < len(rows); lane++ {
		columns, _ := t.Columns(int(rows[lane]))
		s.scores.Truncate(0)
		s.solver.AppendScores(&s.scores, lane, columns, z)
		job.AddRow(s.out, int(rows[lane]), s.scores)
	}
	return err
}
