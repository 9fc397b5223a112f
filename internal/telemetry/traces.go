package telemetry

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/go-logr/logr/funcr"
	"go.opentelemetry.io/contrib/propagators/b3"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/exporters/stdout/stdouttrace"
	"go.opentelemetry.io/otel/propagation"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/pprflow/pprflow/internal/wire"
)

const (
	// flushTime is the longest that a collector can hold up the process's exit.
	flushTime = time.Second
	// The SDK's defaults would drop links from a join of more than 128 parts, and
	// spans from a large batch. Its own variables still override these.
	maxLinks       = 4096
	maxQueuedSpans = 16384
)

// StartTracing sets the global propagator and, if the OTEL_* variables name an
// exporter or an endpoint, the global tracer provider. Call it once, before the
// work starts, and call stop to send the last spans before exiting.
func StartTracing(options Options) (stop func()) {
	complaints := options.complaints()
	chosen := propagator(complaints)
	otel.SetTextMapPropagator(chosen)
	wire.SetRequestPropagator(chosen)
	names := choices(setting("OTEL_TRACES_EXPORTER"))
	if len(names) == 0 && endpoint() != "" {
		names = []string{"otlp"}
	}
	if len(names) == 0 || names[0] == "none" || sdkDisabled() {
		return func() {}
	}

	otel.SetErrorHandler(complaints)
	otel.SetLogger(funcr.New(func(_, line string) { complaints.Handle(errors.New(line)) }, funcr.Options{}))
	limits := sdktrace.NewSpanLimits()
	if setting("OTEL_SPAN_LINK_COUNT_LIMIT") == "" {
		limits.LinkCountLimit = maxLinks
	}
	var queue []sdktrace.BatchSpanProcessorOption
	if setting("OTEL_BSP_MAX_QUEUE_SIZE") == "" {
		queue = append(queue, sdktrace.WithMaxQueueSize(maxQueuedSpans))
	}
	var batchers []sdktrace.TracerProviderOption
	for _, name := range names {
		exporter, err := newExporter(name, complaints, cmp.Or[io.Writer](options.Console, os.Stderr))
		if err != nil {
			complaints.Handle(err)
			continue
		}
		// A batcher exports on its own goroutine, and drops spans when it is full.
		batchers = append(batchers, sdktrace.WithBatcher(exporter, queue...))
	}
	if len(batchers) == 0 {
		return func() {}
	}
	provider := sdktrace.NewTracerProvider(append(batchers,
		sdktrace.WithResource(options.resource(complaints)), sdktrace.WithRawSpanLimits(limits))...)
	otel.SetTracerProvider(provider)

	return func() {
		ctx, cancel := context.WithTimeout(context.Background(), flushTime)
		defer cancel()
		if err := provider.Shutdown(ctx); err != nil {
			complaints.Handle(fmt.Errorf("the collector did not take the last spans within %v: %w", flushTime, err))
		}
	}
}

func endpoint() string {
	return setting("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "OTEL_EXPORTER_OTLP_ENDPOINT")
}

func newExporter(name string, complaints *complaints, console io.Writer) (sdktrace.SpanExporter, error) {
	switch name {
	case "console":
		return stdouttrace.New(stdouttrace.WithWriter(console))
	case "otlp":
		exporter, err := newOTLP()
		return watched{exporter, complaints}, err
	}
	return nil, fmt.Errorf("OTEL_TRACES_EXPORTER has %q, want otlp, console or none", name)
}

// newOTLP makes no connection. The exporters read the other OTLP variables.
func newOTLP() (sdktrace.SpanExporter, error) {
	var httpOptions []otlptracehttp.Option
	var grpcOptions []otlptracegrpc.Option
	if address := endpoint(); address == "" {
		// The standard's default is plain HTTP to localhost; the exporters' is TLS.
		httpOptions, grpcOptions = append(httpOptions, otlptracehttp.WithInsecure()), append(grpcOptions, otlptracegrpc.WithInsecure())
	} else if _, err := url.Parse(address); err != nil || !strings.Contains(address, "://") {
		// The exporters would send to some other address without a word.
		return nil, fmt.Errorf("the OTLP endpoint is %q, want a URL such as http://collector:4318", address)
	}
	switch protocol := setting("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL", "OTEL_EXPORTER_OTLP_PROTOCOL"); strings.ToLower(protocol) {
	case "", "http/protobuf":
		return otlptracehttp.New(context.Background(), httpOptions...)
	case "grpc":
		return otlptracegrpc.New(context.Background(), grpcOptions...)
	default:
		return nil, fmt.Errorf("the OTLP protocol is %q, want http/protobuf or grpc", protocol)
	}
}

// watched rearms the complaints after a success, so each outage gets its line.
type watched struct {
	sdktrace.SpanExporter
	complaints *complaints
}

func (w watched) ExportSpans(ctx context.Context, spans []sdktrace.ReadOnlySpan) error {
	err := w.SpanExporter.ExportSpans(ctx, spans)
	if err == nil {
		w.complaints.spent.Store(false)
	}
	return err
}

// propagator is set even with tracing off, so that this process passes on the
// trace of the processes around it.
func propagator(complaints *complaints) propagation.TextMapPropagator {
	var all []propagation.TextMapPropagator
	for _, name := range choices(cmp.Or(setting("OTEL_PROPAGATORS"), "tracecontext,baggage")) {
		switch name {
		case "tracecontext":
			all = append(all, propagation.TraceContext{})
		case "baggage":
			all = append(all, propagation.Baggage{})
		case "b3":
			all = append(all, b3.New(b3.WithInjectEncoding(b3.B3SingleHeader)))
		case "b3multi":
			all = append(all, b3.New(b3.WithInjectEncoding(b3.B3MultipleHeader)))
		case "none":
		default:
			complaints.Handle(fmt.Errorf("OTEL_PROPAGATORS has %q, want tracecontext, baggage, b3, b3multi or none", name))
		}
	}
	return propagation.NewCompositeTextMapPropagator(all...)
}
