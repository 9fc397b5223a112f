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
func solveCost(m *plan.Model, p *plan.Plan, tolerance float64) { localCost(m, p, tolerance, 0, 0) }

// localCost is solveCost where a local push, of so many seconds a row, solves a share of the rows.
func localCost(m *plan.Model, p *plan.Plan, tolerance, share, seconds float64) {
	// A task takes enough rows that those left fill a solve, as long as there are two tasks.
	rows, unit := m.Query.Rows, exact.Lanes
	for share < 1 && float64(2*unit)*(1-share) <= exact.Lanes && 4*unit <= rows {
		unit *= 2
	}
	p.Seconds = float64(rows) * seconds
	if share < 1 {
		p.FirstSeconds = m.LayoutSeconds()
		p.Seconds += float64(job.Pieces(rows, unit)) * exact.Sweeps(m.Graph, p.Alpha(), tolerance) * m.SweepSeconds()
	}
	p.CutRows(m, plan.Load{Seconds: p.Seconds / float64(rows)})
	p.Together, p.ChunkRows = unit, unit*max(1, p.ChunkRows/unit)
	p.TileRows = p.ChunkRows * max(1, p.TileRows/p.ChunkRows)
}

// solve is a task's solver, and where its rows go.
type solve struct {
	env    *step.Env
	solver *exact.Solver
	out    *job.BlockWriter
	// z is set only for targets alone.
	z      exact.Normaliser
	scores sparse.Vector[float64]
}

// solveRows answers the rows of a group that a local push can. For the others it calls lanes,
// with as many at a time as share a solve.
func solveRows(ctx context.Context, env *step.Env, g *step.Group, out *job.BlockWriter, tolerance float64,
	lanes func(*solve, context.Context, []uint32, []sparse.Vector[float64]) error,
) (err error) {
	s := step.BorrowNew(env, func() *solve { return new(solve) })
	s.env, s.out, s.solver = env, out, step.Borrow(env, exact.New(env.Graph, env.Plan().Alpha(), tolerance))
	defer func() { *s = solve{scores: s.scores} }() // only that memory is worth keeping
	if env.Tile.Spec.Shape == plan.TargetsAlone {
		if s.z, err = env.Plan().Normaliser(ctx, env.Graph, len(g.Rows) == env.Tile.AnswerRows); err != nil {
			return err
		}
	}
	left, err := s.local(ctx, g.Rows, tolerance)
	if err != nil {
		return err
	}
	for rows := range slices.Chunk(left, exact.Lanes) {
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

// local answers the rows that a local push can, and returns the others.
func (s *solve) local(ctx context.Context, rows []uint32, tolerance float64) (left []uint32, err error) {
	if !exact.WorthLocal(s.env.Graph) {
		return rows, nil
	}
	t, local := s.env.Tile, exact.NewLocal(s.env.Graph, s.env.Pusher(), tolerance)
	for _, row := range rows {
		var ok bool
		if t.Spec.Shape == plan.TargetsAlone {
			ok, err = local.Backward(ctx, &s.scores, t.Rows.Nodes[row], t.AnswerRows, s.z)
		} else {
			ok, err = local.Forward(ctx, &s.scores, t.Rows.Seeds(int(row)))
		}
		switch {
		case err != nil:
			return nil, err
		case ok:
			job.AddRow(s.out, int(row), s.scores)
		default:
			left = append(left, row)
		}
	}
	return left, nil
}

// all solves some rows until all of their scores are good enough.
func (s *solve) all(ctx context.Context, rows []uint32, seeds []sparse.Vector[float64]) (err error) {
	t := s.env.Tile
	if t.Spec.Shape != plan.TargetsAlone {
		err = s.solver.Forward(ctx, seeds)
	} else {
		targets := make([]uint32, len(rows))
		for lane, row := range rows {
			targets[lane] = t.Rows.Nodes[row]
		}
		err = s.solver.Backward(ctx, targets, t.AnswerRows)
	}
	for lane := 0; err == nil && lane < len(rows); lane++ {
		columns, _ := t.Columns(int(rows[lane]))
		s.scores.Truncate(0)
		s.solver.AppendScores(&s.scores, lane, columns, s.z)
		job.AddRow(s.out, int(rows[lane]), s.scores)
	}
	return err
}
