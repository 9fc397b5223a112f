package wire

import "testing"

func TestTraceContextIsReadInAnyCaseAndWrittenInLower(t *testing.T) {
	const parent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	for _, name := range []string{"traceparent", "Traceparent"} {
		out := map[string][]string{}
		InjectTrace(ExtractTrace(t.Context(), map[string][]string{name: {parent}, "tracestate": {}}), out)
		if len(out) != 1 || out["traceparent"][0] != parent {
			t.Errorf("from %s: got %v", name, out)
		}
	}
}
