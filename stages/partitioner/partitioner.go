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

// groups holds each group's rows.
type groups [][]uint32

func split(ctx context.Context, env *step.Env, _ step.Steps, _ job.Pushed) (groups, error) {
	found, err := choose(ctx, env)
	// The largest go first, so that no sampler is left with one at the end.
	slices.SortStableFunc(found, func(x, y []uint32) int { return len(y) - len(x) })
	for _, rows := range found {
		slices.Sort(rows)
	}
	return found, err
}

func choose(ctx context.Context, env *step.Env) (groups, error) {
	t, p := env.Tile, env.Plan()
	count, k := t.Rows.Len(), t.Cut.Groups
	rng := random.NewKey(p.RandomSeed, random.Partition).Rand(uint64(t.Index))
	switch {
	case p.Partition.BySurrogate() && t.Spec.Shape == plan.Matrix:
		all, err := env.LoadGroup(ctx, job.Run(0, count))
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
func (found groups) Send(t *job.Tile) flow.Output {
	stored := new(job.Partition)
	out := flow.Output{Blobs: []flow.Blob{{Name: job.PartitionBlob, Value: stored}}, SharedStored: true}
	for i, rows := range found {
		stored.Rows = append(stored.Rows, rows...)
		stored.Ends = append(stored.Ends, uint32(len(stored.Rows)))
		out.Tasks = append(out.Tasks, flow.Task{Stage: flow.Sampler, Key: i, Body: job.Sample{Group: i}})
	}
	if t.Cut.Measured {
		out.Tasks = append(out.Tasks, flow.Task{Stage: flow.Sampler, Key: len(found), Body: job.Sample{Measure: true}})
	}
	return out
}
