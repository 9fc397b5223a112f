package runner

import (
	"context"
	"errors"
	"log/slog"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/metric"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

// Scope names the service's tracer and meter.
const Scope = "github.com/pprflow/pprflow"

// Seconds is the unit and buckets of a histogram of durations.
func Seconds() []metric.Float64HistogramOption {
	return []metric.Float64HistogramOption{
		metric.WithUnit("s"),
		metric.WithExplicitBucketBoundaries(0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000),
	}
}

type instruments struct {
	tracer         trace.Tracer
	tasks, bytes   metric.Int64Counter
	worked, waited metric.Float64Histogram
}

func newInstruments() *instruments {
	meter := otel.Meter(Scope)
	w := &instruments{tracer: otel.Tracer(Scope)}
	var errs [4]error
	w.tasks, errs[0] = meter.Int64Counter("pprflow.tasks", metric.WithDescription("Deliveries of tasks, by outcome."))
	w.bytes, errs[1] = meter.Int64Counter("pprflow.task.sent", metric.WithUnit("By"), metric.WithDescription("What tasks sent over the bus."))
	w.worked, errs[2] = meter.Float64Histogram("pprflow.task.work", append(Seconds(), metric.WithDescription("A task's time in its handler."))...)
	w.waited, errs[3] = meter.Float64Histogram("pprflow.task.wait", append(Seconds(), metric.WithDescription("A task's time from its queueing to its handler."))...)
	if err := errors.Join(errs[:]...); err != nil {
		otel.Handle(err)
	}
	return w
}

// Messaging returns the conventional attributes of a span that sends to, or
// processes from, a destination.
func Messaging(operation attribute.KeyValue, destination, batchID string) []attribute.KeyValue {
	return []attribute.KeyValue{
		semconv.MessagingSystemNameKey.String("nats"), operation,
		semconv.MessagingOperationNameKey.String(operation.Value.AsString()),
		semconv.MessagingDestinationNameKey.String(destination),
		semconv.MessagingMessageConversationIDKey.String(batchID),
	}
}

// WorkAttributes returns the counters that explain a cost, less those at zero.
func WorkAttributes(w messages.Work) []attribute.KeyValue {
	var list []attribute.KeyValue
	count := func(name string, n int64) {
		if n != 0 {
			list = append(list, attribute.Int64(name, n))
		}
	}
	count("pprflow.pushes", w.Pushes)
	count("pprflow.edges", w.Edges)
	count("pprflow.merges", w.Merges)
	count("pprflow.walks", w.Walks)
	count("pprflow.walks_unshared", w.WalksUnshared)
	count("pprflow.walks_saved", max(0, w.WalksUnshared-w.Walks))
	count("pprflow.multiplies", w.Multiplies)
	if w.SigmaNorm != 0 {
		list = append(list, attribute.Float64("pprflow.sigma_norm", w.SigmaNorm))
	}
	return list
}

// EndSpan ends a span, as a failure if err is not nil.
func EndSpan(span trace.Span, err error) {
	if err != nil && !errors.Is(err, context.Canceled) && span.IsRecording() {
		kind := semconv.ErrorTypeOther
		if failure, ok := errors.AsType[*messages.Error](err); ok {
			kind = semconv.ErrorTypeKey.String(failure.Code)
		}
		span.SetAttributes(kind)
		span.SetStatus(codes.Error, err.Error())
	}
	span.End()
}

// withSpanOf returns a context that lasts as long as ctx, with other's span.
func withSpanOf(ctx, other context.Context) context.Context {
	return trace.ContextWithSpan(ctx, trace.SpanFromContext(other))
}

func (w *instruments) startSend(ctx context.Context, b *Batch, next Encoded, parts []trace.Link) (context.Context, trace.Span) {
	ctx, span := w.tracer.Start(ctx, "send "+string(next.Stage), trace.WithSpanKind(trace.SpanKindProducer), trace.WithLinks(parts...))
	if span.IsRecording() {
		span.SetAttributes(Messaging(semconv.MessagingOperationTypeSend, string(next.Stage), b.ID)...)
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
		span.SetAttributes(Messaging(semconv.MessagingOperationTypeProcess, string(t.stage), t.Batch.ID)...)
		span.SetAttributes(WorkAttributes(t.work)...)
		span.SetAttributes(
			semconv.MessagingConsumerGroupNameKey.String(string(t.at.lane)),
			semconv.MessagingMessageIDKey.String(t.Key), semconv.MessagingMessageBodySizeKey.Int(len(t.Body)),
			attribute.String("pprflow.stage", string(t.stage)), attribute.String("pprflow.outcome", string(result)),
			attribute.Int("pprflow.run", t.Batch.Run), attribute.Int("pprflow.delivery", t.deliveries),
			attribute.Float64("pprflow.queue_seconds", t.waited().Seconds()), attribute.Float64("pprflow.work_seconds", t.worked.Seconds()),
			attribute.Int64("pprflow.bytes", t.sent),
		)
	}
	EndSpan(span, err)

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
