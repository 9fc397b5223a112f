package route

import (
	"context"
	"math"

	"github.com/pprflow/pprflow/internal/cost"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
)

// This file has the form that a solve takes where the targets are fewer than the sources.

// mostColumnValues bounds the solved values, which are all stored until the batch ends.
const mostColumnValues = 16 << 20

// byColumns returns the form of a route that solves once for each target, and then reads
// each source's scores from those columns. tolerance bounds the errors of as many of a
// source's scores as the route's promise adds up.
func byColumns(name plan.Method, promise plan.Promise, tolerance func(*plan.Plan) float64) *Route {
	return &Route{
		Name:    name,
		Promise: promise,
		Shapes:  []plan.Shape{plan.Matrix, plan.Pairs},
		Cost:    func(m *plan.Model, p *plan.Plan) { columnsCost(m, p, tolerance(p)) },
		Steps: step.Steps{
			Columns: func(ctx context.Context, env *step.Env, targets []uint32) ([]job.Columns, error) {
				t, among := env.Tile, 1
				if promise == plan.L1 {
					among = len(t.Spec.Listed)
				}
				parts := t.NewColumns(len(targets))
				return parts, env.SolveTargets(ctx, targets, t.Sources, tolerance(env.Plan()), among, func(i int, x sparse.Vector[float64]) {
					t.SetColumn(parts, i, len(targets), x)
				})
			},
			Sampler: readColumns,
		},
	}
}

func columnsCost(m *plan.Model, p *plan.Plan, tolerance float64) {
	q, turned, solves := &m.Query, *m, *p
	turned.Query.Shape, turned.Query.Rows = plan.TargetsAlone, q.Columns
	solveCost(&turned, &solves, tolerance)

	values := float64(q.SeedNodes) * float64(q.Columns)
	p.ByColumns, p.Seconds, p.FirstSeconds = true, solves.Seconds+values*cost.Score, solves.FirstSeconds+m.NormaliserSeconds(p)
	if values > mostColumnValues {
		p.Seconds = math.Inf(1)
	}
	p.CutRows(m, plan.Load{Seconds: values * cost.Score / float64(q.Rows)})
	p.CutSolvedTargets(exact.Lanes, solves.Seconds/float64(job.Pieces(q.Columns, exact.Lanes)))
}

func readColumns(ctx context.Context, env *step.Env, g *step.Group, out *job.BlockWriter) error {
	t := env.Tile
	reader, x := job.ColumnReader{Tile: t, Blobs: env.Blobs}, make([]float64, len(t.Spec.Targets))
	for _, row := range g.Rows {
		if err := reader.Row(ctx, int(row), x); err != nil {
			return err
		}
		job.AddTargets(out, int(row), x)
	}
	return ctx.Err()
}
