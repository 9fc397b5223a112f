package route

import (
	"context"

	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
)

// Exact solves each row to an ℓ1 error of 1e-9: by a local push if it can, and otherwise by
// sweeps of the whole graph, for several rows at a time.
var Exact = &Route{
	Name:    "exact",
	Promise: plan.L1,
	Shapes:  plan.Shapes,
	Auto:    true,

	ByColumns: byColumns("exact", plan.L1, exactTolerance),

	Cost: func(m *plan.Model, p *plan.Plan) {
		share, seconds := m.LocalSolves()
		localCost(m, p, exactTolerance(p), share, seconds)
		if m.Query.Shape == plan.TargetsAlone {
			p.FirstSeconds += m.NormaliserSeconds(p)
		}
	},
	Pilot: func(ctx context.Context, m *plan.Model, p *plan.Plan) error {
		return m.PilotLocal(ctx, p, exactTolerance(p))
	},
	Steps: step.Steps{
		Sampler: func(ctx context.Context, env *step.Env, g *step.Group, out *job.BlockWriter) error {
			return solveRows(ctx, env, g, out, exactTolerance(env.Plan()), (*solve).all)
		},
	},
}

// exactTolerance is tighter than the promise where the query's own bound is.
func exactTolerance(p *plan.Plan) float64 {
	return min(exact.Tolerance, p.Bound.Epsilon*p.Bound.Delta/2)
}
