package pipeline_test

import (
	"math"
	"slices"
	"testing"

	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

// leaky is a chain on which each node passes a fiftieth of its walks to the next, and the
// rest to a node that keeps them. So scores fall by more than fifty times a step.
func leaky(n int) graphtest.Case {
	edges := []graphtest.Edge{{From: n, To: n, Weight: 1}}
	for v := range n - 1 {
		edges = append(edges, graphtest.Edge{From: v, To: v + 1, Weight: 1}, graphtest.Edge{From: v, To: n, Weight: 49})
	}
	return graphtest.Build(n+1, edges)
}

func TestARankingGoesOnBelowDeltaUnlessThatIsGiven(t *testing.T) {
	g := leaky(40)
	stops, direct := g.Stops(0.15), newDirect(g.Graph, pipeline.Options{}, 1)
	for _, test := range []struct {
		query messages.Query
		want  []string
	}{
		{messages.Query{Sources: []string{"n0"}, Top: 6, Method: "forward"}, []string{"n40", "n0", "n1", "n2", "n3", "n4"}},
		{messages.Query{Sources: []string{"n0"}, Top: 6, Method: "sweep"}, []string{"n40", "n0", "n1", "n2", "n3", "n4"}},
		{messages.Query{Targets: []string{"n20"}, Top: 5, Method: "backward"}, []string{"n20", "n19", "n18", "n17", "n16"}},
	} {
		a := askDirect(t, direct, test.query)
		row := a.rows[0]
		if got := slices.Concat(row.Sources, row.Targets); !slices.Equal(got, test.want) {
			t.Fatalf("%s lists %v, want %v", a.stats.Method, got, test.want)
		}
		for i, label := range test.want {
			want := graphtest.From(stops, 0)[node(label)]
			if row.Target != "" {
				want = graphtest.From(stops, node(label))[20]
			}
			if !(math.Abs(row.Scores[i]-want) <= 0.1*want) {
				t.Errorf("%s gives %s %g, want %g", a.stats.Method, label, row.Scores[i], want)
			}
		}
		if test.query.Delta = new(1e-2); test.query.Method != "sweep" && askDirect(t, direct, test.query).stats.Edges >= a.stats.Edges {
			t.Errorf("%s does no less work when it is given a high δ", a.stats.Method)
		}
	}
}

func TestRankingsThatAreCutShortAreSweptWhateverTheGroups(t *testing.T) {
	o, q := newOracle(1, nodes), messages.Query{Sources: graphtest.Labels(0, 60), Top: 10, Method: "forward", ExcludeSources: true}
	cut := func(groups int) pipeline.Options {
		return pipeline.Options{Revise: func(p *plan.Plan) { p.MostWork, p.Groups = 4000, groups }}
	}
	whole, a := askDirect(t, newDirect(o.Graph, pipeline.Options{}, 1), q), ask(t, start(t, o.Graph, cut(1), service.LocalOptions{Cores: 2}), q)
	swept := 0
	for i, row := range a.rows {
		if checkRow(t, o, &q, a.stats, row); !slices.Equal(row.Scores, whole.rows[i].Scores) {
			swept++
		}
	}
	if swept < 5 || swept > 55 || outside(o.errors(t, &q, a)) > 0 {
		t.Errorf("%d of 60 rows were swept, and %d scores are outside the bound", swept, outside(o.errors(t, &q, a)))
	}
	sameRows(t, askDirect(t, newDirect(o.Graph, cut(7), 2), q), a)
}

// Every leaf's ranking hangs on scores of about one over the leaves.
func TestRankingsOnAStarCostAboutWhatASweepDoes(t *testing.T) {
	direct := newDirect(star(200_000).Graph, pipeline.Options{}, 2)
	for _, sources := range []int{3, 11, 63} {
		q := messages.Query{Sources: graphtest.Labels(1, 1+sources), Top: 10}
		got := askDirect(t, direct, q).stats
		q.Method = "sweep"
		if sweep := askDirect(t, direct, q).stats; got.Edges+got.WalksUnshared > 3*sweep.Edges {
			t.Errorf("%d sources took %d edges and %d walks by %s, and %d edges by sweep", sources, got.Edges, got.WalksUnshared, got.Method, sweep.Edges)
		}
	}
}
