package route

import (
	"context"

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
	Steps: step.Steps{Forward: pushAndRound, Walks: shareWalks},
}

// shareWalks takes from each node as many walks as the neediest source asks for.
func shareWalks(ctx context.Context, env *step.Env, g *step.Group) (step.Tally, error) {
	pool := env.Pool()
	for _, source := range g.Sources {
		pool.Need(source.Starts)
	}
	return func(y *sparse.Vector[float32], i int) error {
		walk.Tally(pool, y, g.Sources[i].Settled, g.Sources[i].Starts, env.Tile.Walks(int(g.Rows[i])))
		return nil
	}, pool.Walk(ctx)
}
