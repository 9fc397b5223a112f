package intake

import (
	"context"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/job"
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
		return out.send(), nil
	})
}

// dispatched is a tile, and the steps that it will take.
type dispatched struct {
	tile   *job.Tile
	steps  step.Steps
	tiling flow.Tiling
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
	if t.FirstNode = lo; j.Rows.Sets {
		t.FirstNode, _ = job.Span(j.Rows.SetEnds, lo)
	}

	c := newCutter(j, r.Steps, in)
	t.Cut = c.cut(lo, hi)
	switch {
	case !r.StartsAtTargets():
	case j.Spec.OwnTargets():
		t.Pushed, t.Sources = t.ToPush(), t.Rows.Nodes
	case in.Index == 0:
		t.Pushed, t.Sources = t.ToPush(), j.Rows.Nodes
	}
	return dispatched{t, r.Steps, c.tiling()}, nil
}

func (d dispatched) send() flow.Output {
	t := d.tile
	out := flow.Output{Blobs: []flow.Blob{{Name: job.TileBlob, Value: t}}, Tiling: &d.tiling}
	if t.Index == 0 {
		out.Summary = t.Spec.Plan.Summary()
	}
	targets := t.TargetChunks()
	if d.steps.Target != nil {
		targets = t.Groups()
	}
	for chunk := range targets {
		out.Tasks = append(out.Tasks, flow.Task{Stage: flow.Target, Key: chunk, Body: job.TargetChunk{Chunk: chunk}})
	}
	for chunk := range t.Chunks() {
		out.Tasks = append(out.Tasks, flow.Task{Stage: flow.Forward, Key: chunk, Body: job.SourceChunk{Chunk: chunk}})
	}
	for table := range t.TableTasks() {
		out.Tasks = append(out.Tasks, flow.Task{Stage: flow.Forward, Key: table, Body: job.SourceChunk{Chunk: table, Table: true}})
	}
	// Samplers start at once unless they need what those stages find.
	if len(out.Tasks) == 0 || t.Cut.ByRange {
		out.Tasks = append(out.Tasks, t.ToSamplers()...)
	}
	out.SharedStored = t.TableTasks() == 0 && (t.Spec.OwnTargets() || len(t.Pushed) == 0)
	return out
}
