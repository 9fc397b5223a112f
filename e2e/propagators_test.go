package e2e

import (
	"bytes"
	"encoding/json"
	"net/http"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/messages"
)

func TestARequestJoinsTheTraceThatThePropagatorsChoose(t *testing.T) {
	t.Parallel()
	const w3c, b3, b3multi = "4bf92f3577b34da6a3ce929d0e0e4736", "80f198ee56343ba864fe8b2a57d3eff7", "463ac35c9f6413ad48485a3953bb6124"
	const span = "00f067aa0ba902b7"
	both := map[string][]string{"traceparent": {"00-" + w3c + "-" + span + "-01"}, "b3": {b3 + "-" + span + "-1"}}
	for _, c := range []struct {
		propagators, want string
		headers           map[string][]string
	}{
		{"", w3c, both}, {"b3", b3, both}, {"none", "", both},
		{"b3multi", b3multi, map[string][]string{"X-B3-TraceId": {b3multi}, "X-B3-SpanId": {span}, "X-B3-Sampled": {"1"}}},
	} {
		t.Run(c.propagators, func(t *testing.T) {
			serve := rig.Serve(t, "OTEL_PROPAGATORS="+c.propagators)
			putRandomGraph(t, serve.URL, 50)
			s := openSession(t, serve.URL)
			question, err := json.Marshal(matrixQuery(0, 2))
			rig.Check(t, err)

			reply, err := s.nc.RequestMsg(&nats.Msg{Subject: messages.SubmitSubject, Data: question, Header: c.headers}, rig.Patience)
			rig.Check(t, err)
			var byNATS, byHTTP struct{ ID string }
			rig.Check(t, json.Unmarshal(reply.Data, &byNATS))

			request, err := http.NewRequestWithContext(rig.Context(t), http.MethodPost, serve.HTTP+"/api/v1/query", bytes.NewReader(question))
			rig.Check(t, err)
			request.Header = http.Header(c.headers).Clone()
			response, err := http.DefaultClient.Do(request)
			rig.Check(t, err)
			defer response.Body.Close()
			rig.Check(t, json.NewDecoder(response.Body).Decode(&byHTTP))

			for way, id := range map[string]string{"NATS": byNATS.ID, "HTTP": byHTTP.ID} {
				if batch, err := s.Batch(rig.Context(t), id); err != nil || batch.TraceID != c.want {
					t.Errorf("by %s the trace is %q (%v), want %q", way, batch.TraceID, err, c.want)
				}
			}
		})
	}
}
