package pprflow_test

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"go.uber.org/goleak"

	"github.com/pprflow/pprflow"
	"github.com/pprflow/pprflow/internal/graphtest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "graph")
	check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func open(t testing.TB, path string, options ...pprflow.Option) *pprflow.Graph {
	t.Helper()
	g, err := pprflow.Open(path, options...)
	check(t, err)
	t.Cleanup(func() { check(t, g.Close()) })
	return g
}

// build gives a case's nodes and edges to a Builder.
func build(t testing.TB, c graphtest.Case, options ...pprflow.Option) *pprflow.Graph {
	t.Helper()
	var b pprflow.Builder
	for _, label := range graphtest.Labels(0, c.Nodes()) {
		b.AddNode(label)
	}
	for _, e := range c.List {
		b.AddWeightedEdge(graphtest.Label(e.From), graphtest.Label(e.To), e.Weight)
	}
	g, err := b.Build(options...)
	check(t, err)
	return g
}

func save(t testing.TB, g *pprflow.Graph) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "graph.pprg")
	check(t, g.Save(path))
	return path
}

func ask(t testing.TB, g *pprflow.Graph, q pprflow.Query) *pprflow.Result {
	t.Helper()
	result, err := g.Query(t.Context(), q)
	check(t, err)
	return result
}

// wantScores checks a whole matrix against the dense solve of a case, and returns it.
// q gives the parameters.
func wantScores(t *testing.T, g *pprflow.Graph, c graphtest.Case, q pprflow.Query) *pprflow.Result {
	t.Helper()
	labels := graphtest.Labels(0, c.Nodes())
	q.Sources, q.Targets, q.FailProb = labels, labels, new(1e-12)
	result := ask(t, g, q)
	if len(result.Rows) != len(labels) {
		t.Fatalf("got %d rows, want %d", len(result.Rows), len(labels))
	}
	stops := c.Stops(0.15)
	for s, row := range result.Rows {
		if row.Index != s || row.Source != labels[s] || !slices.Equal(row.Targets, labels) {
			t.Fatalf("row %d is %+v", s, row)
		}
		for v, want := range graphtest.From(stops, s) {
			allowed := result.Stats.Epsilon * max(want, result.Stats.Delta)
			if q.Exact {
				allowed = 1e-9
			}
			if !(math.Abs(row.Scores[v]-want) <= allowed) {
				t.Fatalf("%s scores %g from %s, want %g ± %g", labels[v], row.Scores[v], labels[s], want, allowed)
			}
		}
	}
	return result
}

func wantError(t *testing.T, err error, kind *pprflow.Error, label, parameter string) {
	t.Helper()
	failure, ok := errors.AsType[*pprflow.Error](err)
	if !ok || !errors.Is(err, kind) || failure.Label != label || failure.Parameter != parameter {
		t.Errorf("got %v (%#v), want %s with the label %.20q and the parameter %q", err, failure, kind.Code, label, parameter)
	}
}

// cheap asks for a row from every node, at little cost.
var cheap = pprflow.Query{AllSources: true, Top: 2, Damping: new(0.1)}

// longRing is enough nodes for an answer of many tiles.
const longRing = 32_000

func ring(n int) graphtest.Case {
	edges := make([]graphtest.Edge, n)
	for v := range edges {
		edges[v] = graphtest.Edge{From: v, To: (v + 1) % n, Weight: 1}
	}
	return graphtest.Build(n, edges)
}
