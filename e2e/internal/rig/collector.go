package rig

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"

	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	trace "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"
)

// Collector receives spans by OTLP over HTTP.
type Collector struct {
	// Setting is the NAME=VALUE that makes a process send its spans here.
	Setting string

	mu    sync.Mutex
	spans []Span
}

// Span is a span, and the service that sent it.
type Span struct {
	*trace.Span
	Service string
}

// NewCollector starts a collector.
func NewCollector(t testing.TB) *Collector {
	c := new(Collector)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var request collector.ExportTraceServiceRequest
		body, err := io.ReadAll(r.Body)
		if err != nil || proto.Unmarshal(body, &request) != nil {
			http.Error(w, "that is not OTLP", http.StatusBadRequest)
			return
		}
		c.add(request.GetResourceSpans())
	}))
	t.Cleanup(server.Close)
	c.Setting = "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=" + server.URL + "/v1/traces"
	return c
}

func (c *Collector) add(resources []*trace.ResourceSpans) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, resource := range resources {
		var service string
		for _, attribute := range resource.GetResource().GetAttributes() {
			if attribute.GetKey() == "service.name" {
				service = attribute.GetValue().GetStringValue()
			}
		}
		for _, scope := range resource.GetScopeSpans() {
			for _, span := range scope.GetSpans() {
				c.spans = append(c.spans, Span{span, service})
			}
		}
	}
}

// Spans returns what has arrived so far.
func (c *Collector) Spans() []Span {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.spans)
}
