package graph

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// build makes a graph from edges written as "from to weight".
func build(tb testing.TB, opts BuildOptions, edges ...string) *Graph {
	tb.Helper()
	b := NewBuilder()
	for _, e := range edges {
		fields := strings.Fields(e)
		weight, err := strconv.ParseFloat(fields[2], 64)
		if err != nil {
			tb.Fatal(err)
		}
		b.AddEdge(b.Node([]byte(fields[0])), b.Node([]byte(fields[1])), weight)
	}
	return finish(tb, b, opts)
}

func finish(tb testing.TB, b *Builder, opts BuildOptions) *Graph {
	tb.Helper()
	g, err := b.Build(opts)
	if err != nil {
		tb.Fatal(err)
	}
	return g
}

// random returns a graph, its transition matrix worked out densely, and its repeats.
func random(t *testing.T, seed uint64) (g *Graph, steps [][]float64, repeats int) {
	rng := rand.New(rand.NewPCG(seed, 0))
	n := 1 + rng.IntN(30)
	opts := BuildOptions{Undirected: seed&1 != 0, Dedupe: seed&2 != 0}
	b := NewBuilder()
	steps = square(n)
	for v := range n {
		b.Numbered(uint64(v))
	}
	for i := range rng.IntN(1 + n*n) {
		u, v, w := rng.IntN(n), rng.IntN(n), 2.5
		if seed&4 != 0 && (seed&8 == 0 || i > firstChunk+9) {
			w = float64(rng.IntN(5))
		}
		b.AddEdge(uint32(u), uint32(v), w)
		if w > 0 && steps[u][v] > 0 {
			if repeats++; opts.Dedupe {
				continue
			}
		}
		if steps[u][v] += w; opts.Undirected && u != v {
			steps[v][u] += w
		}
	}
	for _, row := range steps {
		if total := mean(row) * float64(n); total > 0 {
			for v := range row {
				row[v] /= total
			}
		}
	}
	return finish(t, b, opts), steps, repeats
}

func square(n int) [][]float64 {
	rows := make([][]float64, n)
	for i := range rows {
		rows[i] = make([]float64, n)
	}
	return rows
}

// Transitions returns the matrix that each of g's three views of its edges implies.
func Transitions(g *Graph) map[string][][]float64 {
	out, in, alias := square(g.Nodes()), square(g.Nodes()), square(g.Nodes())
	each := func(a *Adjacency, visit func(at uint64, u, v uint32, w float64)) {
		for u := range uint32(g.Nodes()) {
			nodes, weights := a.Neighbours(u)
			for i, v := range nodes {
				w := 1.0
				if weights != nil {
					w = weights[i]
				}
				visit(a.Offsets[u]+uint64(i), u, v, w)
			}
		}
	}
	each(&g.In, func(_ uint64, v, u uint32, w float64) { in[u][v] += w / float64(g.Out.Degree(u)) })
	each(&g.Out, func(at uint64, u, v uint32, w float64) {
		degree, keep := float64(g.Out.Degree(u)), 1.0
		out[u][v] += w / degree
		if g.Alias != nil {
			keep = float64(g.Alias[at].Keep) / (1 << 32)
			alias[u][g.Alias[at].Other] += (1 - keep) / degree
		}
		alias[u][v] += keep / degree
	})
	return map[string][][]float64{"out": out, "in": in, "alias": alias}
}

func checkTransitions(t *testing.T, name string, g *Graph, want [][]float64) {
	t.Helper()
	for u := range uint32(g.Nodes()) {
		for _, a := range []*Adjacency{&g.Out, &g.In} {
			if nodes, _ := a.Neighbours(u); !slices.IsSorted(nodes) {
				t.Errorf("the neighbours of %d are out of order: %v", u, nodes)
			}
		}
	}
	for view, got := range Transitions(g) {
		for u := range want {
			if !slices.EqualFunc(got[u], want[u], func(a, b float64) bool { return math.Abs(a-b) < 1e-9 }) {
				t.Fatalf("%s: %s row %d is %v, want %v", name, view, u, got[u], want[u])
			}
		}
	}
}

func TestBuildMatchesDenseMatrix(t *testing.T) {
	for seed := range uint64(400) {
		g, want, repeats := random(t, seed)
		checkTransitions(t, fmt.Sprint("seed ", seed), g, want)
		dangling := 0
		for _, row := range want {
			if slices.Max(row) == 0 {
				dangling++
			}
		}
		if info := g.Info(); info.Repeats != repeats || info.Dangling != dangling {
			t.Fatalf("seed %d: got %+v, want %d repeats and %d dangling", seed, info, repeats, dangling)
		}
	}
}

