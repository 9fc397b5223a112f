package route

import (
	"context"

	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
)

// FwBw is the paper's estimator: it pushes forward and backward, and joins the two
// with walks that a group of sources shares. With one side alone, one push is left.
var FwBw = &Route{
	Name:      "fwbw",
	Shapes:    []plan.Shape{plan.Matrix, plan.Pairs},
	Otherwise: []*Route{Forward, Backward},
	Auto:      true,
	Cost: func(m *plan.Model, p *plan.Plan) {
		p.Push, p.PerEdge = plan.PushPerEdge, plan.PerEdgeMatrix
		balance(m, p, p.WalklessThreshold(), 1)
	},
	Pilot: pilotBothWays,
	Steps: step.Steps{Forward: pushToShare, Walks: shareWalks},
}

// pushToShare is pushAndRound, but withholds a push that is too large to send. A partition
// by the surrogate, and the measures of clustering, need every push before the samplers.
func pushToShare(ctx context.Context, env *step.Env, row int, out *job.Source) (step.Residual, error) {
	left, err := pushAndRound(ctx, env, row, out)
	if p := env.Plan(); !p.Sends(out.Settled.Len()+len(out.Starts.Nodes)) && !p.Partition.BySurrogate() && !env.Tile.Spec.Answer.Clustering {
		left.Starts, *out = new(out.Starts), job.Source{Withheld: true}
	}
	return left, err
}

// shareWalks takes from each node as many walks as the neediest source asks for.
func shareWalks(ctx context.Context, env *step.Env, g *step.Group) (step.Tally, error) {
	pool := env.Pool()
	for _, source := range g.Sources {
		pool.Need(source.Starts)
	}
	return func(y *sparse.Vector[float32], i int) error {
		row, source := int(g.Rows[i]), g.Sources[i]
		if source.Withheld {
			source = new(job.Source)
			if _, err := pushAndRound(ctx, env, row, source); err != nil {
				return err
			}
			pool.Need(source.Starts)
			if err := pool.Walk(ctx); err != nil {
				return err
			}
		}
		walk.Tally(pool, y, source.Settled, source.Starts, env.Tile.Walks(row))
		return nil
	}, pool.Walk(ctx)
}
