package pprflow_test

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pprflow/pprflow"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
)

// wantModel asks a query, and checks its rows against a dense solve of a model.
func wantModel(t *testing.T, g *pprflow.Graph, scores map[string]map[string]float64, q pprflow.Query, rows int) *pprflow.Result {
	t.Helper()
	q.FailProb = new(1e-12)
	result := ask(t, g, q)
	if len(result.Rows) != rows {
		t.Fatalf("%s: got %d rows, want %d", q.Method, len(result.Rows), rows)
	}
	for _, row := range result.Rows {
		labels := slices.Concat(row.Targets, row.Sources)
		pair := func(label string) (string, string) {
			if row.Source == "" {
				return label, row.Target
			}
			return row.Source, label
		}
		columns := labels
		if len(q.Pairs) == 0 {
			columns = slices.Collect(maps.Keys(scores)) // a node that is left out scores 0
		}
		for _, label := range columns {
			source, target := pair(label)
			got, want := 0.0, scores[source][target]
			if i := slices.Index(labels, label); i >= 0 {
				got = row.Scores[i]
			}
			allowed := result.Stats.Epsilon * max(want, result.Stats.Delta)
			switch route.Named(plan.Method(result.Stats.Method)).Promise {
			case plan.L1:
				allowed = 1e-9
			case plan.OperatorNorm:
				allowed = result.Stats.Epsilon * math.Sqrt(float64(len(scores))) // no matrix of scores has a larger norm
			}
			if !(math.Abs(got-want) <= allowed) {
				t.Fatalf("revision %d, by %s: %s scores %g from %s, want %g ± %g", result.Stats.Revision, result.Stats.Method, target, got, source, want, allowed)
			}
		}
	}
	return result
}

// everyWay returns a query for each route and each shape that it takes. The labels are all the nodes.
func everyWay(labels []string) (queries []pprflow.Query) {
	for _, r := range route.All {
		for _, shape := range r.Shapes {
			q := pprflow.Query{Method: string(r.Name)}
			switch shape {
			case plan.Matrix:
				q.Sources, q.Targets = labels, labels
			case plan.SourcesAlone:
				q.AllSources = true
			case plan.TargetsAlone:
				q.AllTargets = true
			case plan.Pairs:
				for i, label := range labels {
					q.Pairs = append(q.Pairs, []string{label, labels[i/2]})
				}
			}
			queries = append(queries, q)
		}
	}
	return queries
}

func TestEveryRevisionMatchesAMapOfEdges(t *testing.T) {
	for seed := range uint64(8) {
		undirected, weighted, window := seed&1 != 0, seed&2 != 0, time.Duration(seed&4)*5*time.Second
		t.Run(fmt.Sprintf("undirected=%t,weighted=%t,window=%v", undirected, weighted, window), func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				followModel(t, rand.New(rand.NewPCG(seed, 0)), &graphtest.Model{Undirected: undirected, Window: window}, weighted)
			})
		})
	}
}

func followModel(t *testing.T, rng *rand.Rand, m *graphtest.Model, weighted bool) {
	const updates, nodes = 300, 14
	options := []pprflow.Option{pprflow.Window(m.Window), pprflow.Cores(1)}
	if m.Undirected {
		options = append(options, pprflow.Undirected())
	}
	g := empty(t, options...)
	for i := range updates {
		changes := graphtest.RandomChanges(rng, nodes, weighted)
		revision := update(t, g, changes...)
		m.Apply(changes, time.Now().UnixNano())
		if rng.IntN(3) == 0 { // adds expire with no writer, and now and then all of them
			time.Sleep(time.Duration(rng.ExpFloat64()*5) * time.Second)
			m.Apply(nil, time.Now().UnixNano())
		}

		labels, err := g.Labels()
		check(t, err)
		if info := g.Info(); !slices.Equal(labels, m.Labels) || info.Edges-info.Repeats != m.Distinct() {
			t.Fatalf("update %d leaves %q and %+v, want %q and %d distinct edges", i, labels, info, m.Labels, m.Distinct())
		}
		if len(labels) == 0 {
			if _, err := g.Query(t.Context(), cheap); !errors.Is(err, pprflow.ErrBadQuery) {
				t.Fatalf("update %d leaves no nodes, and a query gives %v", i, err)
			}
			continue
		}
		scores, others := m.Scores(0.85), everyWay(labels)
		for _, q := range []pprflow.Query{{AllSources: true, Exact: true}, {Sources: labels, Targets: labels, Method: "fwbw"}, others[i%len(others)]} {
			if !q.Exact {
				q.Delta = new(0.02)
			}
			got := wantModel(t, g, scores, q, len(labels)).Stats.Revision
			if got != g.Revision() || got < revision || m.Window == 0 && got != uint64(i+1) {
				t.Fatalf("update %d made revision %d, and a query reports %d", i, revision, got)
			}
		}
	}
}

func TestEveryRouteAnswersAGraphWithNoEdgesOrNoNodes(t *testing.T) {
	for _, direction := range []pprflow.Option{pprflow.Directed(), pprflow.Undirected()} {
		g, m := empty(t, direction), new(graphtest.Model)
		for _, changes := range [][]pprflow.Change{
			{edge(pprflow.OpSet, "a", "a", 0)},
			{edge(pprflow.OpAdd, "a", "b", 2), edge(pprflow.OpAdd, "a", "c"), {Op: pprflow.OpClear, Nodes: []string{"a"}}},
		} {
			update(t, g, changes...)
			m.Apply(changes, 0)
			for _, q := range everyWay(m.Labels) {
				wantModel(t, g, m.Scores(0.85), q, len(m.Labels))
			}
			set := []pprflow.SeedSet{{Nodes: m.Labels}}
			if row := ask(t, g, pprflow.Query{Personalization: set, Top: 1, Method: "forward"}).Rows[0]; math.Abs(row.Scores[0]*float64(len(m.Labels))-1) > 0.1 {
				t.Errorf("a seed set gives %+v", row)
			}
		}
		update(t, g, pprflow.Change{Op: pprflow.OpDelete, Nodes: m.Labels})
		for _, g := range []*pprflow.Graph{g, empty(t, direction), open(t, save(t, g))} {
			for _, q := range everyWay(m.Labels) {
				want := pprflow.ErrUnknownNode
				if q.AllSources || q.AllTargets {
					want = pprflow.ErrBadQuery
				}
				if _, err := g.Query(t.Context(), q); !errors.Is(err, want) {
					t.Errorf("%+v gives %v", q, err)
				}
			}
		}
	}
}
