package runner

import (
	"context"
	"log/slog"

	"go.opentelemetry.io/otel/attribute"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/spans"
	"github.com/pprflow/pprflow/runner/internal/observe"
)

func (r *runner) startSend(ctx context.Context, stage flow.Stage, e *envelope, parts []trace.Link) (context.Context, trace.Span) {
	ctx, span := r.instruments.Tracer.Start(ctx, "send "+string(stage), trace.WithSpanKind(trace.SpanKindProducer), trace.WithLinks(parts...))
	if span.IsRecording() {
		span.SetAttributes(spans.Messaging(semconv.MessagingOperationTypeSend, string(stage), e.Batch.ID)...)
		span.SetAttributes(semconv.MessagingMessageIDKey.String(e.Key), semconv.MessagingMessageBodySizeKey.Int(len(e.Body)))
		if len(parts) > 0 {
			span.SetAttributes(attribute.Int("pprflow.join.parts", len(parts)))
		}
	}
	return ctx, span
}

// record reports a delivery in its span, the metrics and the log.
func (t *task) record(ctx context.Context, span trace.Span, outcome observe.Outcome, err error) {
	if span.IsRecording() {
		span.SetAttributes(spans.Messaging(semconv.MessagingOperationTypeProcess, string(t.stage), t.in.Batch.ID)...)
		span.SetAttributes(
			semconv.MessagingConsumerGroupNameKey.String(string(t.queue.lane)),
			semconv.MessagingMessageIDKey.String(t.in.Key), semconv.MessagingMessageBodySizeKey.Int(len(t.in.Body)),
			attribute.Int("pprflow.run", t.in.Batch.Run), attribute.Int("pprflow.delivery", t.deliveries),
		)
	}
	t.runner.instruments.End(ctx, span, &t.report, outcome, err)

	level := slog.LevelDebug
	switch {
	case outcome == observe.SetAside:
		level = slog.LevelError
	case outcome == observe.Dropped && err != nil:
		level = slog.LevelInfo
	case err != nil:
		level = slog.LevelWarn
	}
	if log := t.runner.bus.Log; log.Enabled(ctx, level) {
		log = log.With("batch", t.in.Batch.ID, "stage", t.stage, "key", t.in.Key, "delivery", t.deliveries)
		if err != nil {
			log = log.With("error", err)
		}
		log.Log(ctx, level, "task "+string(outcome), "seconds", t.report.Worked.Seconds())
	}
}
