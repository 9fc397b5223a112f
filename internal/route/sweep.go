package route

import (
	"cmp"
	"context"

	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
)

// Sweep is Exact, stopped as soon as the query's bound is kept. For a ranking that
// is once the error is within ε of the k-th score.
var Sweep = &Route{
	Name:   "sweep",
	Shapes: []plan.Shape{plan.Matrix, plan.SourcesAlone, plan.Pairs},
	Auto:   true,

	ByColumns: byColumns("sweep", plan.EachScore, (*plan.Plan).WalklessThreshold),

	Cost: func(m *plan.Model, p *plan.Plan) { solveCost(m, p, sweepTolerance(m, p)) },
	Steps: step.Steps{
		Sampler: func(ctx context.Context, env *step.Env, g *step.Group, out *job.BlockWriter) error {
			lanes := (*solve).all
			if env.Tile.Top() > 0 {
				lanes = (*solve).best
			}
			return solveRows(ctx, env, g, out, sweepEpsilon(env.Plan())*env.Plan().RankingBound().Delta, lanes)
		},
	},
}

// sweepTolerance is the error at which a solve is expected to stop.
func sweepTolerance(m *plan.Model, p *plan.Plan) float64 {
	tolerance := sweepEpsilon(p) * p.RankingBound().Delta
	if top := ranked(m); top > 0 {
		return max(tolerance, sweepEpsilon(p)*cmp.Or(m.LastScore, 1/float64(20*top))) // a k-th score is seldom under 1/(20k)
	}
	return tolerance
}

// sweepEpsilon allows for the scores travelling as float32.
func sweepEpsilon(p *plan.Plan) float64 { return p.Bound.Epsilon - 0x1p-21 }

// best solves some rows only until their rankings are good enough.
func (s *solve) best(ctx context.Context, rows []uint32, seeds []sparse.Vector[float64]) error {
	var factors [exact.Lanes]rank.Factor
	for lane, row := range rows {
		factors[lane] = s.env.Factor(int(row))
	}
	t := s.env.Tile
	best, err := s.solver.Best(ctx, seeds, factors, min(t.Top(), t.Spec.Nodes), sweepEpsilon(s.env.Plan()))
	for lane, scores := range best {
		job.AddRow(s.out, int(rows[lane]), scores)
	}
	return err
}
