package route

import (
	"context"

	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
)

// Bidirectional is the paper's baseline: no forward push, no Merge, and each source
// takes walks of its own.
var Bidirectional = &Route{
	Name:   "bidirectional",
	Shapes: []plan.Shape{plan.Matrix, plan.Pairs},
	Cost: func(m *plan.Model, p *plan.Plan) {
		p.Push, p.Merge = plan.NoPush, push.MergeNever
		if p.Partition == plan.Clustered { // there are no walks to share
			p.Partition = plan.Even
		}
		balance(m, p, p.WalklessThreshold(), 1)
	},
	Pilot: pilotBothWays,
	Steps: step.Steps{Forward: pushAndRound, Walks: walkAlone},
}

func walkAlone(ctx context.Context, env *step.Env, g *step.Group) (step.Tally, error) {
	return func(y *sparse.Vector[float32], i int) error {
		pool, source := env.Pool(), g.Sources[i]
		pool.Forget()
		pool.Need(source.Starts)
		if err := pool.Walk(ctx); err != nil {
			return err
		}
		walk.Tally(pool, y, source.Settled, source.Starts, env.Tile.Walks(int(g.Rows[i])))
		return nil
	}, nil
}
