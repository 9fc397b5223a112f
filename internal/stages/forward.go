package stages

import (
	"context"
	"slices"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/partition"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/plan"
)

// forward pushes from a chunk of sources, and stores their residuals for the
// samplers and a sketch of them for the partitioner.
func forward(ctx context.Context, b *batch, in chunk) (flow.Output, error) {
	if !b.sampled() {
		return solve(ctx, b, in)
	}
	p := push.New(b.g, b.Plan.Alpha())
	defer p.Release()
	rounder := walk.NewRounder(b.Plan.RandomSeed)
	var residual sparse.Vector[float32]

	lo, hi := b.chunkRows(in)
	out, sketches := &sourceResiduals{make([]sourceResidual, hi-lo)}, &vectors{}
	for row := lo; row < hi; row++ {
		r := &out.Sources[row-lo]
		w, err := b.pushForward(ctx, p, row, r)
		if err != nil {
			return flow.Output{}, err
		}
		residual.Truncate(0)
		push.AppendResidual(p, &residual)
		starts := rounder.Round(residual, w)
		if b.bothWays() {
			r.Starts = starts.Clone()
		}
		if b.sketched(in.Tile) {
			partition.AppendSketch(&sketches.Entries, starts, b.Plan.SketchFraction, b.Plan.RandomSeed)
			sketches.end()
		}
	}

	blobs := []flow.Blob{{Name: blobName(sourcesBlob, in.Tile, in.Chunk), Value: out}}
	if b.sketched(in.Tile) {
		blobs = append(blobs, flow.Blob{Name: blobName(sketchesBlob, in.Tile, in.Chunk), Value: sketches})
	}
	return flow.Output{Blobs: blobs, Tasks: b.join(in.Tile, in.Chunk), Work: pushWork(p.Counts)}, nil
}

// pushForward pushes from one source as far as its method asks, puts the
// settled part in r, and returns the source's w.
func (b *batch) pushForward(ctx context.Context, p *push.Pusher, row int, r *sourceResidual) (w float64, err error) {
	if b.Plan.Method == plan.Forward {
		schedule, source := b.schedule(), b.source(row)
		r.Level, err = schedule.Begin(ctx, p, source)
		r.Settled.Nodes, r.Wide = slices.Clone(p.Settled().Nodes), slices.Clone(p.Settled().Values)
		return schedule.Walks(source, r.Level), err
	}
	p.Forward(b.seeds(row))
	if w = b.walks(row); w > 0 && b.Plan.PerEdge > 0 {
		err = p.Run(ctx, b.Plan.PerEdge/w)
	}
	r.Settled = sparse.Convert(r.Settled, p.Settled())
	return w, err
}
