package runner

import (
	"context"
	"errors"
	"log/slog"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/spans"
)

type instruments struct {
	tracer         trace.Tracer
	tasks, bytes   metric.Int64Counter
	worked, waited metric.Float64Histogram
}

func newInstruments() *instruments {
	meter := otel.Meter(spans.Scope)
	w := &instruments{tracer: otel.Tracer(spans.Scope)}
	var errs [4]error
	w.tasks, errs[0] = meter.Int64Counter("pprflow.tasks", metric.WithDescription("Deliveries of tasks, by outcome."))
	w.bytes, errs[1] = meter.Int64Counter("pprflow.task.sent", metric.WithUnit("By"), metric.WithDescription("What tasks sent over the bus."))
	w.worked, errs[2] = meter.Float64Histogram("pprflow.task.work", append(spans.Seconds(), metric.WithDescription("A task's time in its handler."))...)
	w.waited, errs[3] = meter.Float64Histogram("pprflow.task.wait", append(spans.Seconds(), metric.WithDescription("A task's time from its queueing to its handler."))...)
	if err := errors.Join(errs[:]...); err != nil {
		otel.Handle(err)
	}
	return w
}

func (w *instruments) startSend(ctx context.Context, b *runs.Batch, next runs.Encoded, parts []trace.Link) (context.Context, trace.Span) {
	ctx, span := w.tracer.Start(ctx, "send "+string(next.Stage), trace.WithSpanKind(trace.SpanKindProducer), trace.WithLinks(parts...))
	if span.IsRecording() {
		span.SetAttributes(spans.Messaging(semconv.MessagingOperationTypeSend, string(next.Stage), b.ID)...)
		span.SetAttributes(semconv.MessagingMessageIDKey.String(next.Key), semconv.MessagingMessageBodySizeKey.Int(len(next.Body)))
		if len(parts) > 0 {
			span.SetAttributes(attribute.Int("pprflow.join.parts", len(parts)))
		}
	}
	return ctx, span
}

// startSpan opens the task's span, beside one for the time that it waited.
func (t *task) startSpan(sender context.Context) (context.Context, trace.Span) {
	ctx, span := t.watch.tracer.Start(sender, "process "+string(t.stage),
		trace.WithSpanKind(trace.SpanKindConsumer), trace.WithLinks(trace.LinkFromContext(sender)))
	if span.IsRecording() && trace.SpanContextFromContext(sender).IsValid() {
		_, wait := t.watch.tracer.Start(sender, "wait "+string(t.stage), trace.WithTimestamp(t.started.Add(-t.waited())))
		wait.End(trace.WithTimestamp(t.started))
	}
	return ctx, span
}

// record reports a delivery in its span, the metrics and the log.
func (t *task) record(ctx context.Context, span trace.Span, result outcome, err error) {
	if span.IsRecording() {
		span.SetAttributes(spans.Messaging(semconv.MessagingOperationTypeProcess, string(t.stage), t.Batch.ID)...)
		span.SetAttributes(spans.Work(t.work)...)
		span.SetAttributes(
			semconv.MessagingConsumerGroupNameKey.String(string(t.at.lane)),
			semconv.MessagingMessageIDKey.String(t.Key), semconv.MessagingMessageBodySizeKey.Int(len(t.Body)),
			attribute.String("pprflow.stage", string(t.stage)), attribute.String("pprflow.outcome", string(result)),
			attribute.Int("pprflow.run", t.Batch.Run), attribute.Int("pprflow.delivery", t.deliveries),
			attribute.Float64("pprflow.queue_seconds", t.waited().Seconds()), attribute.Float64("pprflow.work_seconds", t.worked.Seconds()),
			attribute.Int64("pprflow.bytes", t.sent),
		)
	}
	spans.End(span, err)

	if t.watch.tasks.Enabled(ctx) {
		where := labels(t.stage, t.at)
		t.watch.tasks.Add(ctx, 1, where, metric.WithAttributes(attribute.String("outcome", string(result))))
		if result == done {
			t.watch.bytes.Add(ctx, t.sent, where)
			t.watch.worked.Record(ctx, t.worked.Seconds(), where)
			t.watch.waited.Record(ctx, t.waited().Seconds(), where)
		}
	}

	level := slog.LevelDebug
	switch {
	case result == setAside:
		level = slog.LevelError
	case result == dropped && err != nil:
		level = slog.LevelInfo
	case err != nil:
		level = slog.LevelWarn
	}
	if log := t.bus.Log; log.Enabled(ctx, level) {
		log = log.With("batch", t.Batch.ID, "stage", t.stage, "key", t.Key, "delivery", t.deliveries)
		if err != nil {
			log = log.With("error", err)
		}
		log.Log(ctx, level, "task "+string(result), "seconds", t.worked.Seconds())
	}
}

func labels(stage flow.Stage, at place) metric.MeasurementOption {
	return metric.WithAttributes(attribute.String("stage", string(stage)), attribute.String("lane", string(at.lane)))
}
