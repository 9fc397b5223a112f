package target

import (
	"context"

	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/step"
)

// backward is what is kept of one target: pᵗ at the sources, and rᵗ.
type backward struct {
	settled, residual sparse.Vector[float32]
}

// pushWithin pushes, with Merge, from those of a chunk's targets that the index lacks.
// It also returns the places of the targets that have passed the chunk's room.
func pushWithin(ctx context.Context, env *step.Env, targets []uint32) (found []backward, over []int, err error) {
	t, p := env.Tile, env.Plan()
	found = make([]backward, len(targets))
	sources, limit := sparse.NewSet(t.Spec.Nodes, t.Sources...), p.Room.Limit(env.Graph, targets)
	var missing []uint32
	var places []int
	var settled sparse.Vector[float32]
	for i, target := range targets {
		switch record, err := env.Stored(target); {
		case err != nil:
			return nil, nil, err
		case record == nil:
			missing, places = append(missing, target), append(places, i)
		case limit.Take(record.Backward.Residual.Len(), len(missing)+len(targets)-i-1):
			found[i] = backward{addWithin(&settled, record.Backward.Settled, sources), record.Backward.Residual}
		default:
			over = append(over, i)
		}
	}
	pushes := step.Borrow(env, push.NewTargets(env.Graph))
	pushes.Limit = limit
	fresh, err := pushes.Push(ctx, env.Pusher(), missing, p.Backward, p.Merge)
	for k, f := range fresh {
		if found[places[k]] = (backward{addWithin(&settled, f.Settled, sources), f.Residual}); f.GivenUp {
			over = append(over, places[k])
		}
	}
	return found, over, err
}

// solve finds the targets at the given places so closely that they need no residual.
func solve(ctx context.Context, env *step.Env, targets []uint32, found []backward, places []int) error {
	if len(places) == 0 {
		return nil
	}
	some := make([]uint32, len(places))
	for k, place := range places {
		some[k] = targets[place]
	}
	return env.SolveTargets(ctx, some, job.Distinct(env.Tile.Sources), env.Plan().SolvedTolerance(), 1, func(k int, x sparse.Vector[float64]) {
		found[places[k]].settled = sparse.Convert(sparse.Vector[float32]{}, x)
	})
}

// residuals returns what the samplers need of a chunk's targets, by range of nodes.
func residuals(ctx context.Context, env *step.Env, chunk int) ([]job.Targets, error) {
	t, p := env.Tile, env.Plan()
	first, targets := chunk*p.ChunkTargets, t.ChunkTargets(chunk)
	found, over, err := pushWithin(ctx, env, targets)
	if err == nil {
		err = solve(ctx, env, targets, found, over)
	}
	if err != nil {
		return nil, err
	}

	out := make([]job.Targets, p.Ranges)
	settled, left := make([]sparse.Vector[float32], len(targets)), make([]sparse.Vector[float32], len(targets))
	for i, f := range found {
		settled[i], left[i] = f.settled, f.residual
	}
	out[0].Settled = job.VectorsOf(settled)
	if !p.TakesWalks() {
		clear(left) // the bound allows for all that they hold
	}
	if t.Spec.OwnTargets() {
		out[0].Residuals = job.VectorsOf(left)
		return out, nil
	}
	arranger := step.BorrowNew(env, func() *product.Arranger { return product.NewArranger(env.Graph.Room()) })
	for r, part := range arranger.Strips(left, first%product.Columns, p.Backward, p.Ranges) {
		out[r].Strip = part
	}
	return out, nil
}

// addWithin adds to dst the part of v that lies in a set, and returns that part.
func addWithin[T float32 | float64](dst *sparse.Vector[float32], v sparse.Vector[T], set sparse.Set) sparse.Vector[float32] {
	first := dst.Len()
	for i, node := range v.Nodes {
		if set.Has(node) {
			dst.Append(node, float32(v.Values[i]))
		}
	}
	return dst.Slice(first, dst.Len())
}
