package pipeline_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

const nodes = 300

// smallTiles cuts even a small batch into many tiles, chunks and groups, and
// leaves much of each score to the walks.
func smallTiles(p *plan.Plan) {
	if p.ChunkRows, p.ChunkTargets = 3, 8; p.Promise != plan.OperatorNorm { // whose bound counts its groups
		p.TileRows, p.Groups = 7, 2
	}
	if route.Named(p.Method).PushesBothWays() {
		p.SetBackward(0.02)
	}
}

func shapes() map[string]messages.Query {
	sources := append(graphtest.Labels(20, 60), "n21", "n0")
	targets := append(graphtest.Labels(0, 70), "n299", "n3")
	sets := []messages.SeedSet{
		{Name: "repeats", Nodes: []string{"n5", "n200", "n5", "n9"}, Weights: []float64{1, 4, 2, 0}},
		{Name: "everything", Nodes: graphtest.Labels(0, nodes), Weights: slices.Repeat([]float64{1e300}, nodes)},
	}
	var pairs, apart, toFew [][]string
	for i := range 90 {
		pairs = append(pairs, []string{graphtest.Label(i * 7 % 31), graphtest.Label(i * i % 40)})
		apart = append(apart, []string{graphtest.Label(i * 7 % 31), graphtest.Label(i)})
		toFew = append(toFew, []string{graphtest.Label(i), graphtest.Label(i % 3)})
	}
	return map[string]messages.Query{
		"matrix":                 {Sources: sources, Targets: targets},
		"matrix without own":     {Sources: sources, Targets: targets, ExcludeSources: true},
		"top of targets":         {Sources: sources, Targets: targets, Top: 5, ExcludeSources: true},
		"every score":            {Sources: sources},
		"every score, dense":     {Sources: sources, Dense: true},
		"top":                    {Sources: sources, Top: 10},
		"top without own":        {Sources: sources, Top: 3, ExcludeSources: true},
		"all sources, top":       {AllSources: true, Top: 2},
		"all sources, targets":   {AllSources: true, Targets: []string{"n4", "n100"}},
		"targets alone":          {Targets: targets},
		"targets alone, dense":   {Targets: targets, Dense: true},
		"targets alone, top":     {Targets: targets, Top: 4, ExcludeSources: true},
		"all targets, top":       {AllTargets: true, Top: 3},
		"sources, all targets":   {Sources: sources, AllTargets: true},
		"pairs":                  {Pairs: pairs},
		"pairs, no target twice": {Pairs: apart},
		"pairs, few targets":     {Pairs: toFew},
		"sets":                   {Personalization: sets},
		"sets, top without own":  {Personalization: sets, Top: 6, ExcludeSources: true},
		"sets and targets":       {Personalization: sets, Targets: targets},
	}
}

func TestEveryShapeAndRouteMatchesTheDenseSolveOnBothRunners(t *testing.T) {
	for seed := range uint64(2) {
		o, options := newOracle(seed, nodes), pipeline.Options{Revise: smallTiles}
		c, direct := start(t, o.Graph, options, service.LocalOptions{Cores: 2, NoCache: true}), newDirect(o.Graph, options, 2)
		for name, shape := range shapes() {
			for _, method := range route.Methods() {
				q, want := shape, route.Exact // which the planner picks for so small a graph
				q.Method, q.Delta, q.FailProb, q.RandomSeed = string(method), new(1e-3), new(1e-6), seed
				if method != plan.Auto {
					want = route.Named(method).For(plan.ShapeOf(&q))
				}
				t.Run(fmt.Sprintf("%s/%s/%d", name, method, seed), func(t *testing.T) {
					if want == nil {
						_ = refusedByBoth(t, c, direct, q, "method")
						return
					}
					a := ask(t, c, q)
					agree(t, askDirect(t, direct, q), a)
					if method != plan.Auto && a.stats.Method != string(want.Name) || (a.stats.Walks > 0) != (route.Named(plan.Method(a.stats.Method)).Steps.Forward != nil) {
						t.Errorf("the method was %s, with %d walks", a.stats.Method, a.stats.Walks)
					}
					if want.Promise == plan.OperatorNorm { // no one score is bounded
						if q.Top == 0 && !q.ExcludeSources && !q.AllSources && !(o.normError(&q, a) <= 1) {
							t.Errorf("the error is %.2f of the bound", o.normError(&q, a))
						}
						return
					}
					if shares := o.errors(t, &q, a); len(shares) == 0 || outside(shares) > 0 {
						t.Errorf("%d of %d scores are outside the bound", outside(shares), len(shares))
					}
					for _, row := range a.rows {
						checkRow(t, o, &q, a.stats, row)
					}
				})
			}
		}
	}
}

