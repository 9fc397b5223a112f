package target

import (
	"context"

	"github.com/pprflow/pprflow/internal/index"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
)

// residuals pushes, with Merge, from those of a chunk's targets that the index lacks.
func residuals(ctx context.Context, env *step.Env, chunk int) (_ []job.Targets, err error) {
	t, p := env.Tile, env.Plan()
	first := chunk * p.ChunkTargets
	targets := t.Pushed[first:min(len(t.Pushed), first+p.ChunkTargets)]
	stored := make([]*index.Record, len(targets))
	var missing []uint32
	for i, target := range targets {
		if stored[i], err = env.Stored(target); err != nil {
			return nil, err
		} else if stored[i] == nil {
			missing = append(missing, target)
		}
	}
	fresh, err := step.Borrow(env, push.NewTargets(env.Graph)).Push(ctx, env.Pusher(), missing, p.Backward, p.Merge)
	if err != nil {
		return nil, err
	}

	out, sources := make([]job.Targets, p.Ranges), sparse.NewSet(t.Spec.Nodes, t.Sources...)
	left := make([]sparse.Vector[float32], len(targets))
	for i, record := range stored {
		if record != nil {
			addWithin(&out[0].Settled, record.Backward.Settled, sources)
			left[i] = record.Backward.Residual
		} else {
			addWithin(&out[0].Settled, fresh[0].Settled, sources)
			left[i], fresh = fresh[0].Residual, fresh[1:]
		}
	}
	if !p.TakesWalks() {
		clear(left) // the bound allows for all that they hold
	}
	if t.Spec.Shape == plan.Pairs {
		out[0].Residuals = job.VectorsOf(left)
		return out, nil
	}
	arranger := step.BorrowNew(env, func() *product.Arranger { return product.NewArranger(env.Graph.Room()) })
	strip := arranger.Strip(left, first%product.Columns, p.Backward)
	for r, part := range strip.Split(p.Ranges) {
		out[r].Strip = part
	}
	return out, nil
}

// addWithin adds to dst the part of v that lies in a set.
func addWithin[T float32 | float64](dst *job.Vectors, v sparse.Vector[T], set sparse.Set) {
	for i, node := range v.Nodes {
		if set.Has(node) {
			dst.Entries.Append(node, float32(v.Values[i]))
		}
	}
	dst.End()
}
