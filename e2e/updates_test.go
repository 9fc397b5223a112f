package e2e

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// adding returns the change that adds edges, each given as "source target".
func adding(edges ...string) []messages.Change {
	c := messages.Change{Op: messages.OpAdd}
	for _, edge := range edges {
		source, target, _ := strings.Cut(edge, " ")
		c.Sources, c.Targets = append(c.Sources, source), append(c.Targets, target)
	}
	return []messages.Change{c}
}

// update changes the graph "g", which it creates if need be, and the model if there is one.
func (s *session) update(model *graphtest.Model, changes []messages.Change) (revision uint64) {
	s.t.Helper()
	u := messages.Update{Graph: "g", Create: true, Changes: changes}
	if model != nil {
		u.Undirected = model.Undirected
		model.Apply(changes, 0)
	}
	revision, err := s.Update(rig.Context(s.t), u)
	rig.Check(s.t, err)
	return revision
}

func (s *session) query(q messages.Query) *messages.Result {
	s.t.Helper()
	result, err := s.Query(rig.Context(s.t), q)
	rig.Check(s.t, err)
	return result
}

// listed returns what a listing says of the graph "g".
func (s *session) listed() messages.Graph {
	s.t.Helper()
	graphs, err := s.Graphs(rig.Context(s.t))
	rig.Check(s.t, err)
	i := slices.IndexFunc(graphs, func(g messages.Graph) bool { return g.Name == "g" })
	if i < 0 {
		s.t.Fatalf("the graphs are %+v", graphs)
	}
	return graphs[i]
}

// sendUpdate sends bytes as a client with only a NATS library would.
func (s *session) sendUpdate(data string) (reply []byte, receipt messages.UpdateReceipt) {
	s.t.Helper()
	msg, err := s.nc.Request(messages.UpdateSubject, []byte(data), rig.Patience)
	rig.Check(s.t, err)
	rig.Check(s.t, wire.Lenient(msg.Data, &receipt))
	return msg.Data, receipt
}

// allScores asks for every score of the graph "g", exactly.
func allScores() messages.Query {
	return messages.Query{Graph: "g", AllSources: true, AllTargets: true, Dense: true, Exact: true}
}

// unlikeModel says how the rows of a matrix of all nodes differ from a dense solve, by more
// than epsilon·max(score, delta).
func unlikeModel(rows []messages.Row, model *graphtest.Model, epsilon, delta float64) error {
	want := model.Scores(0.85)
	if len(rows) != len(want) {
		return fmt.Errorf("there are %d rows, want %d", len(rows), len(want))
	}
	for _, row := range rows {
		if !slices.Equal(row.Targets, model.Labels) {
			return fmt.Errorf("the targets are %q, want %q", row.Targets, model.Labels)
		}
		for i, target := range row.Targets {
			if score, known := want[row.Source][target]; !known || !(math.Abs(row.Scores[i]-score) <= epsilon*max(score, delta)) {
				return fmt.Errorf("the score from %s to %s is %g, want %g", row.Source, target, row.Scores[i], score)
			}
		}
	}
	return nil
}

// wantModel wants the graph "g" to be at a revision, with the model's scores.
func (s *session) wantModel(model *graphtest.Model, revision uint64) {
	s.t.Helper()
	result := s.query(allScores())
	if err := unlikeModel(result.Rows, model, 1e-9, 1); err != nil || result.Stats.Revision != revision {
		s.t.Fatalf("at revision %d, want %d: %v", result.Stats.Revision, revision, err)
	}
}

