package wire

import (
	"context"
	"maps"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/propagation"
)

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
