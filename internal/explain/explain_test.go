package explain_test

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/query"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

func direct(c graphtest.Case) *pipeline.Direct {
	return pipeline.NewDirect(pipeline.New(pipeline.Fixed(c.Graph), pipeline.Options{}), flow.DirectOptions{})
}

// truth is an explanation from a dense solve.
type truth struct {
	score, start float64
	seeds, steps map[string]float64
	path         func(nodes []string) float64
}

func solve(c graphtest.Case, stops *mat.Dense, damping float64, seeds map[int]float64, target int) truth {
	z, total := 0.0, map[int]float64{}
	for s, weight := range seeds {
		z += weight * mat.Sum(stops.RowView(s))
	}
	for _, e := range c.List {
		total[e.From] += e.Weight
	}
	want := truth{
		score: graphtest.Scores(stops, seeds)[target], start: (1 - damping) * seeds[target] / z,
		seeds: map[string]float64{}, steps: map[string]float64{},
	}
	first, step := map[string]float64{}, map[[2]string]float64{}
	for s, weight := range seeds {
		want.seeds[graphtest.Label(s)], first[graphtest.Label(s)] = weight*stops.At(s, target)/z, weight
	}
	for _, e := range c.List {
		p := damping * e.Weight / total[e.From]
		step[[2]string{graphtest.Label(e.From), graphtest.Label(e.To)}] += p
		want.steps[graphtest.Label(e.To)] += seeds[e.From] * p * stops.At(e.To, target) / z
	}
	want.path = func(nodes []string) float64 {
		share := first[nodes[0]] * (1 - damping) / z
		for i := range nodes[1:] {
			share *= step[[2]string(nodes[i:])]
		}
		return share
	}
	return want
}

func ask(seeds map[int]float64, target int) messages.Query {
	q := messages.Query{Targets: []string{graphtest.Label(target)}, Top: 3}
	var set messages.SeedSet
	for s, weight := range seeds {
		set.Nodes, set.Weights = append(set.Nodes, graphtest.Label(s)), append(set.Weights, weight)
	}
	if len(seeds) == 1 {
		q.Sources = set.Nodes
	} else {
		q.Personalization = []messages.SeedSet{set}
	}
	return q
}

// check compares every number of an explanation with the truth.
func check(t *testing.T, name string, x *messages.Explanation, want truth) {
	t.Helper()
	near := func(what string, got, want float64) {
		t.Helper()
		allowed := x.Stats.Epsilon * max(want, x.Stats.Delta)
		if x.Stats.Method == "exact" {
			allowed = 2e-9
		}
		if !(math.Abs(got-want) <= allowed) || want == 0 && got != 0 {
			t.Errorf("%s: %s is %g, want %g within %g", name, what, got, want, allowed)
		}
	}
	list := func(what string, got messages.Shares, start float64, want map[string]float64) {
		t.Helper()
		sum, rest, above, last := start+got.Remainder, 0.0, 0, math.Inf(1)
		for _, s := range got.Largest {
			near(what+" "+s.Node, s.Share, want[s.Node])
			if s.Share > last || s.Share == 0 {
				t.Errorf("%s: the %ss are %v, want them falling and above zero", name, what, got.Largest)
			}
			sum, last = sum+s.Share, s.Share
		}
		for node, share := range want {
			if share > 0 && !slices.ContainsFunc(got.Largest, func(s messages.Share) bool { return s.Node == node }) {
				rest, above = rest+share, above+1
				if share > last {
					near("the unlisted "+what+" "+node, last, share)
				}
			}
		}
		near("the remainder of the "+what+"s", got.Remainder, rest)
		if math.Abs(sum-x.Score) > 1e-12 || got.Others > above || (got.Others > 0) != (got.Remainder > 0) || len(got.Largest) > 3 {
			t.Errorf("%s: the %ss %+v add up to %g, and the score is %g", name, what, got, sum, x.Score)
		}
	}
	near("the score", x.Score, want.score)
	near("the start", x.Start, want.start)
	list("seed", x.Seeds, 0, want.seeds)
	list("step", x.Steps, x.Start, want.steps)
	if x.PathsCut || (len(x.Paths) > 0) != (want.score > 0) {
		t.Errorf("%s: the score is %g, and the paths are %v, cut %v", name, want.score, x.Paths, x.PathsCut)
	}
	for _, path := range x.Paths {
		if share := want.path(path.Nodes); !(math.Abs(path.Share/share-1) <= 2e-4) || path.Nodes[len(path.Nodes)-1] != x.Target {
			t.Errorf("%s: got the path %v, want a share of %g", name, path, share)
		}
	}
}

