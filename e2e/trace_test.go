package e2e

import (
	"encoding/hex"
	"encoding/json"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

func TestOneTraceConnectsSixWorkers(t *testing.T) {
	t.Parallel()
	const traceID, clientSpan = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"
	collector := rig.NewCollector(t)
	serve := rig.Serve(t, "--stages=none")
	var workers []*rig.Daemon
	for _, stage := range flow.Stages {
		workers = append(workers, rig.Worker(t, serve.URL, collector.Setting, "OTEL_SERVICE_NAME="+string(stage), string(stage)))
	}
	putRandomGraph(t, serve.URL, 500)

	s := openSession(t, serve.URL)
	question, err := json.Marshal(matrixQuery(0, 20))
	rig.Check(t, err)
	reply, err := s.nc.RequestMsg(&nats.Msg{
		Subject: messages.SubmitSubject, Data: question, Header: nats.Header{"traceparent": {"00-" + traceID + "-" + clientSpan + "-01"}},
	}, rig.Patience)
	rig.Check(t, err)
	var receipt messages.Receipt
	rig.Check(t, json.Unmarshal(reply.Data, &receipt))
	s.rows(receipt.ID)
	matchesAll(t, rig.Run(t, "batch", "show", receipt.ID, "--server", serve.URL), `^trace +`+traceID+`$`)
	for _, worker := range workers {
		worker.Stop() // which sends the last of its spans
	}

	parents, sent := map[string]string{}, map[[2]string]bool{}
	for _, span := range collector.Spans() {
		if id := hex.EncodeToString(span.GetTraceId()); id != traceID {
			t.Errorf("the span %q of %s is in the trace %s", span.GetName(), span.Service, id)
		}
		parents[hex.EncodeToString(span.GetSpanId())] = hex.EncodeToString(span.GetParentSpanId())
		sent[[2]string{span.Service, span.GetName()}] = true
	}
	for _, span := range collector.Spans() {
		above := hex.EncodeToString(span.GetSpanId())
		for range len(parents) {
			if parent, ok := parents[above]; ok {
				above = parent
			}
		}
		if above != clientSpan {
			t.Errorf("the span %q of %s hangs from %q, not from the client's", span.GetName(), span.Service, above)
		}
	}
	for _, stage := range flow.Stages {
		if !sent[[2]string{string(stage), "process " + string(stage)}] {
			t.Errorf("the %s worker sent no span of its stage: got %v", stage, sent)
		}
	}
}
