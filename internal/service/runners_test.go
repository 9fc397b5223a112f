package service

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"go.opentelemetry.io/otel"
	metricnoop "go.opentelemetry.io/otel/metric/noop"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"
	tracenoop "go.opentelemetry.io/otel/trace/noop"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/messages"
)

// observed is what can be seen of some queries, less their times and what only a bus has.
type observed struct {
	replies        []*messages.Result
	spans, metrics []string
	bytes          int64
}

// This test sets the global providers, so it is not parallel.
func TestASmallQueryLooksTheSameOnBothRunners(t *testing.T) {
	defer otel.SetTracerProvider(tracenoop.NewTracerProvider())
	defer otel.SetMeterProvider(metricnoop.NewMeterProvider())
	g := graphtest.Random(1, 60).Graph
	a, b, c := g.Label(1), g.Label(2), g.Label(3)
	queries := []messages.Query{
		{Sources: []string{a, "unknown"}, Top: 5, SkipUnknown: true},
		{Sources: []string{a, b}, Top: 5, Method: "forward"},
		{Sources: []string{a, b}, Targets: []string{b, c}, Method: "fwbw"},
		{Pairs: [][]string{{b, c}, {a, b}}, Method: "bidirectional"},
		{Targets: []string{c}, Top: 5, Method: "backward"},
	}
	all := pipeline.New(pipeline.Fixed(g), pipeline.Options{})
	direct := observe(t, all, queries, flow.Stages)
	queued := observe(t, all, queries, allBut(flow.Aggregator), []flow.Stage{flow.Aggregator})

	if direct.bytes != 0 || queued.bytes == 0 {
		t.Fatalf("one process sent %d bytes and two sent %d, want none and some", direct.bytes, queued.bytes)
	}
	for i, got := range direct.replies {
		if want := queued.replies[i]; !reflect.DeepEqual(got, want) {
			t.Errorf("query %d: got %+v with %+v, want %+v with %+v", i, got, got.Stats, want, want.Stats)
		}
	}
	for _, lists := range [][2][]string{{direct.spans, queued.spans}, {direct.metrics, queued.metrics}} {
		if got, want := lists[0], lists[1]; len(got) == 0 || !slices.Equal(got, want) {
			t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
	}
}

// observe asks the queries of a service with a process for each list of stages.
func observe(t *testing.T, p flow.Pipeline, queries []messages.Query, processes ...[]flow.Stage) (o observed) {
	spans, reader := tracetest.NewSpanRecorder(), sdkmetric.NewManualReader()
	otel.SetTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans)))
	otel.SetMeterProvider(sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader)))
	s, ctx := newSite(t, bus.ServerOptions{}), patient(t)
	var services []*Service
	for _, stages := range processes {
		service, err := Start(ctx, s.connect(), p, Config{Stages: stages})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(service.Close)
		services = append(services, service)
	}
	for i, q := range queries {
		q.Graph, q.ID = "g", fmt.Sprintf("00000000-0000-4000-8000-%012d", i)
		reply, err := s.client.Query(ctx, q)
		if err != nil {
			t.Fatal(err)
		}
		reply.Stats.Seconds = 0
		for name, stage := range reply.Stats.Stages {
			o.bytes += stage.Bytes
			reply.Stats.Stages[name] = messages.StageStats{Tasks: stage.Tasks, Cores: stage.Cores}
		}
		o.replies = append(o.replies, reply)
	}
	for _, service := range services {
		if err := service.Drain(ctx); err != nil {
			t.Fatal(err)
		}
	}
	var metrics metricdata.ResourceMetrics
	if err := reader.Collect(ctx, &metrics); err != nil {
		t.Fatal(err)
	}
	o.spans, o.metrics = describeSpans(spans.Ended()), describeMetrics(metrics.ScopeMetrics[0].Metrics)
	return o
}

// describeSpans gives each span's name, parent and attributes, as if none were a send.
func describeSpans(spans []sdktrace.ReadOnlySpan) (lines []string) {
	byID := map[trace.SpanID]sdktrace.ReadOnlySpan{}
	for _, span := range spans {
		byID[span.SpanContext().SpanID()] = span
	}
	isSend := func(span sdktrace.ReadOnlySpan) bool { return span != nil && strings.HasPrefix(span.Name(), "send ") }
	for _, span := range slices.DeleteFunc(spans, isSend) {
		line, parent := span.Name(), byID[span.Parent().SpanID()]
		for isSend(parent) {
			parent = byID[parent.Parent().SpanID()]
		}
		if parent != nil {
			line += " under " + parent.Name()
		}
		var attributes []string
		for _, a := range span.Attributes() {
			switch key := string(a.Key); {
			case strings.HasSuffix(key, "_seconds"), key == "pprflow.bytes":
				attributes = append(attributes, key)
			case key == "pprflow.run", key == "pprflow.delivery":
			case strings.HasPrefix(key, "pprflow."), key == "messaging.message.conversation_id":
				attributes = append(attributes, fmt.Sprint(key, "=", a.Value.AsInterface()))
			}
		}
		slices.Sort(attributes)
		lines = append(lines, fmt.Sprint(line, attributes))
	}
	slices.Sort(lines)
	return lines
}

// describeMetrics gives each series, with what it has counted.
func describeMetrics(metrics []metricdata.Metrics) (lines []string) {
	for _, m := range metrics {
		switch data := m.Data.(type) {
		case metricdata.Sum[int64]:
			for _, point := range data.DataPoints {
				if m.Unit == "By" {
					point.Value = 0
				}
				lines = append(lines, fmt.Sprint(m.Name, point.Attributes.MarshalLog(), point.Value))
			}
		case metricdata.Histogram[float64]:
			for _, point := range data.DataPoints {
				lines = append(lines, fmt.Sprint(m.Name, point.Attributes.MarshalLog(), point.Count))
			}
		}
	}
	slices.Sort(lines)
	return lines
}
