package route

import (
	"context"
	"math"

	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/stablerank"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
)

// MatrixMax bounds the error of the matrix in operator norm. A group's walks start
// in proportion to the largest of its residuals at each node, the paper's σ_max.
var MatrixMax = &Route{
	Name:    "matrix-max",
	Promise: plan.OperatorNorm,
	Shapes:  []plan.Shape{plan.Matrix},
	Cost:    func(m *plan.Model, p *plan.Plan) { balanceStack(m, p, (1-m.Sharing)/2) },
	Pilot:   pilotBothWays,
	Steps: step.Steps{
		Forward: pushAndKeep,
		Walks: func(ctx context.Context, env *step.Env, g *step.Group) (step.Tally, error) {
			return walkAsOne(ctx, env, g, 1, func(a, b float64) float64 { return max(a, b) })
		},
	},
}

// MatrixAvg is MatrixMax with the sum of the residuals, the paper's σ_avg. Its
// walks grow with the root of the stable rank, typically as the group's size to the 0.3.
var MatrixAvg = &Route{
	Name:    "matrix-avg",
	Promise: plan.OperatorNorm,
	Shapes:  []plan.Shape{plan.Matrix},
	Cost:    func(m *plan.Model, p *plan.Plan) { balanceStack(m, p, 1-m.Sharing+0.3) },
	Pilot:   pilotBothWays,
	Steps: step.Steps{
		Forward: pushAndKeep,
		Walks: func(ctx context.Context, env *step.Env, g *step.Group) (step.Tally, error) {
			surrogate, err := env.Surrogate(ctx, g)
			if err != nil {
				return nil, err
			}
			return walkAsOne(ctx, env, g, math.Sqrt(stablerank.Of(surrogate)), func(a, b float64) float64 { return a + b })
		},
	},
}

// balanceStack fixes the groups first, since each further one tightens the bound
// that all must keep. A source reads every walk that starts where it has a
// residual, which is the group's size to the given power times its own.
func balanceStack(m *plan.Model, p *plan.Plan, power float64) {
	const lowest = 1e-7
	p.Push, p.PerEdge = plan.PushPerEdge, plan.PerEdgeMatrix
	p.Groups, p.TileRows = max(p.Groups, 1), m.TileRowsByScores()
	groups := min(m.Query.Rows, p.Groups*job.Pieces(m.Query.Rows, p.TileRows))
	p.Stack = plan.Stack{Groups: groups, Rows: job.Pieces(m.Query.Rows, groups), Columns: m.Query.Width}
	balance(m, p, lowest, math.Pow(float64(p.Stack.Rows), power))
}

// pushAndKeep is pushSource, and sends the residual as it is.
func pushAndKeep(ctx context.Context, env *step.Env, row int, out *job.Source) (step.Residual, error) {
	left, err := pushSource(ctx, env, row, out)
	out.Residual = sparse.Convert(out.Residual, left.Vector)
	return left, err
}

// walkAsOne starts walks in proportion to one vector for the whole group, and
// every source weighs them by its own share. factor multiplies their number.
func walkAsOne(ctx context.Context, env *step.Env, g *step.Group, factor float64, combine func(a, b float64) float64) (step.Tally, error) {
	residuals, zs := make([]sparse.Vector[float32], len(g.Rows)), make([]float64, len(g.Rows))
	for i, row := range g.Rows {
		residuals[i], zs[i] = g.Sources[i].Residual, env.Tile.Rows.Normaliser(int(row))
	}
	joint := walk.NewJoint(env.Pool(), residuals, zs, combine)
	return func(y *sparse.Vector[float32], i int) error {
		joint.Tally(y, g.Sources[i].Settled, residuals[i])
		return nil
	}, joint.Walk(ctx, env.Plan().GroupWalks(len(g.Rows))*factor, env.Plan().RandomSeed)
}
