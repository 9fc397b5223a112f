// Package forward is the stage that pushes from the sources. It stores what each
// push leaves for the samplers, and a sketch of that for the partitioner. Where many
// samplers push for themselves, it takes the walks that all of them would need.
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

// pushed is a chunk of sources after their pushes, or else a table of walks.
type pushed struct {
	chunk    int
	sources  *job.Sources
	sketches *job.Vectors
	table    *job.WalkTable
}

func push(ctx context.Context, env *step.Env, steps step.Steps, in job.SourceChunk) (pushed, error) {
	if in.Table {
		lo, hi := env.Tile.TableNodes(in.Chunk)
		ends, err := env.Pool().Table(ctx, lo, hi, env.Plan().PerEdge)
		return pushed{chunk: in.Chunk, table: &job.WalkTable{Ends: ends}}, err
	}
	lo, hi := env.Tile.ChunkRows(in.Chunk)
	out := pushed{chunk: in.Chunk, sources: &job.Sources{List: make([]job.Source, hi-lo)}, sketches: new(job.Vectors)}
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
	if p.table != nil {
		blobs[0] = flow.Blob{Name: job.TableBlob(p.chunk), Value: p.table}
	} else if t.Cut.Sketched {
		blobs = append(blobs, flow.Blob{Name: job.SketchesBlob(p.chunk), Value: p.sketches})
	}
	return flow.Output{Blobs: blobs, Tasks: []flow.Task{t.AfterPush(p.chunk)}}
}
