package pipeline_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

// These tests give the planner queries that mislead a simple one, and count what they cost.

// costs fails the test if an answer took more than so many edges and walks, or if its
// pushes sent more than so many bytes, which are what samplers must hold.
func costs(t *testing.T, a answer, work, bytes int64) {
	t.Helper()
	s := a.stats
	if sent := s.Stages["target"].Bytes + s.Stages["forward"].Bytes; s.Edges+s.WalksUnshared > work || sent > bytes {
		t.Errorf("%s took %d edges and %d walks, and sent %d bytes; want at most %d and %d", s.Method, s.Edges, s.WalksUnshared, sent, work, bytes)
	}
}

// keepsTheBound compares an answer with the exact one, of the same rows.
func keepsTheBound(t *testing.T, got, exact answer) {
	t.Helper()
	for i, row := range exact.rows {
		for k, truth := range row.Scores {
			if score := got.rows[i].Scores[k]; !(math.Abs(score-truth) <= allowed(got.stats, truth)) {
				t.Fatalf("%s: score %d of %s is %g, want %g", got.stats.Method, k, row.Source, score, truth)
			}
		}
	}
}

// spaced returns the labels of count nodes, a step apart.
func spaced(first, step, count int) (labels []string) {
	for i := range count {
		labels = append(labels, graphtest.Label(first+i*step))
	}
	return labels
}

// strip is a long, narrow grid. A push there stays near its start, however low its threshold.
func strip(n int) graphtest.Case {
	var edges []graphtest.Edge
	for v := range n - 2 {
		for _, u := range []int{v + 1, v + 2} {
			edges = append(edges, graphtest.Edge{From: v, To: u, Weight: 1}, graphtest.Edge{From: u, To: v, Weight: 1})
		}
	}
	return graphtest.Build(n, edges)
}

func TestATightBoundStaysLocalThoughTheFirstGuessDoesNotFit(t *testing.T) {
	c := start(t, strip(100_000).Graph, pipeline.Options{}, service.LocalOptions{Cores: 2})
	for name, q := range map[string]messages.Query{
		"delta":         {Delta: new(1e-9)},
		"delta, forced": {Delta: new(1e-9), Method: "fwbw"},
		"epsilon":       {Epsilon: new(0.003)},
		"damping":       {Damping: new(0.95), Delta: new(1e-7)},
	} {
		t.Run(name, func(t *testing.T) {
			q.Sources, q.Targets = spaced(3, 250, 400), spaced(20, 250, 400)
			costs(t, ask(t, c, q), 30e6, 2e6) // sweeps would read 1,000 million edges
		})
	}
}

func TestAFewDearSourcesAmongTrivialOnesAreFound(t *testing.T) {
	g := graphtest.Random(0, 50_000).Graph
	var sources []string
	for v := 0; len(sources) < 500; v++ {
		if dangles := g.Out.Degree(uint32(v)) == 0; dangles != (len(sources)%20 == 7) {
			sources = append(sources, graphtest.Label(v))
		}
	}
	c := start(t, g, pipeline.Options{}, service.LocalOptions{Cores: 2})
	for seed := range uint64(8) {
		costs(t, ask(t, c, messages.Query{Sources: sources, Targets: spaced(7, 100, 500), RandomSeed: seed}), 1.5e6, 2e6)
	}
}

// Node 0 has fans, which come after it, and links to some pages, which come last.
const fans, pages = 50_000, 100

func fanned() graphtest.Case {
	var edges []graphtest.Edge
	for v := 1; v <= fans+pages; v++ {
		if v <= fans {
			edges = append(edges, graphtest.Edge{From: v, To: 0, Weight: 1})
		} else {
			edges = append(edges, graphtest.Edge{From: 0, To: v, Weight: 1})
		}
	}
	return graphtest.Build(1+fans+pages, edges)
}

// Each page among the targets has one in-edge, and all the fans behind it.
func fannedQuery() messages.Query {
	return messages.Query{Sources: spaced(1, 3, 100), Targets: slices.Concat(spaced(1, 7, 1000), spaced(fans+1, 1, 40)), Method: "fwbw"}
}

func TestAHubBehindAFewTargetsIsFound(t *testing.T) {
	c, q := start(t, fanned().Graph, pipeline.Options{}, service.LocalOptions{Cores: 2}), fannedQuery()
	for q.RandomSeed = range uint64(8) {
		costs(t, ask(t, c, q), 100e3, 1e6) // past the hub it is 2 million of each
	}
}