func TestSharesKeepTheBoundByEveryMethod(t *testing.T) {
	const n = 120
	walks, zeros, remainders := int64(0), 0, 0
	for seed, damping := range []float64{0.85, 0.85, 0.5, 0.95, 0} {
		c := graphtest.Random(uint64(seed), n)
		d, stops := direct(c), c.Stops(1-damping)
		dangling := slices.IndexFunc(graphtest.Labels(0, n), func(label string) bool {
			v, _ := c.Find(label)
			return c.Out.Degree(v) == 0
		})
		for i, pair := range []struct {
			seeds  map[int]float64
			target int
		}{
			{map[int]float64{10: 1}, 14}, {map[int]float64{31: 1}, 0}, {map[int]float64{50: 1}, 100}, {map[int]float64{2: 1}, 2},
			{map[int]float64{dangling: 1}, dangling}, {map[int]float64{dangling: 1}, dangling + 1},
			{map[int]float64{60: 5, 61: 1, 64: 2, 90: 0.5, dangling: 4}, 64}, {map[int]float64{70: 1, 71: 3}, dangling},
		} {
			want := solve(c, stops, damping, pair.seeds, pair.target)
			for _, method := range query.ExplainMethods() {
				q := ask(pair.seeds, pair.target)
				q.Damping, q.Method, q.Delta = &damping, string(method), new(1e-3)
				name := fmt.Sprintf("graph %d, pair %d, %s", seed, i, method)
				x, err := d.Explain(t.Context(), q)
				if err != nil {
					t.Fatalf("%s: %v", name, err)
				}
				if s := x.Stats; method != plan.Auto && s.Method != q.Method || s.Epsilon != 0.1 || s.Delta != 1e-3 || s.FailProb != 0.001 {
					t.Fatalf("%s: the statistics are %+v", name, s)
				}
				check(t, name, x, want)
				walks, remainders = walks+x.Stats.Walks, remainders+x.Steps.Others
			}
			if want.score == 0 {
				zeros++
			}
		}
	}
	if walks == 0 || zeros == 0 || remainders == 0 {
		t.Errorf("the cases had %d walks, %d unreachable targets and %d unlisted steps, want some of each", walks, zeros, remainders)
	}
}

func TestATightBoundIsKeptOrRefused(t *testing.T) {
	c := graphtest.Random(1, 60)
	seeds := map[int]float64{10: 1, 11: 2}
	want := solve(c, c.Stops(0.15), 0.85, seeds, 14)
	for name, tighten := range map[string]func(*messages.Query){
		"epsilon":   func(q *messages.Query) { q.Epsilon = new(1e-9) },
		"delta":     func(q *messages.Query) { q.Delta = new(1e-15) },
		"fail_prob": func(q *messages.Query) { q.FailProb = new(1e-30) },
	} {
		q := ask(seeds, 14)
		tighten(&q)
		x, err := direct(c).Explain(t.Context(), q)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		check(t, name, x, want)
		q.Method = "fwbw"
		if _, err := direct(c).Explain(t.Context(), q); !errors.Is(err, messages.ErrTooLarge) {
			t.Errorf("%s: the estimator gives %v, want a refusal", name, err)
		}
	}
}

// The scores behind a hub's explanation are many messages' worth, and are too many for a
// service to take a short cut.
func TestAHubIsExplainedAlikeOnBothRunners(t *testing.T) {
	const leaves, sink = 140_000, 1
	var edges []graphtest.Edge
	for leaf := 2; leaf < 2+leaves; leaf++ {
		edges = append(edges, graphtest.Edge{From: 0, To: leaf, Weight: 1}, graphtest.Edge{From: leaf, To: sink, Weight: 1})
	}
	c := graphtest.Build(2+leaves, edges)
	local, err := service.StartLocal(t.Context(), pipeline.New(pipeline.Fixed(c.Graph), pipeline.Options{}), service.LocalOptions{MaxPayload: 64 << 10})
	if err != nil {
		t.Fatal(err)
	}
	defer local.Close()
	q := ask(map[int]float64{0: 1}, sink)
	q.Graph, q.Damping, q.Paths = "g", new(0.5), new(1)
	x, err := local.Client().Explain(t.Context(), q)
	if err != nil {
		t.Fatal(err)
	}
	// A walk stops at the hub, a leaf and the sink in the ratio 4 : 2 : 1.
	if math.Abs(x.Score-1.0/7) > 1e-6 || x.Steps.Others != leaves-3 || len(x.Paths) != 1 || x.Stats.Stages["aggregator"].Bytes < 4*64<<10 {
		t.Errorf("got %+v, with %+v", x, x.Stats)
	}
	same, err := direct(c).Explain(t.Context(), q)
	if err != nil {
		t.Fatal(err)
	}
	if x.Stats, same.Stats = nil, nil; !reflect.DeepEqual(x, same) {
		t.Errorf("the service gives %+v, and the direct runner %+v", x, same)
	}

	q.Top = leaves
	if _, err := local.Client().Explain(t.Context(), q); !errors.Is(err, messages.ErrTooLarge) {
		t.Errorf("listing every leaf gives %v, want a refusal", err)
	}
}

func TestRefusalsNameTheField(t *testing.T) {
	d := direct(graphtest.Random(0, 10))
	for field, spoil := range map[string]func(*messages.Query){
		"sources":         func(q *messages.Query) { q.Sources = graphtest.Labels(0, 2) },
		"targets":         func(q *messages.Query) { q.Targets = nil },
		"personalization": func(q *messages.Query) { q.Sources, q.Personalization, q.Exact = nil, []messages.SeedSet{{}}, true },
		"exclude_sources": func(q *messages.Query) { q.ExcludeSources = true },
		"degree_exponent": func(q *messages.Query) { q.DegreeExponent = 0.5 },
		"index":           func(q *messages.Query) { q.Index = "x" },
		"paths":           func(q *messages.Query) { q.Paths = new(101) },
		"top":             func(q *messages.Query) { q.Top = -1 },
		"method":          func(q *messages.Query) { q.Method = "matrix-max" },
		"exact":           func(q *messages.Query) { q.Method, q.Exact = "backward", true },
		"damping":         func(q *messages.Query) { q.Damping = new(1.0) },
		"max_staleness":   func(q *messages.Query) { q.MaxStaleness = -1 },
	} {
		q := ask(map[int]float64{0: 1}, 1)
		spoil(&q)
		_, err := d.Explain(t.Context(), q)
		if failure, ok := errors.AsType[*messages.Error](err); !ok || !failure.Is(messages.ErrBadQuery) || failure.Parameter != field {
			t.Errorf("a bad %s gives %v", field, err)
		}
	}
}
