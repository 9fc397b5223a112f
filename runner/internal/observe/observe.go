// Package observe calls handlers, and gives their tasks the same spans and metrics
// whichever runner delivered them.
package observe

import (
	"context"
	"errors"
	"log/slog"
	"runtime/debug"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/spans"
	"github.com/pprflow/pprflow/messages"
)

// Outcome is what became of a delivery. It labels metrics and spans.
type Outcome string

// The outcomes.
const (
	Done     Outcome = "done"
	Dropped  Outcome = "dropped"  // its run is over, or it repeats a finished task
	Returned Outcome = "returned" // this worker is stopping
	Retried  Outcome = "retried"
	Failed   Outcome = "failed"
	SetAside Outcome = "set_aside"
)

// Task is what is reported of one delivery.
type Task struct {
	Stage flow.Stage
	Lane  string
	// Cores is how many were live for the stage as the tile was let in.
	Cores          int
	Waited, Worked time.Duration
	Work           messages.Work
	// Sent is the bytes that it put on the bus.
	Sent int64
}

// Call runs a handler, and notes its time and work. A panic is logged, and
// returned as an internal error.
func (t *Task) Call(ctx context.Context, handler flow.Handler, blobs flow.Blobs, body flow.Body, log *slog.Logger) (out flow.Output, err error) {
	start := time.Now()
	defer func() {
		t.Worked, t.Work = time.Since(start), out.Work
		if cause := recover(); cause != nil {
			log.ErrorContext(ctx, "a handler panicked", "stage", t.Stage, "panic", cause, "stack", string(debug.Stack()))
			err = messages.ErrInternal.Withf("the task panicked: %v", cause)
		}
	}()
	return handler(ctx, blobs, body)
}

// Stats returns the task's share of its stage's statistics. start and end are in
// seconds from the batch's arrival.
func (t *Task) Stats(start, end float64) messages.StageStats {
	return messages.StageStats{
		Tasks: 1, Cores: t.Cores, Seconds: t.Worked.Seconds(), SlowestSeconds: t.Worked.Seconds(), QueueSeconds: t.Waited.Seconds(),
		Bytes: t.Sent, Start: start, End: end,
	}
}

// Instruments are a runner's tracer and meters.
type Instruments struct {
	Tracer trace.Tracer

	tasks, bytes   metric.Int64Counter
	worked, waited metric.Float64Histogram
}

// New returns instruments of the global providers, which do nothing unless the
// program has set them.
func New() *Instruments {
	meter := otel.Meter(spans.Scope)
	in := &Instruments{Tracer: otel.Tracer(spans.Scope)}
	var errs [4]error
	in.tasks, errs[0] = meter.Int64Counter("pprflow.tasks", metric.WithDescription("Deliveries of tasks, by outcome."))
	in.bytes, errs[1] = meter.Int64Counter("pprflow.task.sent", metric.WithUnit("By"), metric.WithDescription("What tasks sent over the bus."))
	in.worked, errs[2] = meter.Float64Histogram("pprflow.task.work", append(spans.Seconds(), metric.WithDescription("A task's time in its handler."))...)
	in.waited, errs[3] = meter.Float64Histogram("pprflow.task.wait", append(spans.Seconds(), metric.WithDescription("A task's time from its queueing to its handler."))...)
	if err := errors.Join(errs[:]...); err != nil {
		otel.Handle(err)
	}
	return in
}

// Start opens a task's span under its sender's, beside one for the time that it waited.
func (in *Instruments) Start(sender context.Context, t *Task) (context.Context, trace.Span) {
	ctx, span := in.Tracer.Start(sender, "process "+string(t.Stage),
		trace.WithSpanKind(trace.SpanKindConsumer), trace.WithLinks(trace.LinkFromContext(sender)))
	if span.IsRecording() && trace.SpanContextFromContext(sender).IsValid() {
		now := time.Now()
		_, wait := in.Tracer.Start(sender, "wait "+string(t.Stage), trace.WithTimestamp(now.Add(-t.Waited)))
		wait.End(trace.WithTimestamp(now))
	}
	return ctx, span
}

// End reports a task in its span and in the metrics.
func (in *Instruments) End(ctx context.Context, span trace.Span, t *Task, outcome Outcome, err error) {
	if span.IsRecording() {
		span.SetAttributes(spans.Work(t.Work)...)
		span.SetAttributes(
			attribute.String("pprflow.stage", string(t.Stage)), attribute.String("pprflow.outcome", string(outcome)),
			attribute.Float64("pprflow.queue_seconds", t.Waited.Seconds()), attribute.Float64("pprflow.work_seconds", t.Worked.Seconds()),
			attribute.Int64("pprflow.bytes", t.Sent),
		)
	}
	spans.End(span, err)

	if in.tasks.Enabled(ctx) {
		where := metric.WithAttributes(attribute.String("stage", string(t.Stage)), attribute.String("lane", t.Lane))
		in.tasks.Add(ctx, 1, where, metric.WithAttributes(attribute.String("outcome", string(outcome))))
		if outcome == Done {
			in.bytes.Add(ctx, t.Sent, where)
			in.worked.Record(ctx, t.Worked.Seconds(), where)
			in.waited.Record(ctx, t.Waited.Seconds(), where)
		}
	}
}
