// Package target is the stage that pushes backward from the targets. It stores
// their residuals or solved columns for the samplers or, where that push is the whole
// answer, their scores for the aggregator.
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

// pushed is a chunk of targets after their pushes. It has residuals, by range of nodes,
// or columns, by part, or scores.
type pushed struct {
	chunk     int
	residuals []job.Targets
	columns   []job.Columns
	scores    *job.Block
}

func pushChunk(ctx context.Context, env *step.Env, steps step.Steps, in job.TargetChunk) (out pushed, err error) {
	switch out.chunk = in.Chunk; {
	case steps.Target != nil:
		out.scores, err = stage.Score(ctx, env, steps.Target, &step.Group{Rows: job.Run(job.Span(env.Tile.Cut.Ends, in.Chunk))})
	case steps.Walks != nil:
		out.residuals, err = residuals(ctx, env, in.Chunk)
	case steps.Columns != nil:
		out.columns, err = steps.Columns(ctx, env, env.Tile.ChunkTargets(in.Chunk))
	default:
		err = stage.Misfit(in)
	}
	return out, err
}

func (p pushed) Send(t *job.Tile) flow.Output {
	if p.scores != nil {
		return t.ToAggregator(job.Scored{Group: p.chunk}, p.scores)
	}
	out := flow.Output{Tasks: []flow.Task{t.AfterPush(t.RowParts() + p.chunk)}}
	for r := range p.residuals {
		out.Blobs = append(out.Blobs, flow.Blob{Name: t.TargetsBlob(p.chunk, r), Value: &p.residuals[r]})
	}
	for part := range p.columns {
		out.Blobs = append(out.Blobs, flow.Blob{Name: job.ColumnsBlob(p.chunk, part), Value: &p.columns[part]})
	}
	return out
}
