package route

import (
	"cmp"
	"context"

	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
)

// Backward pushes from each target so far that pᵗ itself is every source's score.
var Backward = &Route{
	Name:   "backward",
	Shapes: []plan.Shape{plan.TargetsAlone},
	Auto:   true,
	Cost: func(m *plan.Model, p *plan.Plan) {
		p.Backward = p.WalklessThreshold()
		each := m.TargetLoad(p.Backward).Seconds
		p.Seconds, p.FirstSeconds = each*float64(m.Query.Rows), m.NormaliserSeconds()
		p.CutRows(m, plan.Load{Seconds: each})
	},
	Pilot: func(ctx context.Context, m *plan.Model, p *plan.Plan) error { return m.PilotTargets(ctx, p, true) },
	Steps: step.Steps{Target: pushTargets},
}

func pushTargets(ctx context.Context, env *step.Env, g *step.Group, out *job.BlockWriter) error {
	z, err := env.Plan().Normaliser(ctx, env.Graph, len(g.Rows) == env.Tile.AnswerRows)
	if err != nil {
		return err
	}
	pusher := env.Pusher()
	var scores sparse.Vector[float64]
	for _, row := range g.Rows {
		pusher.Backward(env.Tile.Rows.Nodes[row])
		if err := cmp.Or(pusher.Run(ctx, env.Plan().Backward), ctx.Err()); err != nil {
			return err
		}
		scores = sparse.Convert(scores, pusher.Settled())
		for i, s := range scores.Nodes {
			scores.Values[i] /= z.At(s)
		}
		job.AddRow(out, int(row), scores)
	}
	return nil
}