func TestTargetsThatPassTheirRoomAreSolvedFor(t *testing.T) {
	const entries, entryBytes = 300_000, 9
	g, q := fanned().Graph, fannedQuery()
	exact := askDirect(t, newDirect(g, pipeline.Options{}, 2), messages.Query{Sources: q.Sources, Targets: q.Targets, Exact: true})
	for name, room := range map[string]plan.Room{"entries": {PerTarget: entries / 1040}, "edges": {Edges: fans / 2}} {
		for _, q.Method = range []string{"fwbw", "matrix-max"} {
			t.Run(name+"/"+q.Method, func(t *testing.T) {
				misled := pipeline.Options{Revise: func(p *plan.Plan) {
					p.SetBackward(1e-3)
					p.Room = room
				}}
				a := ask(t, start(t, g, misled, service.LocalOptions{Cores: 2}), q)
				costs(t, a, 10e6, entries*entryBytes)
				keepsTheBound(t, a, exact)
				agree(t, askDirect(t, newDirect(g, misled, 1), q), a)
			})
		}
	}
}

func TestEveryShapeKeepsItsBoundWhenSomeTargetsAreSolvedFor(t *testing.T) {
	o := newOracle(1, nodes)
	ample := newDirect(o.Graph, pipeline.Options{Revise: smallTiles}, 2)
	cramped := newDirect(o.Graph, pipeline.Options{Revise: func(p *plan.Plan) {
		smallTiles(p)
		p.Room = plan.Room{PerTarget: 20}
	}}, 2)
	for name, q := range shapes() {
		if shape := plan.ShapeOf(&q); shape == plan.Matrix || shape == plan.Pairs {
			q.Method, q.Delta, q.FailProb = "fwbw", new(1e-3), new(1e-6)
			a := askDirect(t, cramped, q)
			if shares := o.errors(t, &q, a); len(shares) == 0 || outside(shares) > 0 || a.stats.Edges <= askDirect(t, ample, q).stats.Edges {
				t.Errorf("%s: %d of %d scores are outside the bound, after %d edges", name, outside(shares), len(shares), a.stats.Edges)
			}
		}
	}
}

func TestASolveStartsFromTheShorterSide(t *testing.T) {
	const n = 5000 // several tiles, and several parts of a column
	c := start(t, graphtest.Random(1, n).Graph, pipeline.Options{}, service.LocalOptions{Cores: 2})
	targets := []string{"n70", "n0", "n70"}
	var sets []messages.SeedSet
	var pairs [][]string
	for i := range 1500 {
		sets = append(sets, messages.SeedSet{Name: strconv.Itoa(i), Nodes: spaced(i, 1000, 3), Weights: []float64{1, 2, 3}})
		pairs = append(pairs, []string{graphtest.Label(i * 3), targets[i%2]})
	}
	alone := ask(t, c, messages.Query{Targets: targets, Exact: true})
	for name, test := range map[string]struct{ all, last messages.Query }{
		"every source": {messages.Query{AllSources: true, Targets: targets, Dense: true}, messages.Query{Sources: graphtest.Labels(n-2, n), Targets: targets}},
		"sets":         {messages.Query{Personalization: sets, Targets: targets}, messages.Query{Personalization: sets[1498:], Targets: targets}},
		"pairs":        {messages.Query{Pairs: pairs}, messages.Query{Pairs: pairs[1498:]}},
	} {
		test.last.Exact = true
		bySource := ask(t, c, test.last) // two sources are no more than two targets
		for _, test.all.Method = range []string{"exact", "sweep"} {
			t.Run(name+"/"+test.all.Method, func(t *testing.T) {
				a := ask(t, c, test.all)
				costs(t, a, alone.stats.Edges*5/4, 100e3)
				a.rows = a.rows[len(a.rows)-2:]
				keepsTheBound(t, a, bySource)
			})
		}
	}
}

func TestPairsPushASharedEndOnce(t *testing.T) {
	c := start(t, graphtest.Random(0, 20_000).Graph, pipeline.Options{}, service.LocalOptions{Cores: 2})
	many, one := spaced(0, 3, 5000), []string{"n50"}
	for name, matrix := range map[string]messages.Query{
		"one target": {Sources: many, Targets: one},
		"one source": {Sources: one, Targets: many},
	} {
		var pairs messages.Query
		for _, source := range matrix.Sources {
			for _, target := range matrix.Targets {
				pairs.Pairs = append(pairs.Pairs, []string{source, target})
			}
		}
		for _, method := range []string{"auto", "fwbw", "sweep"} {
			t.Run(name+"/"+method, func(t *testing.T) {
				pairs.Method, matrix.Method = method, method
				s := ask(t, c, matrix).stats
				costs(t, ask(t, c, pairs), (s.Edges+s.WalksUnshared)*5/4, (s.Stages["target"].Bytes+s.Stages["forward"].Bytes)*5/4)
			})
		}
	}
}

