package wire

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	"go.opentelemetry.io/otel/baggage"
	"go.opentelemetry.io/otel/propagation"
)

// requestPropagator is the format of the trace context in a client's request.
var requestPropagator atomic.Pointer[propagation.TextMapPropagator]

// SetRequestPropagator chooses how requests carry their trace, in place of W3C's
// way. What the stages send each other and store keeps to that, so that a batch's
// trace stays whole however each process is set up.
func SetRequestPropagator(p propagation.TextMapPropagator) { requestPropagator.Store(&p) }

func forRequests() propagation.TextMapPropagator {
	if p := requestPropagator.Load(); p != nil {
		return *p
	}
	return propagation.TraceContext{}
}

// InjectRequestTrace is InjectTrace for a request to the service. Baggage is left
// out, since no stage reads it and it could outgrow the room for headers.
func InjectRequestTrace(ctx context.Context, headers map[string][]string) {
	forRequests().Inject(baggage.ContextWithoutBaggage(ctx), carrier(headers))
}

// ExtractRequestTrace is ExtractTrace for a client's request, by NATS or HTTP.
func ExtractRequestTrace(ctx context.Context, headers map[string][]string) context.Context {
	return forRequests().Extract(ctx, carrier(headers))
}

// InjectTrace writes ctx's W3C trace context, if it has one, into a message's
// headers.
func InjectTrace(ctx context.Context, headers map[string][]string) {
	propagation.TraceContext{}.Inject(ctx, carrier(headers))
}

// ExtractTrace returns ctx with the trace context of a message's headers.
func ExtractTrace(ctx context.Context, headers map[string][]string) context.Context {
	return propagation.TraceContext{}.Extract(ctx, carrier(headers))
}

// carrier writes keys in lower case and reads them in any. NATS headers are
// case-sensitive, so the HTTP carrier would miss a client's traceparent.
type carrier map[string][]string

func (c carrier) Set(key, value string) { c[key] = []string{value} }
func (c carrier) Keys() []string        { return slices.Collect(maps.Keys(c)) }

func (c carrier) Get(key string) string {
	for name, values := range c {
		// The bound keeps a client from using up the room left for headers.
		if strings.EqualFold(name, key) && len(values) > 0 && len(values[0]) <= 512 {
			return values[0]
		}
	}
	return ""
}
