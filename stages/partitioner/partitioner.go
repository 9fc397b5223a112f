// Package partitioner is the stage that splits a tile's sources into the groups
// that share the most walks, and sends each group to a sampler.
package partitioner

import (
	"context"
	"slices"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/partition"
	"github.com/pprflow/pprflow/internal/kernel/random"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
	"github.com/pprflow/pprflow/stages/internal/stage"
)

// Handler returns the stage.
func Handler(graphs step.Graphs) flow.Handler { return stage.Handler(graphs, nil, split) }

// partitioned is a tile that is ready for the samplers. It has no groups if they
// push from its rows themselves, and so take them in order.
type partitioned struct{ groups *job.Partition }

func split(ctx context.Context, env *step.Env, _ step.Steps, _ job.Pushed) (partitioned, error) {
	cut := &env.Tile.Cut
	if !cut.Forwarded {
		return partitioned{}, nil
	}
	clusters, err := choose(ctx, env)
	// The largest go first, so that no sampler is left with one at the end.
	slices.SortStableFunc(clusters, func(x, y []uint32) int { return len(y) - len(x) })
	p := new(job.Partition)
	for _, rows := range clusters {
		p.Rows = append(p.Rows, rows...)
		p.Ends = append(p.Ends, uint32(len(p.Rows)))
	}
	if len(clusters) < len(cut.Ends) {
		p.Ends = cut.Ends
	}
	for group := 0; group < len(p.Ends) && err == nil; group++ {
		lo, hi := job.Span(p.Ends, group)
		slices.Sort(p.Rows[lo:hi])
	}
	return partitioned{p}, err
}

func choose(ctx context.Context, env *step.Env) ([][]uint32, error) {
	t, p := env.Tile, env.Plan()
	count, k := t.Rows.Len(), t.Cut.Clusters
	rng := random.NewKey(p.RandomSeed, random.Partition).Rand(uint64(t.Index))
	switch {
	case p.Partition.BySurrogate() && t.Spec.Shape == plan.Matrix:
		all, err := env.LoadGroup(ctx, nil, job.Run(0, count))
		if err != nil {
			return nil, err
		}
		surrogate, err := env.Surrogate(ctx, all)
		if err != nil {
			return nil, err
		}
		return partition.ByStableRank(ctx, surrogate, k, p.Partition == plan.StableRankFast, rng), ctx.Err()
	case t.Cut.Sketched:
		sketches, err := t.LoadSketches(ctx, env.Blobs)
		if err != nil {
			return nil, err
		}
		// The product costs the same for each source however many walks they share,
		// so no group may grow far past its share.
		return partition.Clustered(t.Spec.Nodes, sketches, k, job.Pieces(count*9, k*8), rng), nil
	}
	return partition.Even(count, k), nil
}

// Send puts the groups in a blob, and not in the tasks. A repeat on another
// processor may group the rows otherwise, and only one version of a blob is read.
func (p partitioned) Send(t *job.Tile) flow.Output {
	out := flow.Output{Tasks: t.ToSamplers(), SharedStored: true}
	if p.groups != nil {
		out.Blobs = []flow.Blob{{Name: job.PartitionBlob, Value: p.groups}}
	}
	return out
}
