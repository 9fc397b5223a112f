package pipeline_test

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

// kinded is an oracle's graph with labels of three kinds, of which one begins another.
type kinded struct {
	*oracle
	g      *graph.Graph
	labels []string
	edge   map[[2]int]bool
	in     []int
}

func newKinded(t *testing.T, seed uint64, n int) *kinded {
	t.Helper()
	k, b := &kinded{oracle: newOracle(seed, n), edge: map[[2]int]bool{}, in: make([]int, n)}, graph.NewBuilder()
	for v := range n {
		k.labels = append(k.labels, []string{"user:", "item:", "items:"}[v%3]+strconv.Itoa(v))
		b.Node([]byte(k.labels[v]))
	}
	for _, e := range k.List {
		b.AddEdge(uint32(e.From), uint32(e.To), e.Weight)
		if ends := [2]int{e.From, e.To}; !k.edge[ends] {
			k.edge[ends] = true
			k.in[e.To]++
		}
	}
	var err error
	if k.g, err = b.Build(graph.BuildOptions{}); err != nil {
		t.Fatal(err)
	}
	return k
}

// candidate is a node that a row may hold: its plain score, and its discount.
type candidate struct{ score, discount float64 }

// candidates works out from the query's own words which nodes a row may hold.
func (k *kinded) candidates(q *messages.Query, row messages.Row) map[string]candidate {
	own := map[int]float64{slices.Index(k.labels, row.Source+row.Target): 1}
	if len(q.Personalization) > 0 {
		clear(own)
		for i, label := range q.Personalization[row.Index].Nodes {
			own[slices.Index(k.labels, label)] = q.Personalization[row.Index].Weights[i]
		}
	}
	all, fromOwn := map[string]candidate{}, graphtest.Scores(k.stops, own)
	for v, label := range k.labels {
		kind, target, score, out := q.TargetKind, v, fromOwn[v], false
		for u := range own {
			ends := [2]int{u, v}
			if row.Target != "" {
				kind, target, score, ends = q.SourceKind, u, k.scores[v][u], [2]int{v, u}
			}
			out = out || q.ExcludeSources && u == v || q.ExcludeNeighbors && k.edge[ends]
		}
		out = out || kind != "" && !strings.HasPrefix(label, kind+":") ||
			row.Target == "" && len(q.Targets) > 0 && !slices.Contains(q.Targets, label) ||
			len(q.Pairs) > 0 && label != q.Pairs[row.Index][1]
		if !out {
			all[label] = candidate{score, math.Pow(float64(max(1, k.in[target])), -q.DegreeExponent)}
		}
	}
	return all
}

func (k *kinded) checkRow(t *testing.T, q *messages.Query, stats *messages.Stats, row messages.Row) {
	t.Helper()
	left, labels := k.candidates(q, row), slices.Concat(row.Sources, row.Targets)
	for i, label := range labels {
		c, ok := left[label]
		if !ok && (!q.Dense || row.Scores[i] != 0) {
			t.Errorf("row %d holds %s", row.Index, label)
		} else if !(math.Abs(row.Scores[i]-c.score*c.discount) <= allowed(stats, c.score)*c.discount) {
			t.Errorf("row %d gives %s %g, want %g", row.Index, label, row.Scores[i], c.score*c.discount)
		}
		delete(left, label)
	}
	last := 0.0
	if q.Top > 0 && len(labels) >= q.Top {
		if last = row.Scores[q.Top-1]; len(labels) > q.Top || last != slices.Min(row.Scores) || row.Scores[0] != slices.Max(row.Scores) {
			t.Errorf("row %d is not a ranking: %v", row.Index, row.Scores)
		}
	}
	for label, c := range left {
		if want := c.score * c.discount; want > last+allowed(stats, want) {
			t.Errorf("row %d ends at %g, and lacks %s, which scores %g", row.Index, last, label, want)
		}
	}
}