func TestUpdatesFromCreateToDelete(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t)
	s, model := openSession(t, serve.URL), new(graphtest.Model)
	if _, err := s.Update(rig.Context(t), messages.Update{Graph: "g"}); !errors.Is(err, messages.ErrUnknownGraph) {
		t.Errorf("an update of no graph gives %v", err)
	}
	for i, edges := range [][]string{{"ann bo", "bo cy"}, {"cy ann", "ann cy", "cy dee"}} {
		if revision := s.update(model, adding(edges...)); revision != uint64(i+1) {
			t.Fatalf("update %d makes revision %d", i+1, revision)
		}
		s.wantModel(model, uint64(i+1))
	}
	if g := s.listed(); g.Revision != 2 || g.Lag != 2 || g.LogBytes == 0 || g.Info.Nodes != 4 || g.Info.Edges != 5 {
		t.Errorf("the graph is listed as %+v", g)
	}
	metrics := serve.Metrics()
	for name, want := range map[string]float64{
		"updates_total": 2, "changes_total": 5, `graph_revision{graph="g"}`: 2, `graph_lag{graph="g"}`: 2,
		`graph_log_bytes{graph="g"}`: float64(s.listed().LogBytes),
	} {
		if got := metrics["pprflow_"+name]; got != want {
			t.Errorf("the metric %s is %g, want %g", name, got, want)
		}
	}

	// A put replaces the log too.
	rig.Run(t, "graph", "put", "g", rig.File(t, "edges.txt", "x y\ny z\n"), "--server", serve.URL)
	model = new(graphtest.Model)
	model.Apply(adding("x y", "y z"), 0)
	s.wantModel(model, 0)
	if g := s.listed(); g.Revision != 0 || g.LogBytes != 0 || g.Info.Nodes != 3 {
		t.Errorf("after a put the graph is listed as %+v", g)
	}
	s.update(model, adding("z x", "x y", "x z"))
	s.wantModel(model, 1)

	rig.Check(t, s.DeleteGraph(rig.Context(t), "g"))
	if _, err := s.Query(rig.Context(t), allScores()); !errors.Is(err, messages.ErrUnknownGraph) {
		t.Errorf("a query of a deleted graph gives %v", err)
	}
	model = &graphtest.Model{Undirected: true}
	s.update(model, adding("p q", "q r"))
	s.wantModel(model, 1)
}

func TestUpdatesFromAPlainNATSClient(t *testing.T) {
	t.Parallel()
	s, model := openSession(t, rig.Serve(t).URL), new(graphtest.Model)
	reply, _ := s.sendUpdate(`{"graph": "g", "id": "…", "create": true, "changes": [
		{"op": "add", "sources": ["ann", "bo"], "targets": ["bo", "cy"], "weights": [2, 1]},
		{"op": "clear", "nodes": ["dee"]}]}`)
	sameText(t, "the reply in JSON", string(reply), `{"version":1,"revision":1}`)
	model.Apply(adding("ann bo", "ann bo", "bo cy"), 0)
	s.wantModel(model, 1)

	reply, _ = s.sendUpdate("\x82\xa5graph\xa1g\xa7changes\x91\x84\xa2op\xa3set\xa7sources\x91\xa3ann\xa7targets\x91\xa2cy\xa7weights\x91\x03")
	sameText(t, "the reply in msgpack", string(reply), "\x82\xa7version\x01\xa8revision\x02")
	model.Apply(adding("ann cy", "ann cy", "ann cy"), 0)
	s.wantModel(model, 2)

	// Those that wait for no reply keep their order.
	for i := range 200 {
		u := messages.Update{Graph: "g", Changes: append([]messages.Change{{Op: messages.OpClear, Nodes: []string{"cy"}}}, adding(fmt.Sprint("cy n", i%20))...)}
		data, err := json.Marshal(u)
		rig.Check(t, errors.Join(err, s.nc.Publish(messages.UpdateSubject, data)))
		model.Apply(u.Changes, 0)
	}
	s.update(model, nil)
	s.wantModel(model, 203)
}

