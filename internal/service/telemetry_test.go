package service

import (
	"context"
	"errors"
	"slices"
	"testing"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	metricnoop "go.opentelemetry.io/otel/metric/noop"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"
	tracenoop "go.opentelemetry.io/otel/trace/noop"

	"github.com/pprflow/pprflow/internal/flow"
)

// This test sets the global providers, so it is not parallel.
func TestABatchIsOneTraceAndShowsInTheMetrics(t *testing.T) {
	spans, reader := tracetest.NewSpanRecorder(), sdkmetric.NewManualReader()
	otel.SetTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans)))
	otel.SetMeterProvider(sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader)))
	defer otel.SetTracerProvider(tracenoop.NewTracerProvider())
	defer otel.SetMeterProvider(metricnoop.NewMeterProvider())

	p := new(toy)
	p.hook = func(_ context.Context, s step) error {
		if s.Stage == flow.Target && p.count(s) == 1 {
			return errors.New("not yet")
		}
		return nil
	}
	s, w := serve(t, p, Config{Stages: allBut(flow.Sampler)})
	sampler := s.start(p, Config{Stages: []flow.Stage{flow.Sampler}})
	ctx, root := otel.Tracer("test").Start(patient(t), "client")
	q := large("g", 3)
	receipt, err := s.client.Submit(ctx, q)
	root.End()
	if err != nil {
		t.Fatal(err)
	}
	wantAnswer(t, s.client, receipt.ID, q)
	if got, want := s.batch(receipt.ID).TraceID, root.SpanContext().TraceID().String(); got != want {
		t.Errorf("the batch names the trace %q, want %s", got, want)
	}
	w.wantCleanedUp(t)
	var metrics metricdata.ResourceMetrics
	if err := errors.Join(sampler.service.Drain(ctx), reader.Collect(ctx, &metrics), w.service.Drain(ctx)); err != nil {
		t.Fatal(err)
	}

	byName, ids := map[string][]sdktrace.ReadOnlySpan{}, map[trace.SpanID]bool{}
	for _, span := range spans.Ended() {
		byName[span.Name()], ids[span.SpanContext().SpanID()] = append(byName[span.Name()], span), true
	}
	for _, span := range spans.Ended() {
		if span.SpanContext().TraceID() != root.SpanContext().TraceID() || span.Name() != "client" && !ids[span.Parent().SpanID()] {
			t.Errorf("%s is not connected to the client's span", span.Name())
		}
	}
	for _, stage := range flow.Stages {
		for _, operation := range []string{"send ", "wait ", "process "} {
			if len(byName[operation+string(stage)]) == 0 {
				t.Fatalf("there is no span %s%s", operation, stage)
			}
		}
	}
	if links := byName["send partitioner"][0].Links(); len(links) != 4 {
		t.Errorf("the join links %d parts, want 4", len(links))
	}
	if target := byName["process target"]; len(target) != 2 || (target[0].Status().Code == codes.Error) == (target[1].Status().Code == codes.Error) {
		t.Errorf("the retried task has the spans %v, want a failure and a success", target)
	}
	if whole := byName["batch"]; len(whole) != 1 || !slices.Contains(whole[0].Attributes(), attribute.Int("pprflow.pushes", 12)) {
		t.Errorf("the batch's spans are %v, want one with 12 pushes", whole)
	}

	sums := map[string]int64{}
	for _, m := range metrics.ScopeMetrics[0].Metrics {
		sums[m.Name] = 0
		if sum, ok := m.Data.(metricdata.Sum[int64]); ok {
			for _, point := range sum.DataPoints {
				for _, label := range point.Attributes.ToSlice() {
					sums[m.Name+" "+label.Value.AsString()] += point.Value
				}
			}
		}
	}
	for name, want := range map[string]int64{
		"pprflow.tasks sampler": 3, "pprflow.tasks retried": 1, "pprflow.batches done": 1, "pprflow.batch.duration": 0,
		"pprflow.task.work": 0, "pprflow.task.wait": 0, "pprflow.task.sent": 0, "pprflow.backlog": 0, "pprflow.open_batches": 0, "pprflow.scratch": 0,
	} {
		if got, ok := sums[name]; !ok || got != want {
			t.Errorf("%s is %d (reported: %t), want %d", name, got, ok, want)
		}
	}
}
