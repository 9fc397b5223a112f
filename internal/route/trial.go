package route

import (
	"context"
	"errors"
	"slices"

	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/plan"
)

// trySolve returns the plan of one of the routes that solve if a trial shows that to beat
// the best, and otherwise the best. The model expects more sweeps the higher the damping,
// but on a graph that mixes well, or has no cycles, a few are enough.
func trySolve(ctx context.Context, m *plan.Model, routes []*Route, best plan.Plan) (plan.Plan, error) {
	// A trial may take this share of the best plan's seconds.
	const share, fewestSweeps = 0.25, 8
	sweep := m.SweepSeconds()
	if share*best.Seconds < fewestSweeps*sweep || Named(best.Method).solves() {
		return best, nil
	}
	r, p := cheapest(m, slices.DeleteFunc(slices.Clone(routes), func(r *Route) bool { return !r.solves() }))
	if r == nil {
		return best, nil
	}
	solves, labels := float64(job.Pieces(m.Query.Rows, exact.Lanes)), labelSeconds(m)
	if p.ByColumns {
		solves = float64(job.Pieces(m.Query.Columns, exact.Lanes))
	}
	most := min(share*best.Seconds, (best.Seconds/worthwhile-labels)/solves) / sweep
	if most < fewestSweeps {
		return best, nil
	}
	sweeps, err := countSweeps(ctx, m, &p, most)
	if errors.Is(err, errTooManySweeps) || errors.Is(err, exact.ErrNoConvergence) {
		return best, nil
	}
	p.Seconds = solves*sweeps*sweep + labels
	return p, err
}

// countSweeps solves for a few of the query's nodes as the plan would, unless that takes more
// than the most sweeps.
func countSweeps(ctx context.Context, m *plan.Model, p *plan.Plan, most float64) (sweeps float64, err error) {
	q, tolerance, edges := &m.Query, sweepTolerance(m, p), float64(max(1, m.Graph.Edges()))
	if p.Promise == plan.L1 {
		tolerance = exactTolerance(p)
	}
	solver := exact.New(m.Graph, p.Alpha(), tolerance)
	defer solver.Release()
	ctx = limitedSolve{ctx, solver, most * edges}
	if p.ByColumns || q.Shape == plan.TargetsAlone {
		err = solver.Backward(ctx, evenly(len(q.Targets), func(i int) uint32 { return q.Targets[i] }), 1)
	} else {
		err = solver.Forward(ctx, evenly(q.Rows, q.Seeds))
	}
	return max(1, float64(solver.Edges)/edges), err
}

// evenly returns as many evenly spaced members of a list as share a solve.
func evenly[T any](count int, member func(int) T) []T {
	some := make([]T, min(count, exact.Lanes))
	for i := range some {
		some[i] = member(i * count / len(some))
	}
	return some
}

var errTooManySweeps = errors.New("the solve was cut short")

// limitedSolve is a context that a solver, which asks before each sweep, finds to have ended
// once it has read so many edges.
type limitedSolve struct {
	context.Context
	solver *exact.Solver
	edges  float64
}

func (l limitedSolve) Err() error {
	if float64(l.solver.Edges) > l.edges {
		return errTooManySweeps
	}
	return l.Context.Err()
}
