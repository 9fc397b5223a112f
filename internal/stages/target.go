package stages

import (
	"context"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/index"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
)

// target pushes backward from a chunk of targets, with Merge, and stores their
// residuals for the samplers.
func target(ctx context.Context, b *batch, in targetChunk) (flow.Output, error) {
	switch b.Plan.Method {
	case plan.Exact:
		return solve(ctx, b, chunk(in))
	case plan.Backward:
		return targetsAlone(ctx, b, chunk(in))
	}
	x, release, err := b.openIndex(ctx)
	if err != nil {
		return flow.Output{}, err
	}
	defer release()
	p, scratch := b.pusher(), borrow(b, push.NewTargets(b.g))

	all, first := b.tileTargets(in.Tile), in.Chunk*b.Plan.ChunkTargets
	targets := all[first:min(len(all), first+b.Plan.ChunkTargets)]
	stored := make([]*index.Record, len(targets))
	var missing []uint32
	for i, t := range targets {
		if stored[i], err = findStored(x, t); err != nil {
			return flow.Output{}, err
		} else if stored[i] == nil {
			missing = append(missing, t)
		}
	}
	pushed, err := scratch.Push(ctx, p, missing, b.Plan.Backward, b.Plan.Merge)
	if err != nil {
		return flow.Output{}, err
	}

	out, sources := &targetResiduals{}, b.sourceNodes(in.Tile)
	residuals := make([]sparse.Vector[float32], len(targets))
	for i, record := range stored {
		if record != nil {
			addWithin(&out.Settled, record.Backward.Settled, sources)
			residuals[i] = record.Backward.Residual
		} else {
			addWithin(&out.Settled, pushed[0].Settled, sources)
			residuals[i], pushed = pushed[0].Residual, pushed[1:]
		}
	}
	if b.Plan.Walks == 0 {
		clear(residuals) // the bound allows for all that they hold
	}
	if b.pairs() {
		out.Residuals = vectorsOf(residuals)
	} else {
		arranger := borrowOwn(b, func() *product.Arranger { return product.NewArranger(b.Nodes) })
		out.Strip = arranger.Strip(residuals, first%product.Columns, b.Plan.Backward)
	}
	return flow.Output{
		Blobs: []flow.Blob{{Name: blobName(targetsBlob, in.Tile, in.Chunk), Value: out}},
		Tasks: b.join(in.Tile, b.rowChunks(in.Tile)+in.Chunk),
		Work:  pushWork(p.Counts),
	}, nil
}

// addWithin adds to dst the part of v that lies in a set.
func addWithin[T float32 | float64](dst *vectors, v sparse.Vector[T], set sparse.Set) {
	for i, node := range v.Nodes {
		if set.Has(node) {
			dst.Entries.Append(node, float32(v.Values[i]))
		}
	}
	dst.end()
}

// sourceNodes returns the nodes at which a tile's targets need pᵗ.
func (j *job) sourceNodes(tile int) sparse.Set {
	if j.pairs() {
		lo, hi := span(j.TileEnds, tile)
		return sparse.NewSet(j.Nodes, j.Seeds[lo:hi]...)
	}
	return sparse.NewSet(j.Nodes, j.Seeds...)
}

// targetsAlone pushes so far that pᵗ itself is every source's score.
func targetsAlone(ctx context.Context, b *batch, in chunk) (flow.Output, error) {
	z, err := b.Plan.Normaliser(ctx, b.g)
	if err != nil {
		return flow.Output{}, err
	}
	p := b.pusher()
	out := &blockWriter{job: b.job}
	var scores sparse.Vector[float64]

	lo, hi := b.chunkRows(in)
	for row := lo; row < hi; row++ {
		p.Backward(b.Targets[row])
		if err := p.Run(ctx, b.Plan.Backward); err != nil {
			return flow.Output{}, err
		}
		scores = sparse.Convert(scores, p.Settled())
		for i, s := range scores.Nodes {
			scores.Values[i] /= z.At(s)
		}
		addRow(out, row, scores)
	}
	return finish(in.Tile, in.Chunk, &out.block, pushWork(p.Counts)), nil
}