func TestExtremeWeightsKeepTheirRatios(t *testing.T) {
	g := build(t, BuildOptions{}, "a b 1.5e308", "a b 1.5e308", "a c 1e308", "b a 5e-324", "b c 1.5e-323", "c a 1e300", "c b 1e-300")
	checkTransitions(t, "extremes", g, [][]float64{{0, 0.75, 0.25}, {0.25, 0, 0.75}, {1, 0, 0}})
}

func TestInfo(t *testing.T) {
	g := build(t, BuildOptions{Undirected: true}, "a b 3", "b a 3", "a a 3", "a c 0")
	want := Info{Nodes: 3, Edges: 4, Repeats: 1, SelfLoops: 1, ZeroWeights: 1, Dangling: 1, Undirected: true}
	if g.Info() != want || g.Edges() != 5 {
		t.Errorf("got %+v and %d directed edges, want %+v and 5", g.Info(), g.Edges(), want)
	}
}

func TestBuildRefusesBadEdges(t *testing.T) {
	for _, weight := range []float64{-1, math.NaN(), math.Inf(1)} {
		b := NewBuilder()
		b.AddEdge(b.Numbered(1), b.Numbered(2), weight)
		if _, err := b.Build(BuildOptions{}); err == nil {
			t.Errorf("the weight %g was accepted", weight)
		}
	}
	b := NewBuilder()
	b.AddEdge(b.Numbered(1), 1, 1)
	if _, err := b.Build(BuildOptions{}); err == nil {
		t.Error("an edge to a missing node was accepted")
	}
	if _, err := b.Build(BuildOptions{}); err == nil {
		t.Error("a graph with no nodes was accepted")
	}
}

func TestLabelsAreText(t *testing.T) {
	b := NewBuilder()
	var want []string
	for i := range uint64(3000) {
		n := i * i * i * i
		want = append(want, fmt.Sprint(n), fmt.Sprint("0", n))
		v := b.Numbered(n)
		if b.Node([]byte(want[2*i])) != v || b.Numbered(n) != v || b.Node([]byte(want[2*i+1])) != v+1 {
			t.Fatalf("%d is not one node, apart from 0%d", n, n)
		}
	}
	g := finish(t, b, BuildOptions{})
	for i, label := range want {
		if v, ok := g.Find(label); !ok || int(v) != i || g.Label(v) != label {
			t.Fatalf("Find(%q) = %d, %t, want %d", label, v, ok, i)
		}
		if _, ok := g.Find(label + "x"); ok {
			t.Fatalf("found %q", label+"x")
		}
	}
}

func TestNumberedAgreesWithNode(t *testing.T) {
	fast, plain := NewBuilder(), NewBuilder()
	rng := rand.New(rand.NewPCG(3, 4))
	for i := range 20_000 {
		// The early large numbers miss the cache, which later grows to cover them.
		n := rng.Uint64N(300) * 15_000
		if i < 50 {
			n = 1<<22 + 15_000*uint64(i)
		} else if i%2 == 0 {
			n += 1 << 22
		}
		if got, want := fast.Numbered(n), plain.Node(fmt.Append(nil, n)); got != want {
			t.Fatalf("%d is node %d, want %d", n, got, want)
		}
	}
	if finish(t, fast, BuildOptions{}).Version() != finish(t, plain, BuildOptions{}).Version() {
		t.Error("the two graphs differ")
	}
}

func TestSuggest(t *testing.T) {
	g := build(t, BuildOptions{}, "Jon-Snow Tyrion 1", "Tywin 7 1", "Émile TP53 1", strings.Repeat("Ⱥ", 64)+" TP53 1")
	for label, want := range map[string][]string{
		"tyrion": {"Tyrion", "Tywin"}, "Tyiron": {"Tyrion"}, "jon snow": {"Jon-Snow"}, "Snow": {"Jon-Snow"},
		"007": {"7"}, "7.0": {"7"}, "émile": {"Émile"}, "E\u0301mile": {"Émile"}, "tp53": {"TP53"}, "Hodor": nil, "": nil,
		strings.Repeat("x", 128): nil, strings.Repeat("x", 500): nil,
	} {
		if got := g.Suggest(label, 2, Quick); !slices.Equal(got, want) {
			t.Errorf("Suggest(%q) = %q, want %q", label, got, want)
		}
	}
}
