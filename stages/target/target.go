// Package target is the stage that pushes backward from the targets. It stores
// their residuals for the samplers or, where that push is the whole answer, their
// scores for the aggregator.
package target

import (
	"context"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/step"
	"github.com/pprflow/pprflow/stages/internal/stage"
)

// Handler returns the stage. indexes may be nil.
func Handler(graphs step.Graphs, indexes step.Indexes) flow.Handler {
	return stage.Handler(graphs, indexes, pushChunk)
}

// pushed is a chunk of targets after their pushes. It has residuals or scores.
type pushed struct {
	chunk     int
	residuals *job.Targets
	scores    *job.Block
}

func pushChunk(ctx context.Context, env *step.Env, steps step.Steps, in job.TargetChunk) (out pushed, err error) {
	switch out.chunk = in.Chunk; {
	case steps.Target != nil:
		out.scores, err = stage.Score(ctx, env, steps.Target, &step.Group{Rows: job.Run(env.Tile.ChunkRows(in.Chunk))})
	case steps.Walks != nil:
		out.residuals, err = residuals(ctx, env, in.Chunk)
	default:
		err = stage.Misfit(in)
	}
	return out, err
}

func (p pushed) Send(t *job.Tile) flow.Output {
	if p.scores != nil {
		return p.scores.ToAggregator(p.chunk)
	}
	return flow.Output{
		Blobs: []flow.Blob{{Name: t.TargetsBlob(p.chunk), Value: p.residuals}},
		Tasks: []flow.Task{t.ToPartitioner(t.Chunks() + p.chunk)},
	}
}