func TestUpdatesThatAreBadChangeNothing(t *testing.T) {
	t.Parallel()
	s, model := openSession(t, rig.Serve(t).URL), new(graphtest.Model)
	s.update(model, adding("a b", "b c"))
	second := func(change string) string {
		return `{"graph": "g", "changes": [{"op": "add", "sources": ["a"], "targets": ["new"]}, ` + change + `]}`
	}
	nan, err := wire.Msgpack.Marshal(messages.Update{Graph: "g", Changes: append(adding("a new"),
		messages.Change{Op: messages.OpSet, Sources: []string{"a"}, Targets: []string{"b"}, Weights: []float64{math.NaN()}})})
	rig.Check(t, err)
	const edge = `"sources": ["a"], "targets": ["b"]`
	for _, c := range []struct{ update, code, text string }{
		{second(`{"op": "toggle", ` + edge + `}`), "bad_update", "changes[1].op"},
		{second(`{"op": "add", "sources": ["a", "b"], "targets": ["b"]}`), "bad_update", "changes[1].targets"},
		{second(`{"op": "add", ` + edge + `, "weights": [1, 2]}`), "bad_update", "changes[1].weights"},
		{second(`{"op": "set", ` + edge + `, "weights": [-1]}`), "bad_update", "changes[1].weights[0]"},
		{second(`{"op": "set", ` + edge + `, "weights": [null]}`), "bad_update", "changes[1].weights[0]"},
		{string(nan), "bad_update", "changes[1].weights[0]"},
		{strings.Replace(string(nan), "\xcb\x7f\xf8\x00\x00\x00\x00\x00\x01", "\xc0", 1), "bad_update", "changes[1].weights[0]"},
		{second(`{"op": "add", "sources": [7], "targets": ["b"]}`), "bad_update", "changes[1]: sources"},
		{second(`{"op": "add", "sources": [""], "targets": ["b"]}`), "bad_update", "changes[1].sources[0]"},
		{second(`{"op": "add", "sources": ["` + "\xff" + `"], "targets": ["b"]}`), "bad_update", "UTF-8"},
		{second(`{"op": "clear", ` + edge + `}`), "bad_update", "changes[1].sources"},
		{second(`{"op": "clear", "node": "a"}`), "bad_update", `changes[1]: unknown field "node"`},
		{strings.Replace(string(nan), "weights", "weighed", 1), "bad_update", `changes[1]: unknown field "weighed"`},
		{second(`{"op": "clear", "nodes": [` + strings.Repeat(`"a",`, messages.MaxChanges-1) + `"a"]}`), "too_large", "changes[1]"},
		{`{"graph": "other", "changes": []}`, "unknown_graph", `"other"`},
		{`{"graph": "other", "create": true, "changes": [{"op": "toggle"}]}`, "bad_update", "changes[0].op"},
		{`{"graph": "a.>", "create": true}`, "bad_update", "cannot be a name"},
		{`{"graph": "other", "create": true, "window": -1}`, "bad_update", "window"},
		{`{"graph": "g", "create": true, "undirected": true}`, "bad_update", "is directed"},
		{`{"graph": "g", "create": true, "window": 5}`, "bad_update", "window"},
		{`{"graph": "g", "window": 5}`, "bad_update", "needs create"},
		{`{"graph": "g", "version": 2}`, "bad_update", "version"},
		{`{"graph": "g", "id": "` + strings.Repeat("x", 257) + `"}`, "bad_update", "257 bytes"},
		{`{"graph": "g"`, "bad_update", ""},
		{``, "bad_update", ""},
	} {
		if reply, r := s.sendUpdate(c.update); r.Revision != 0 || r.Error == nil || r.Error.Code != c.code || !strings.Contains(r.Error.Message, c.text) {
			t.Errorf("%.200q gives %q, want %s and %q", c.update, reply, c.code, c.text)
		}
	}
	s.wantModel(model, 1)
	if graphs, err := s.Graphs(rig.Context(t)); err != nil || len(graphs) != 1 {
		t.Errorf("the graphs are %+v, %v", graphs, err)
	}
}

func TestUpdatesJoinTheirSendersTrace(t *testing.T) {
	t.Parallel()
	const traceID, clientSpan = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"
	collector := rig.NewCollector(t)
	serve := rig.Serve(t, collector.Setting)
	_, err := openSession(t, serve.URL).nc.RequestMsg(&nats.Msg{
		Subject: messages.UpdateSubject, Header: nats.Header{"traceparent": {"00-" + traceID + "-" + clientSpan + "-01"}},
		Data: []byte(`{"graph": "g", "create": true, "changes": [{"op": "add", "sources": ["a", "b"], "targets": ["b", "c"]}]}`),
	}, rig.Patience)
	rig.Check(t, err)
	serve.Stop() // which sends the last of its spans

	names, got := map[string]string{clientSpan: "the client"}, []string(nil)
	for _, span := range collector.Spans() {
		names[hex.EncodeToString(span.GetSpanId())] = span.GetName()
	}
	for _, span := range collector.Spans() {
		text := fmt.Sprintf("%s under %s in %x", span.GetName(), names[hex.EncodeToString(span.GetParentSpanId())], span.GetTraceId())
		for _, a := range span.GetAttributes() {
			if key, own := strings.CutPrefix(a.GetKey(), "pprflow."); own {
				text += fmt.Sprintf(" %s=%s/%d", key, a.GetValue().GetStringValue(), a.GetValue().GetIntValue())
			}
		}
		got = append(got, text)
	}
	slices.Sort(got)
	sameText(t, "the trace", strings.Join(got, "\n"), "process pprflow.v1.update under the client in "+traceID+" graph=g/0 changes=/2 revision=/1\n"+
		"store update under process pprflow.v1.update in "+traceID)
}