// refusedByBoth returns the one error that both runners give for a query.
func refusedByBoth(t *testing.T, c *client.Client, direct *pipeline.Direct, q messages.Query, parameter string) *messages.Error {
	t.Helper()
	q.Graph = "g"
	_, overBus := c.Submit(t.Context(), q)
	_, inProcess := direct.Ask(t.Context(), q, func(messages.Row) error { return nil })
	first, _ := errors.AsType[*messages.Error](overBus)
	second, _ := errors.AsType[*messages.Error](inProcess)
	if first == nil || second == nil || *first != *second || first.Parameter != parameter {
		t.Fatalf("got %#v and %#v, want one refusal that names %q", overBus, inProcess, parameter)
	}
	return first
}

func TestAllTargetsIsEveryNodeInOrder(t *testing.T) {
	o := newOracle(0, 60)
	direct := newDirect(o.Graph, pipeline.Options{}, 2)
	listed := askDirect(t, direct, messages.Query{Targets: graphtest.Labels(0, 60), Top: 5})
	agree(t, askDirect(t, direct, messages.Query{AllTargets: true, Top: 5}), listed)
	if len(listed.rows) != 60 || listed.rows[59].Target != "n59" {
		t.Errorf("got %d rows", len(listed.rows))
	}
	// With sources it is every score, as if no targets were given.
	sources := graphtest.Labels(3, 9)
	agree(t, askDirect(t, direct, messages.Query{Sources: sources, AllTargets: true}), askDirect(t, direct, messages.Query{Sources: sources}))
}

// checkRow checks which nodes a row holds, and in what order.
func checkRow(t *testing.T, o *oracle, q *messages.Query, stats *messages.Stats, row messages.Row) {
	t.Helper()
	truth, labels := o.truth(q, row)
	if len(q.Pairs) > 0 {
		if got := append([]string{row.Source}, labels...); !slices.Equal(got, q.Pairs[row.Index]) {
			t.Errorf("row %d is %v, want %v", row.Index, got, q.Pairs[row.Index])
		}
		return
	}
	own := []string{row.Source + row.Target}
	switch {
	case len(q.Personalization) > 0:
		own = slices.DeleteFunc(slices.Clone(q.Personalization[row.Index].Nodes), func(label string) bool { return label == "n9" && row.Index == 0 })
	case len(q.Sources) > 0 && row.Source != q.Sources[row.Index], len(q.Targets) > 0 && row.Target != "" && row.Target != q.Targets[row.Index]:
		t.Errorf("row %d is that of %v", row.Index, own)
	}

	candidates, listed := graphtest.Labels(0, o.Nodes()), row.Source != "" && len(q.Targets) > 0
	if listed {
		candidates = slices.Clone(q.Targets)
	}
	if q.ExcludeSources {
		candidates = slices.DeleteFunc(candidates, func(label string) bool { return slices.Contains(own, label) })
	}
	if q.Dense || listed && q.Top == 0 && !q.AllSources {
		if !slices.Equal(labels, candidates) {
			t.Errorf("row %d holds %v, want %v", row.Index, labels, candidates)
		}
		return
	}

	descending := slices.IsSortedFunc(row.Scores, func(a, b float64) int { return int(math.Copysign(1, b-a)) })
	if q.Top > 0 && len(labels) > q.Top || !descending && (q.Top > 0 || !listed) || !listed && slices.Contains(row.Scores, 0) {
		t.Errorf("row %d is not a ranking: %v", row.Index, row.Scores)
	}
	last := 0.0
	if q.Top > 0 && len(labels) == q.Top {
		last = row.Scores[q.Top-1]
	}
	for _, label := range labels {
		if !slices.Contains(candidates, label) {
			t.Errorf("row %d holds %s", row.Index, label)
		}
	}
	for _, label := range candidates {
		if want := truth[node(label)]; !slices.Contains(labels, label) && want > last+allowed(stats, want) {
			t.Errorf("row %d ends at %g, and lacks %s, which scores %g", row.Index, last, label, want)
		}
	}
}

