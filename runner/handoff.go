package runner

import (
	"context"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/runner/internal/observe"
)

// handedOff is a task that ran straight after the one that made it, in the same slot,
// so that the blobs between the two were never stored. If the process dies, the
// first task comes again.
type handedOff struct {
	task *task
	span trace.Span
	out  flow.Output
	err  error
}

// handOff runs the one task of an output here and now, if that is allowed and this
// process has its handler. Otherwise it returns nil.
func (t *task) handOff(ctx context.Context, out *flow.Output, err error) *handedOff {
	if err != nil || !out.HandOff || len(out.Tasks) != 1 || out.Tasks[0].Parts > 1 {
		return nil
	}
	r, next := t.runner, out.Tasks[0]
	handler := r.options.HandOff[next.Stage]
	in, err := t.in.follow(t.in.Tile, next)
	if handler == nil || err != nil {
		return nil
	}
	second := &task{runner: r, in: in, stage: next.Stage, queue: t.queue, deliveries: t.deliveries, started: time.Now()}
	second.report = observe.Task{Stage: next.Stage, Lane: t.report.Lane}
	h := &handedOff{task: second}
	ctx, h.span = r.instruments.Start(ctx, &second.report)
	blobs := second.blobs()
	blobs.unstored = out.Blobs
	h.out, h.err = second.call(ctx, handler, blobs, flow.Body{Value: next.Body})
	return h
}

// finish sends the second task's output, which carries the cost of both.
func (h *handedOff) finish(ctx context.Context, first *task, out *flow.Output) error {
	b, second := &first.in.Batch, h.task
	ctx = trace.ContextWithSpan(ctx, h.span)
	outcome := observe.Retried
	if h.err == nil {
		stats := first.report.Stats(b.Age(first.started), b.Age(second.started))
		first.noteProgress(stats, 0)
		second.in.Tally = first.tally(out, stats)
		h.err = second.sendUnlessStopped(ctx, &h.out)
	}
	switch {
	case h.err == nil:
		outcome = observe.Done
	case ctx.Err() != nil:
		outcome = observe.Dropped
	case permanent(h.err) != nil:
		outcome = observe.Failed
	}
	second.record(ctx, h.span, outcome, h.err)
	return h.err
}
