package step

import (
	"context"
	"slices"

	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// SolveTargets calls each with x_s(t) of target number i, at those of the given nodes s
// where it is above 0. Divided by Z, a source's values at as many as among targets are,
// together, within the tolerance.
func (e *Env) SolveTargets(ctx context.Context, targets, nodes []uint32, tolerance float64, among int, each func(i int, x sparse.Vector[float64])) error {
	solver := Borrow(e, exact.New(e.Graph, e.Plan().Alpha(), tolerance))
	var x sparse.Vector[float64]
	done := 0
	for some := range slices.Chunk(targets, exact.Lanes) {
		if err := solver.Backward(ctx, some, among); err != nil {
			return err
		}
		for lane := range some {
			x.Truncate(0)
			solver.AppendScores(&x, lane, nodes, nil)
			each(done+lane, x)
		}
		done += len(some)
	}
	e.Work.Edges += solver.Edges
	return nil
}