func TestTiesGoToTheEarlierNode(t *testing.T) {
	var star []graphtest.Edge
	for v := 9; v > 0; v-- {
		star = append(star, graphtest.Edge{From: 0, To: v, Weight: 1})
	}
	c := start(t, graphtest.Build(10, star).Graph, pipeline.Options{}, service.LocalOptions{Cores: 1})
	if got := ask(t, c, messages.Query{Sources: []string{"n0"}, Top: 4}).rows[0].Targets; !slices.Equal(got, graphtest.Labels(0, 4)) {
		t.Errorf("got %v", got)
	}
}

func TestRefusalsNameTheirCause(t *testing.T) {
	g, limits := graphtest.Random(0, nodes).Graph, pipeline.Options{MaxSeconds: 0.5, MaxScores: 50000}
	c, direct := start(t, g, limits, service.LocalOptions{Cores: 1}), newDirect(g, limits, 1)
	one, all := []string{"n1"}, graphtest.Labels(0, 200)
	for _, test := range []struct {
		query                  messages.Query
		code                   error
		says, parameter, label string
	}{
		{messages.Query{}, messages.ErrBadQuery, "nothing was asked for", "sources", ""},
		{messages.Query{Sources: []string{"n1", "N12", "zz"}}, messages.ErrUnknownNode, `"N12" (did you mean "n12"`, "sources", "N12"},
		{messages.Query{Sources: one, Targets: []string{"zz"}, SkipUnknown: true}, messages.ErrUnknownNode, "leaves nothing", "targets", "zz"},
		{messages.Query{Sources: one, AllSources: true}, messages.ErrBadQuery, "only one of", "sources", ""},
		{messages.Query{Sources: one, Epsilon: new(0.0)}, messages.ErrBadQuery, "epsilon is 0", "epsilon", ""},
		{messages.Query{Sources: one, Damping: new(math.NaN())}, messages.ErrBadQuery, "damping is NaN", "damping", ""},
		{messages.Query{Sources: one, Method: "magic"}, messages.ErrBadQuery, `method is "magic"`, "method", ""},
		{messages.Query{Sources: one, Method: "bidirectional"}, messages.ErrBadQuery, "both sources and a list of targets", "method", ""},
		{messages.Query{Targets: one, Method: "sweep"}, messages.ErrBadQuery, "needs sources", "method", ""},
		{messages.Query{Sources: one, Method: "backward"}, messages.ErrBadQuery, "needs targets and no sources", "method", ""},
		{messages.Query{Sources: one, Method: "sweep", Exact: true}, messages.ErrBadQuery, "exclude each other", "exact", ""},
		{messages.Query{Sources: one, Timeout: -1}, messages.ErrBadQuery, "timeout is -1", "timeout", ""},
		{messages.Query{Pairs: [][]string{{"n1", "zz"}}}, messages.ErrUnknownNode, "no node", "pairs", "zz"},
		{messages.Query{Sources: one, Targets: one, Method: "sweep", Clustering: true}, messages.ErrBadQuery, "exclude each other", "clustering", ""},
		{messages.Query{Pairs: [][]string{one}}, messages.ErrBadQuery, "pair 1 has 1 labels", "pairs", ""},
		{messages.Query{Personalization: []messages.SeedSet{{Nodes: one, Weights: []float64{-1}}}}, messages.ErrBadQuery, "negative", "personalization", ""},
		{messages.Query{Personalization: []messages.SeedSet{{Nodes: one, Weights: []float64{0}}}}, messages.ErrBadQuery, "zero", "personalization", ""},
		{messages.Query{AllSources: true}, messages.ErrTooLarge, "90000 scores", "", ""},
		{messages.Query{Sources: one, Targets: one, Method: "fwbw", Epsilon: new(1e-9)}, messages.ErrTooLarge, "epsilon", "epsilon", ""},
		{messages.Query{Sources: all, Targets: all, Exact: true, Damping: new(0.9999)}, messages.ErrTooLarge, "s of work", "", ""},
	} {
		if err := refusedByBoth(t, c, direct, test.query, test.parameter); !errors.Is(err, test.code) || !strings.Contains(err.Error(), test.says) || err.Label != test.label {
			t.Errorf("got %v, want %q as %v", err, test.says, test.code)
		}
	}
}

