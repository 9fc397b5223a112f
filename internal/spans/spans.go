// Package spans holds the OpenTelemetry names and attributes that both runners and
// the service share. It uses only the API, and sets nothing up.
package spans

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/metric"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"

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

// Work returns the counters that explain a cost, less those at zero.
func Work(w messages.Work) []attribute.KeyValue {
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

// End ends a span, as a failure if err is not nil.
func End(span trace.Span, err error) {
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

// WithSpanOf returns a context that lasts as long as ctx, with other's span.
func WithSpanOf(ctx, other context.Context) context.Context {
	return trace.ContextWithSpan(ctx, trace.SpanFromContext(other))
}
