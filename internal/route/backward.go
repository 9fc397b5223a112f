package route

import (
	"cmp"
	"context"

	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/refine"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
)

// Backward pushes from each target so far that pᵗ itself is every source's score.
var Backward = &Route{
	Name:   "backward",
	Shapes: []plan.Shape{plan.TargetsAlone},
	Auto:   true,
	Cost:   backwardCost,
	Pilot: func(ctx context.Context, m *plan.Model, p *plan.Plan) error {
		if p.Top > 0 {
			return m.PilotSourceRankings(ctx, p, solveSeconds(Exact, m))
		}
		return m.PilotTargets(ctx, p)
	},
	Steps: step.Steps{Target: pushTargets},
}

func backwardCost(m *plan.Model, p *plan.Plan) {
	p.Backward = p.WalklessThreshold()
	each := m.TargetLoad(p.Backward).Seconds
	if p.Top > 0 {
		// A ranking stops by its last score, which is seldom under 1/(50k).
		p.Backward *= p.RankingBound().Delta / p.Bound.Delta
		if each = m.TargetLoad(max(p.Backward, p.Bound.Epsilon/float64(100*p.Top))).Seconds; m.Ranking != nil {
			each = m.Ranking.Seconds
		}
	}
	p.Seconds, p.FirstSeconds = each*float64(m.Query.Rows), m.NormaliserSeconds(p)
	p.CutRows(m, plan.Load{Seconds: each})
}

func pushTargets(ctx context.Context, env *step.Env, g *step.Group, out *job.BlockWriter) error {
	z, err := env.Plan().Normaliser(ctx, env.Graph, len(g.Rows) == env.Tile.AnswerRows)
	if err != nil {
		return err
	}
	if env.Tile.Top() > 0 {
		return rankSources(ctx, env, env.Plan().Ranker(env.Pusher(), z.At), g, out)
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

func rankSources(ctx context.Context, env *step.Env, ranker *refine.Ranker, g *step.Group, out *job.BlockWriter) error {
	for _, row := range g.Rows {
		scores, err := ranker.Sources(ctx, env.Tile.Rows.Nodes[row], env.Factor(int(row)))
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		job.AddRow(out, int(row), scores)
	}
	return nil
}
