package stages

import (
	"context"
	"slices"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/partition"
	"github.com/pprflow/pprflow/internal/kernel/random"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
)

// partitioner splits a tile's sources into the groups that share the most
// walks, and sends each to a sampler as a walk batch.
func partitioner(ctx context.Context, b *batch, in joined) (flow.Output, error) {
	groups, err := b.partition(ctx, in.Tile)
	if err != nil {
		return flow.Output{}, err
	}
	// The largest go first, so that no sampler is left with one at the end.
	slices.SortStableFunc(groups, func(x, y []uint32) int { return len(y) - len(x) })

	var out flow.Output
	first, _ := span(b.TileEnds, in.Tile)
	for i, rows := range groups {
		for k := range rows {
			rows[k] += uint32(first)
		}
		slices.Sort(rows)
		out.Tasks = append(out.Tasks, flow.Task{Stage: flow.Sampler, Key: key(in.Tile, i), Body: walkBatch{in.Tile, i, rows}})
	}
	if in.Tile > 0 {
		return out, nil
	}
	out.Tasks = append(out.Tasks, b.letOthersIn()...)
	if b.Answer.Clustering {
		report, err := b.clustering(ctx)
		if err != nil {
			return flow.Output{}, err
		}
		out.Blobs = []flow.Blob{{Name: clusteringBlob, Value: report}}
	}
	return out, nil
}

// sketched reports whether a tile's partition needs its sources' sketches.
func (j *job) sketched(tile int) bool {
	lo, hi := span(j.TileEnds, tile)
	return j.sampled() && j.Plan.Partition == plan.Clustered && j.Plan.Walks > 0 && 1 < j.Plan.Groups && j.Plan.Groups < hi-lo
}

// partition returns groups of a tile's rows, counted from its first.
func (b *batch) partition(ctx context.Context, tile int) ([][]uint32, error) {
	lo, hi := span(b.TileEnds, tile)
	count, k := hi-lo, b.blocks(tile)
	rng := random.NewKey(b.Plan.RandomSeed, random.Partition).Rand(uint64(tile))
	if b.Plan.Partition.BySurrogate() {
		rows, err := b.tileSurrogate(ctx, tile)
		if err != nil {
			return nil, err
		}
		return partition.ByStableRank(ctx, rows, k, b.Plan.Partition == plan.StableRankFast, rng), ctx.Err()
	}
	if !b.sketched(tile) {
		return partition.Even(count, k), nil
	}
	sketches := make([]sparse.Vector[float32], 0, count)
	for c := range b.rowChunks(tile) {
		lo, hi := b.chunkRows(chunk{tile, c})
		part, err := flow.Load(ctx, b.blobs, blobName(sketchesBlob, tile, c), func(v *vectors) error { return v.check(hi-lo, b.Nodes) })
		if err != nil {
			return nil, err
		}
		for i := range part.Ends {
			sketches = append(sketches, part.at(i))
		}
	}
	// The product costs the same for each source however many walks they share,
	// so no group may grow far past its share.
	limit := pieces(count*9, k*8)
	return partition.Clustered(b.Nodes, sketches, k, limit, rng), nil
}

// tileSurrogate returns the surrogate scores of all of a tile's sources.
func (b *batch) tileSurrogate(ctx context.Context, tile int) ([][]float64, error) {
	all := walkBatch{Tile: tile}
	for row, end := span(b.TileEnds, tile); row < end; row++ {
		all.Rows = append(all.Rows, uint32(row))
	}
	g, err := b.newGroup(ctx, all)
	if err != nil {
		return nil, err
	}
	return g.surrogate(ctx)
}