func TestSkippedLabelsAreCounted(t *testing.T) {
	c := start(t, graphtest.Random(0, nodes).Graph, pipeline.Options{}, service.LocalOptions{Cores: 1})
	receipt, err := c.Submit(t.Context(), messages.Query{Graph: "g", Sources: []string{"x", "n1"}, Targets: []string{"n2", "y", "z", "n2"}, SkipUnknown: true})
	if err != nil || receipt.Skipped != 3 || receipt.Rows != 1 || receipt.Columns != 2 {
		t.Errorf("got %+v, %v", receipt, err)
	}
}

func TestAnUnknownSeedWeighsNothing(t *testing.T) {
	c := start(t, graphtest.Build(2, nil).Graph, pipeline.Options{}, service.LocalOptions{Cores: 1})
	set := messages.SeedSet{Nodes: []string{"nope", "n0", "n1"}, Weights: []float64{1e300, 1e-300, 3e-300}}
	if got := ask(t, c, messages.Query{Personalization: []messages.SeedSet{set}, SkipUnknown: true}).rows[0].Scores; len(got) != 2 || math.Abs(got[1]-0.25) > 1e-12 {
		t.Errorf("got %v, want 0.75 and 0.25", got)
	}
}

func star(n int) graphtest.Case {
	var edges []graphtest.Edge
	for v := 1; v < n; v++ {
		edges = append(edges, graphtest.Edge{From: 0, To: v, Weight: 1}, graphtest.Edge{From: v, To: 0, Weight: 1})
	}
	return graphtest.Build(n+1, edges) // the last node dangles
}

// At such a bound, the rounding left at a hub is worth billions of walks.
func TestATinyBoundAtAHub(t *testing.T) {
	c := start(t, star(3000).Graph, pipeline.Options{}, service.LocalOptions{Cores: 1})
	row := ask(t, c, messages.Query{Sources: []string{"n0"}, Method: "fwbw", Epsilon: new(4e-4), Delta: new(1e-15)}).rows[0]
	if want := 1 / 1.85; len(row.Scores) != 3000 || math.Abs(row.Scores[0]-want) > 4e-4*want {
		t.Errorf("got %d scores, the first %v", len(row.Scores), row.Scores[0])
	}
}

func TestTheWorkLimitCountsTheNormaliserAndLongPushes(t *testing.T) {
	c := start(t, star(3000).Graph, pipeline.Options{MaxSeconds: 0.3}, service.LocalOptions{Cores: 1})
	for _, q := range []messages.Query{{Sources: []string{"n3000"}, Method: "fwbw"}, {Targets: []string{"n0"}}} {
		q.Graph, q.Damping = "g", new(0.9999)
		if _, err := c.Submit(t.Context(), q); !errors.Is(err, messages.ErrTooLarge) {
			t.Errorf("%+v: got %v, want it refused", q, err)
		}
	}
}
