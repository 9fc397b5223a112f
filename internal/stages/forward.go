package stages

import (
	"context"
	"slices"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/index"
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
	x, release, err := b.openIndex(ctx)
	if err != nil {
		return flow.Output{}, err
	}
	defer release()
	f := &forwarder{batch: b, index: x, pusher: b.pusher()}
	rounder := walk.NewRounder(b.Plan.RandomSeed)
	sendsStarts := b.bothWays() && !b.Plan.Method.OperatorNorm()

	lo, hi := b.chunkRows(in)
	out, sketches := &sourceResiduals{make([]sourceResidual, hi-lo)}, &vectors{}
	for row := lo; row < hi; row++ {
		r := &out.Sources[row-lo]
		residual, w, err := f.push(ctx, row, r)
		if err != nil {
			return flow.Output{}, err
		}
		var starts walk.Starts
		if sendsStarts || b.sketched(in.Tile) {
			starts = rounder.Round(residual, w)
		}
		if b.Plan.Method.OperatorNorm() {
			r.Residual = sparse.Convert(r.Residual, residual)
		} else if sendsStarts {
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
	return flow.Output{Blobs: blobs, Tasks: b.join(in.Tile, in.Chunk), Work: pushWork(f.pusher.Counts)}, nil
}

// forwarder pushes from one source after another.
type forwarder struct {
	*batch
	index    *index.Index
	pusher   *push.Pusher
	residual sparse.Vector[float32]
}

// push goes as far as the method asks, or finds that done in the index. It puts
// the settled part in r, and returns the source's w and its residual, which is
// valid until the next call.
func (f *forwarder) push(ctx context.Context, row int, r *sourceResidual) (residual sparse.Vector[float32], w float64, err error) {
	p, seeds, w := f.pusher, f.seeds(row), f.walks(row)
	if seeds.Len() == 1 && f.Plan.PerEdge > 0 && f.Plan.Left == 0 {
		stored, err := findStored(f.index, seeds.Nodes[0])
		if err != nil {
			return residual, 0, err
		}
		if stored != nil {
			r.Settled = sparse.Convert(r.Settled, stored.Forward.Settled)
			return stored.Forward.Residual, w, nil
		}
	}

	if f.Plan.Method == plan.Forward {
		schedule, source := f.schedule(), f.source(row)
		r.Level, err = schedule.Begin(ctx, p, source)
		r.Settled.Nodes, r.Wide = slices.Clone(p.Settled().Nodes), slices.Clone(p.Settled().Values)
		w = schedule.Walks(source, r.Level)
	} else {
		switch p.Forward(seeds); {
		case w == 0 || f.Plan.PerEdge == 0:
		case f.Plan.Left > 0:
			err = p.RunUntilLeft(ctx, f.Plan.Left)
		default:
			err = p.Run(ctx, f.Plan.PerEdge/w)
		}
		r.Settled = sparse.Convert(r.Settled, p.Settled())
	}
	f.residual.Truncate(0)
	push.AppendResidual(p, &f.residual)
	return f.residual, w, err
}
