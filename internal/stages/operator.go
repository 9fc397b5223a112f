package stages

import (
	"context"
	"math"

	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/stablerank"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/plan"
)

// walkAsOne draws the walks of the methods that bound the operator norm. They
// start in proportion to one vector for the whole group, the largest (σ_max) or
// the sum (σ_avg) of its residuals, and every source weighs them by its own share.
func (g *group) walkAsOne(ctx context.Context) (tally, error) {
	w := g.Plan.GroupWalks(len(g.Rows))
	combine := func(a, b float64) float64 { return max(a, b) }
	if g.Plan.Method == plan.MatrixAvg {
		surrogate, err := g.surrogate(ctx)
		if err != nil {
			return nil, err
		}
		w *= math.Sqrt(stablerank.Of(surrogate))
		combine = func(a, b float64) float64 { return a + b }
	}
	residuals, zs := make([]sparse.Vector[float32], len(g.Rows)), make([]float64, len(g.Rows))
	for i, row := range g.Rows {
		residuals[i], zs[i] = g.sources[i].Residual, g.z(int(row))
	}
	joint := walk.NewJoint(g.pool, residuals, zs, combine)
	return func(y *sparse.Vector[float32], i int) error {
		joint.Tally(y, g.sources[i].Settled, residuals[i])
		return nil
	}, joint.Walk(ctx, w, g.Plan.RandomSeed)
}
