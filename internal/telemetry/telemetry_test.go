package telemetry

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
)

const (
	traceID = "0af7651916cd43dd8448eb211c80319c"
	parts   = 300
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// The providers are global, so each setting gets a process of its own.
func TestMain(m *testing.M) {
	if os.Getenv("TRACE_A_JOIN") != "" {
		traceAJoin()
		return
	}
	m.Run()
}

func clientContext(p propagation.TextMapPropagator) context.Context {
	return p.Extract(context.Background(), propagation.MapCarrier{"traceparent": "00-" + traceID + "-b7ad6b7169203331-01"})
}

func traceAJoin() {
	defer StartTracing(Options{Version: "1.2", Logger: must(NewLogger(os.Stderr, "", ""))})()
	ctx, tracer := clientContext(propagation.TraceContext{}), otel.Tracer("test")
	var links []trace.Link
	for range parts {
		_, span := tracer.Start(ctx, "part")
		span.End()
		links = append(links, trace.Link{SpanContext: span.SpanContext()})
	}
	ctx, join := tracer.Start(ctx, "join", trace.WithLinks(links...))
	defer join.End()
	headers := propagation.MapCarrier{}
	otel.GetTextMapPropagator().Inject(ctx, headers)
	fmt.Print(join.IsRecording(), slices.Sorted(slices.Values(headers.Keys())))
}

func run(t *testing.T, settings ...string) (stdout, stderr string) {
	t.Helper()
	var out, log strings.Builder
	cmd := exec.CommandContext(t.Context(), must(os.Executable()))
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "OTEL_") })
	cmd.Env = append(append(cmd.Env, "TRACE_A_JOIN=1", "GORACE=atexit_sleep_ms=0"), settings...)
	cmd.Stdout, cmd.Stderr = &out, &log
	if err := cmd.Run(); err != nil {
		t.Fatalf("%v: %v: %s", settings, err, &log)
	}
	return out.String(), log.String()
}

type receiver struct {
	collector.UnimplementedTraceServiceServer
	requests chan *collector.ExportTraceServiceRequest
}

func (r receiver) Export(_ context.Context, request *collector.ExportTraceServiceRequest) (*collector.ExportTraceServiceResponse, error) {
	r.requests <- request
	return &collector.ExportTraceServiceResponse{}, nil
}