func TestASourceThatIsTooLargeToSendIsPushedByItsSampler(t *testing.T) {
	const entries, entryBytes = 50, 16
	g := graphtest.Random(0, 5000).Graph
	ample := start(t, g, pipeline.Options{}, service.LocalOptions{Cores: 2})
	cramped := start(t, g, pipeline.Options{Revise: func(p *plan.Plan) { p.RowEntries = entries }}, service.LocalOptions{Cores: 2})
	for _, method := range []string{"fwbw", "forward"} {
		q := messages.Query{Sources: spaced(0, 7, 40), Targets: spaced(1, 5, 900), Method: method, Groups: 1}
		want, got := ask(t, ample, q), ask(t, cramped, q)
		if sent, all := got.stats.Stages["forward"].Bytes, want.stats.Stages["forward"].Bytes; sent > 40*entries*entryBytes || all < 2*sent {
			t.Errorf("%s sent %d bytes, and %d with no limit", method, sent, all)
		}
		keepsTheBound(t, got, ask(t, ample, messages.Query{Sources: q.Sources, Targets: q.Targets, Exact: true}))
		if method == "fwbw" {
			sameRows(t, got, want)
		}
	}
}

func TestZCountsAtARareDampingWhetherOrNotItIsKept(t *testing.T) {
	direct := newDirect(graphtest.Random(0, 5000).Graph, pipeline.Options{}, 2)
	q := messages.Query{Sources: []string{"n100"}, Top: 10, Damping: new(0.999)}
	first := askDirect(t, direct, q)
	if first.stats.Method != "sweep" {
		t.Errorf("the method is %s, which solves for Z", first.stats.Method)
	}
	forced := q
	forced.Method = "forward"
	askDirect(t, direct, forced)
	agree(t, askDirect(t, direct, q), first)
}

func TestAGraphThatMixesWellIsSweptAtAHighDamping(t *testing.T) {
	const n = 20_000
	rng, edges := rand.New(rand.NewPCG(1, 1)), make([]graphtest.Edge, 8*n)
	for i := range edges {
		edges[i] = graphtest.Edge{From: i % n, To: rng.IntN(n), Weight: 1}
	}
	g := graphtest.Build(n, edges).Graph
	q := messages.Query{Sources: spaced(1, 1, 2), Targets: spaced(3, 1, 3), Damping: new(0.99), Epsilon: new(0.02)}
	a := askDirect(t, newDirect(g, pipeline.Options{}, 2), q)
	if costs(t, a, 40*int64(g.Edges()), 0); a.stats.Method != "sweep" {
		t.Errorf("the method is %s", a.stats.Method)
	}
}

func TestScoresUnderDeltaAreCountedWhereThatLimitsTheAnswer(t *testing.T) {
	const delta = 1e-3
	direct := newDirect(graphtest.Random(0, nodes).Graph, pipeline.Options{Revise: smallTiles}, 2)
	sources, targets := graphtest.Labels(20, 40), graphtest.Labels(0, 70)
	for name, test := range map[string]struct {
		query   messages.Query
		limited bool
	}{
		"a matrix":            {messages.Query{Sources: sources, Targets: targets, Method: "fwbw", Delta: new(delta)}, true},
		"the top of a list":   {messages.Query{Sources: sources, Targets: targets, Top: 30, Method: "sweep", Delta: new(delta)}, true},
		"every source":        {messages.Query{Targets: targets, Method: "backward", Delta: new(delta)}, true},
		"a ranking to delta":  {messages.Query{Sources: sources, Top: 100, Method: "sweep", Delta: new(delta)}, true},
		"no neighbours":       {messages.Query{Sources: sources, ExcludeNeighbors: true, Method: "sweep", Delta: new(delta)}, true},
		"dense, without own":  {messages.Query{Sources: sources, ExcludeSources: true, Dense: true, Method: "sweep", Delta: new(delta)}, true},
		"each target twice":   {messages.Query{Sources: sources, Targets: append(graphtest.Labels(0, 70), targets...), Method: "fwbw", Delta: new(delta)}, true},
		"a ranking beyond it": {messages.Query{Sources: sources, Top: 290, Method: "sweep"}, false},
		"an exact answer":     {messages.Query{Sources: sources, Exact: true, Delta: new(delta)}, false},
	} {
		a := askDirect(t, direct, test.query)
		var positive, below int64
		for _, row := range a.rows {
			for _, score := range row.Scores {
				if test.limited && score > 0 {
					positive, below = positive+1, below+int64(sparse.Count(score < delta))
				}
			}
		}
		if a.stats.Positive != positive || a.stats.BelowDelta != below || test.limited && (below == 0 || below == positive) {
			t.Errorf("%s: %d of %d scores are counted as under delta, want %d of %d", name, a.stats.BelowDelta, a.stats.Positive, below, positive)
		}
	}
}
