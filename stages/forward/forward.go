// Package forward is the stage that pushes from the sources. It stores what each
// push leaves for the samplers, and a sketch of that for the partitioner.
package forward

import (
	"cmp"
	"context"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/partition"
	"github.com/pprflow/pprflow/internal/step"
	"github.com/pprflow/pprflow/stages/internal/stage"
)

// Handler returns the stage. indexes may be nil.
func Handler(graphs step.Graphs, indexes step.Indexes) flow.Handler {
	return stage.Handler(graphs, indexes, push)
}

// pushed is a chunk of sources after their pushes.
type pushed struct {
	chunk    int
	sources  *job.Sources
	sketches *job.Vectors
}

func push(ctx context.Context, env *step.Env, steps step.Steps, in job.SourceChunk) (pushed, error) {
	lo, hi := env.Tile.ChunkRows(in.Chunk)
	out := pushed{in.Chunk, &job.Sources{List: make([]job.Source, hi-lo)}, new(job.Vectors)}
	for row := lo; row < hi; row++ {
		left, err := steps.Forward(ctx, env, row, &out.sources.List[row-lo])
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return out, err
		}
		if !env.Tile.Cut.Sketched {
			continue
		}
		if left.Starts == nil {
			left.Starts = new(env.Rounder().Round(left.Vector, left.Walks))
		}
		partition.AppendSketch(&out.sketches.Entries, *left.Starts, env.Plan().SketchFraction, env.Plan().RandomSeed)
		out.sketches.End()
	}
	return out, nil
}

func (p pushed) Send(t *job.Tile) flow.Output {
	blobs := []flow.Blob{{Name: job.SourcesBlob(p.chunk), Value: p.sources}}
	if t.Cut.Sketched {
		blobs = append(blobs, flow.Blob{Name: job.SketchesBlob(p.chunk), Value: p.sketches})
	}
	return flow.Output{Blobs: blobs, Tasks: []flow.Task{t.AfterPush(p.chunk)}}
}