func (r receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	var decoded collector.ExportTraceServiceRequest
	if request.URL.Path != "/v1/traces" || proto.Unmarshal(must(io.ReadAll(request.Body)), &decoded) != nil {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	r.requests <- &decoded
}

func listen(t *testing.T) (listener net.Listener, setting string) {
	listener = must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	return listener, "OTEL_EXPORTER_OTLP_ENDPOINT=http://" + listener.Addr().String()
}

func TestSpansArriveOverOTLPWithEveryLink(t *testing.T) {
	for _, protocol := range []string{"", "grpc"} {
		r := receiver{requests: make(chan *collector.ExportTraceServiceRequest, parts)}
		listener, address := listen(t)
		if protocol == "grpc" {
			server := grpc.NewServer()
			collector.RegisterTraceServiceServer(server, r)
			go func() { _ = server.Serve(listener) }()
		} else {
			go func() { _ = http.Serve(listener, r) }()
		}
		_, log := run(t, address, "OTEL_EXPORTER_OTLP_PROTOCOL="+protocol, "OTEL_SERVICE_NAME=renamed")
		spans, links := 0, 0
		for len(r.requests) > 0 {
			batch := (<-r.requests).GetResourceSpans()[0]
			if resource := batch.GetResource().String(); !strings.Contains(resource, `"renamed"`) || !strings.Contains(resource, `"1.2"`) {
				t.Errorf("%q: the resource is %s", protocol, resource)
			}
			for _, span := range batch.GetScopeSpans()[0].GetSpans() {
				if fmt.Sprintf("%x", span.GetTraceId()) == traceID {
					spans, links = spans+1, links+len(span.GetLinks())
				}
			}
		}
		if spans != parts+1 || links != parts || log != "" {
			t.Errorf("%q: %d spans, %d links and the log %q", protocol, spans, links, log)
		}
	}
}

func TestSettings(t *testing.T) {
	_, address := listen(t)
	for _, c := range []struct {
		settings    []string
		stdout, log string
		lines       int
	}{
		{nil, "false [traceparent]", "", 0},
		{[]string{address, "OTEL_TRACES_EXPORTER=none"}, "false [traceparent]", "", 0},
		{[]string{address, "OTEL_SDK_DISABLED=TRUE"}, "false [traceparent]", "", 0},
		{[]string{"OTEL_TRACES_EXPORTER=console"}, "true [traceparent]", traceID, parts + 1},
		{[]string{"OTEL_TRACES_EXPORTER=console", "OTEL_SPAN_LINK_COUNT_LIMIT=100"}, "true [traceparent]", `"DroppedLinks":200`, parts + 1},
		{[]string{"OTEL_TRACES_EXPORTER=console", "OTEL_TRACES_SAMPLER=always_off"}, "false [traceparent]", "", 0},
		{[]string{"OTEL_PROPAGATORS=none"}, "false []", "", 0},
		{[]string{"OTEL_PROPAGATORS=b3, pigeon,tracecontext"}, "false [b3 traceparent]", "pigeon", 1},
		{[]string{"OTEL_TRACES_EXPORTER=pigeon"}, "false [traceparent]", "want otlp", 1},
		{[]string{address, "OTEL_EXPORTER_OTLP_PROTOCOL=pigeon"}, "false [traceparent]", "or grpc", 1},
		{[]string{strings.Replace(address, "http://", "", 1)}, "false [traceparent]", "want a URL", 1},
	} {
		stdout, log := run(t, c.settings...)
		if stdout != c.stdout || !strings.Contains(log, c.log) || strings.Count(log, "\n") != c.lines {
			t.Errorf("%v: printed %q and logged %.300q", c.settings, stdout, log)
		}
	}
}

// With an hour's timeout and a queue of two, anything that waits for the collector
// keeps the process from ending.
func TestABrokenCollectorCostsOneLine(t *testing.T) {
	for _, protocol := range []string{"http/protobuf", "grpc"} {
		for _, fault := range []string{"silent", "failing"} {
			t.Run(protocol+" "+fault, func(t *testing.T) {
				t.Parallel()
				listener, address := listen(t)
				if fault == "failing" {
					go func() { _ = http.Serve(listener, http.NotFoundHandler()) }()
				}
				_, log := run(t, address, "OTEL_EXPORTER_OTLP_PROTOCOL="+protocol, "OTEL_EXPORTER_OTLP_TIMEOUT=3600000",
					"OTEL_BSP_EXPORT_TIMEOUT=3600000", "OTEL_BSP_MAX_QUEUE_SIZE=2", "OTEL_BSP_MAX_EXPORT_BATCH_SIZE=1")
				if strings.Count(log, "\n") != 1 {
					t.Errorf("logged %q", log)
				}
			})
		}
	}
}

func TestMetricsAndProbes(t *testing.T) {
	t.Setenv("OTEL_SDK_DISABLED", "")
	mux, notReady := http.NewServeMux(), errors.New("not connected")
	Mount(mux, must(StartMetrics(Options{})), func(context.Context) error { return notReady })
	must(otel.Meter("test").Int64Counter("pprflow.sent", metric.WithUnit("By"))).Add(t.Context(), 7)
	want := func(path string, status int, text string) {
		t.Helper()
		reply := httptest.NewRecorder()
		mux.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, path, nil))
		if reply.Code != status || !strings.Contains(reply.Body.String(), text) {
			t.Errorf("%s gave %d and %q, want %d and %q", path, reply.Code, reply.Body, status, text)
		}
	}
	for _, text := range []string{"\npprflow_sent_bytes_total 7\n", "\ngo_goroutines ", "\nprocess_cpu_seconds_total ", `service_name="pprflow"`} {
		want("/metrics", http.StatusOK, text)
	}
	want("/healthz", http.StatusOK, "ok")
	want("/readyz", http.StatusServiceUnavailable, "not connected")
	notReady = nil
	want("/readyz", http.StatusOK, "ok")
}

func TestLogLinesCarryTheTrace(t *testing.T) {
	var out strings.Builder
	logger := must(NewLogger(&out, "json", "warn")).With("batch", "b1")
	logger.Info("hidden")
	logger.WarnContext(clientContext(propagation.TraceContext{}), "shown")
	var line map[string]string
	if err := json.Unmarshal([]byte(out.String()), &line); err != nil || line["trace_id"] != traceID || line["batch"] != "b1" {
		t.Errorf("logged %s: %v", &out, err)
	}
	for flag, values := range map[string][2]string{"--log-format": {"xml", ""}, "--log-level": {"", "loud"}} {
		if _, err := NewLogger(&out, values[0], values[1]); !strings.Contains(fmt.Sprint(err), flag) {
			t.Errorf("%v: got %v", values, err)
		}
	}
}

func BenchmarkTracingOff(b *testing.B) {
	for b.Loop() {
		StartTracing(Options{})()
	}
}
