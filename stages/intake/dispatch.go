package intake

import (
	"context"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/internal/step"
	"github.com/pprflow/pprflow/messages"
)

// Handler returns the stage.
func Handler() flow.Handler {
	return flow.Handle(func(ctx context.Context, blobs flow.Blobs, in flow.Tile) (flow.Output, error) {
		j, err := job.Load(ctx, blobs)
		if err != nil {
			return flow.Output{}, err
		}
		out, err := dispatch(j, in)
		if err != nil {
			return flow.Output{}, err
		}
		return out.send(j), nil
	})
}

// dispatched is a tile, and the steps that it will take.
type dispatched struct {
	tile  *job.Tile
	steps step.Steps
}

// dispatch cuts a tile out of the job.
func dispatch(j *job.Job, in flow.Tile) (dispatched, error) {
	p := &j.Spec.Plan
	r, err := route.Of(p, j.Spec.Shape)
	if err != nil {
		return dispatched{}, messages.ErrBadMessage.Withf("the job is not valid: %v", err)
	}
	if in.Index < 0 || in.Index >= len(j.TileEnds) {
		return dispatched{}, messages.ErrBadMessage.Withf("the job has %d tiles, and no tile %d", len(j.TileEnds), in.Index)
	}
	lo, hi := job.Span(j.TileEnds, in.Index)
	t := &job.Tile{Spec: j.Spec, Rows: j.Rows.Slice(j.Spec.Shape, lo, hi), Index: in.Index, First: lo, AnswerRows: j.AnswerRows()}

	t.Cut = job.Cut{ChunkRows: p.ChunkRows, Groups: job.Pieces(hi-lo, p.ChunkRows), Measured: in.Index == 0 && j.Spec.Answer.Clustering}
	if r.Steps.Forward != nil {
		t.Cut.Partitioned, t.Cut.Groups = true, min(p.Groups, hi-lo)
		t.Cut.Sketched = p.Partition == plan.Clustered && p.TakesWalks() && 1 < t.Cut.Groups && t.Cut.Groups < hi-lo
	}
	switch {
	case !r.PushesBothWays():
	case j.Spec.Shape == plan.Pairs:
		t.Pushed, t.Sources = job.Distinct(t.Rows.PairTargets), t.Rows.Nodes
	case in.Index == 0:
		t.Pushed, t.Sources = j.Spec.Targets, j.Rows.Nodes
	}
	return dispatched{t, r.Steps}, nil
}

func (d dispatched) send(j *job.Job) flow.Output {
	t := d.tile
	out := flow.Output{Blobs: []flow.Blob{{Name: job.TileBlob, Value: t}}, Tiles: len(j.TileEnds), SharedStored: !t.Cut.Partitioned}
	if t.Index == 0 {
		out.Summary = j.Spec.Plan.Summary()
	}
	add := func(to flow.Stage, key int, body any) {
		out.Tasks = append(out.Tasks, flow.Task{Stage: to, Key: key, Body: body})
	}
	for chunk := range t.TargetChunks() {
		add(flow.Target, chunk, job.TargetChunk{Chunk: chunk})
	}
	for chunk := range t.Chunks() {
		switch {
		case d.steps.Forward != nil:
			add(flow.Forward, chunk, job.SourceChunk{Chunk: chunk})
		case d.steps.Target != nil:
			add(flow.Target, chunk, job.TargetChunk{Chunk: chunk})
		default:
			add(flow.Sampler, chunk, job.Sample{Group: chunk})
		}
	}
	return out
}