func TestRankingOptionsMatchTheDenseSolve(t *testing.T) {
	const n = 150
	for seed := range uint64(2) {
		k, options := newKinded(t, seed, n), pipeline.Options{Revise: smallTiles}
		c, direct := start(t, k.g, options, service.LocalOptions{Cores: 2}), newDirect(k.g, options, 2)
		sources, targets := k.labels[20:32], k.labels[:45]
		sets := []messages.SeedSet{{Nodes: []string{k.labels[90], k.labels[6], k.labels[31]}, Weights: []float64{1, 4, 2}}}
		for name, test := range map[string]struct {
			messages.Query
			rows int
		}{
			"source kind":           {messages.Query{SourceKind: "item", Top: 3}, n / 3},
			"source kind, targets":  {messages.Query{SourceKind: "user", Targets: targets[:5], DegreeExponent: 1}, n / 3},
			"target kind":           {messages.Query{Sources: sources, TargetKind: "item"}, 12},
			"target kind, top":      {messages.Query{Sources: sources, TargetKind: "item", Top: 5}, 12},
			"target kind, dense":    {messages.Query{Sources: sources, TargetKind: "item", Dense: true, ExcludeNeighbors: true}, 12},
			"target kind, list":     {messages.Query{Sources: sources, Targets: targets, TargetKind: "user"}, 12},
			"target kind alone":     {messages.Query{TargetKind: "items", Top: 4, DegreeExponent: 0.5}, n / 3},
			"by target":             {messages.Query{SourceKind: "user", Targets: targets, ByTarget: true, Top: 4, ExcludeNeighbors: true}, 45},
			"neighbours, top":       {messages.Query{Sources: sources, Top: 4, ExcludeNeighbors: true}, 12},
			"neighbours, matrix":    {messages.Query{Sources: sources, Targets: targets, ExcludeNeighbors: true}, 12},
			"discount, top":         {messages.Query{Sources: sources, Top: 6, DegreeExponent: 2}, 12},
			"discount, matrix":      {messages.Query{Sources: sources, Targets: targets, DegreeExponent: 0.3}, 12},
			"discount, top of list": {messages.Query{Sources: sources, Targets: targets, Top: 30, DegreeExponent: 1, ExcludeNeighbors: true}, 12},
			"discount, pairs":       {messages.Query{Pairs: [][]string{k.labels[3:5], k.labels[20:22], {k.labels[9], k.labels[0]}}, DegreeExponent: 1}, 3},
			"all, sets":             {messages.Query{Personalization: sets, Top: 8, TargetKind: "item", ExcludeSources: true, ExcludeNeighbors: true, DegreeExponent: 0.2}, 1},
			"all, kinds":            {messages.Query{SourceKind: "user", TargetKind: "item", Top: 5, ExcludeNeighbors: true, DegreeExponent: 0.2}, n / 3},
		} {
			for _, r := range []*route.Route{route.FwBw, route.Sweep, route.Exact} {
				q := test.Query
				q.Method, q.Delta, q.FailProb, q.RandomSeed = string(r.Name), new(1e-3), new(1e-6), seed
				if r.For(plan.ShapeOf(&q)) == nil {
					continue // sweep takes no targets alone
				}
				t.Run(fmt.Sprintf("%s/%s/%d", name, r.Name, seed), func(t *testing.T) {
					a := ask(t, c, q)
					if sameRows(t, askDirect(t, direct, q), a); len(a.rows) != test.rows {
						t.Fatalf("got %d rows, want %d", len(a.rows), test.rows)
					}
					for _, row := range a.rows {
						if q.SourceKind != "" && !q.ByTarget && !strings.HasPrefix(row.Source, q.SourceKind+":") || q.Dense && len(row.Targets) != n/3 {
							t.Errorf("row %d is of %s, with %d targets", row.Index, row.Source, len(row.Targets))
						}
						k.checkRow(t, &q, a.stats, row)
					}
				})
			}
		}
	}
}

func TestRankingOptionsAreRefusedWhereTheyMeanNothing(t *testing.T) {
	k := newKinded(t, 0, 30)
	c, direct := start(t, k.g, pipeline.Options{}, service.LocalOptions{Cores: 1}), newDirect(k.g, pipeline.Options{}, 1)
	one, pairs := k.labels[:1], [][]string{k.labels[:2]}
	for _, test := range []struct {
		query           messages.Query
		parameter, says string
	}{
		{messages.Query{SourceKind: "film"}, "source_kind", `its kinds are "user", "item", "items"`},
		{messages.Query{Sources: one, TargetKind: "item:"}, "target_kind", `try "item"`},
		{messages.Query{Sources: one, Targets: one, TargetKind: "item"}, "target_kind", "none of the targets"},
		{messages.Query{Sources: one, SourceKind: "user"}, "sources", "only one of"},
		{messages.Query{Sources: one, Targets: one, ByTarget: true}, "by_target", "needs source_kind"},
		{messages.Query{Sources: one, DegreeExponent: math.NaN()}, "degree_exponent", "want 0 to 2"},
		{messages.Query{Pairs: pairs, ExcludeNeighbors: true}, "pairs", "exclude_neighbors"},
		{messages.Query{Pairs: pairs, TargetKind: "item"}, "pairs", "other sources or targets"},
	} {
		if err := refusedByBoth(t, c, direct, test.query, test.parameter); !strings.Contains(err.Error(), test.says) {
			t.Errorf("got %v, want %q", err, test.says)
		}
	}
}
