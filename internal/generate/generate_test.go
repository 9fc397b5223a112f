package generate

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/internal/graph"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func graphOf(model Model) *graph.Graph { return must(must(model.Draw(1)).Graph(graph.BuildOptions{})) }

// fromPairs builds a graph from edges given as source, target, source, target…
func fromPairs(nodes int, ends ...uint32) *graph.Graph {
	return must(Edges{nodes, func(yield func(u, v uint32) bool) {
		for i := 0; i < len(ends) && yield(ends[i], ends[i+1]); {
			i += 2
		}
	}}.Graph(graph.BuildOptions{}))
}

// wantCount allows a binomial count five standard deviations.
func wantCount(t *testing.T, what string, count, trials int, p float64) {
	t.Helper()
	if mean := float64(trials) * p; !(math.Abs(float64(count)-mean) <= 5*math.Sqrt(mean*(1-p))) {
		t.Errorf("%s: counted %d, expected %.1f", what, count, mean)
	}
}

func TestEachEdgeHasItsProbability(t *testing.T) {
	const nodes, draws = 7, 4000
	for model, probability := range map[Model]func(u, v int) float64{
		ER{nodes, 2}:     func(_, _ int) float64 { return 2.0 / nodes },
		ER{nodes, nodes}: func(_, _ int) float64 { return 1 },
		ER{nodes, 0}:     func(_, _ int) float64 { return 0 },
		SBM{nodes, 2, 1.5, 0.5}: func(u, v int) float64 {
			size := map[bool]float64{true: 3, false: 4}[u < 3]
			if (u < 3) == (v < 3) {
				return 1.5 / (size - 1)
			}
			return 0.5 / (nodes - size)
		},
		SBM{nodes, nodes, 0, 3}: func(_, _ int) float64 { return 0.5 },
	} {
		var counts [nodes][nodes]int
		for seed := range uint64(draws) {
			for u, v := range must(model.Draw(seed)).All {
				counts[u][v]++
			}
		}
		for u := range nodes {
			for v := range nodes {
				p := probability(u, v)
				if u == v {
					p = 0
				}
				wantCount(t, fmt.Sprintf("%+v, %d→%d", model, u, v), counts[u][v], draws, p)
			}
		}
	}
}

func TestThePapersGraphs(t *testing.T) {
	wantCount(t, "Direct-ER", graphOf(DirectER()).Edges(), 2000*1999, 0.005)
	counts := map[bool]int{}
	for u, v := range must(DirectSBM().Draw(1)).All {
		counts[u/100 == v/100]++
	}
	wantCount(t, "inside", counts[true], 2000*99, 9.0/99)
	wantCount(t, "outside", counts[false], 2000*1900, 1.0/1900)
}

func TestSparseModelsSkipTheAbsentEdges(t *testing.T) {
	count := 0
	for range must(ER{maxNodes, 1e-6}.Draw(1)).All {
		count++
	}
	wantCount(t, "edges among 2³¹ nodes", count, maxNodes*(maxNodes-1), 1e-6/maxNodes)
}

func TestRMATDegreesFollowItsQuarters(t *testing.T) {
	model := RMAT{Scale: 9, Edges: 400_000, A: 0.5, B: 0.3, C: 0.1}
	g := graphOf(model)
	var out, in int
	for v := range uint32(g.Nodes()) {
		out, in = max(out, g.Out.Degree(v)), max(in, g.In.Degree(v))
	}
	wantCount(t, "the hub's out-edges", out, int(model.Edges), math.Pow(0.8, 9))
	wantCount(t, "the hub's in-edges", in, int(model.Edges), math.Pow(0.6, 9))

	for scale := 1; scale <= 12; scale++ {
		seen := map[uint32]bool{}
		for v := range uint64(1) << scale {
			seen[shuffle{scale, 0xfeedface12345678}.of(v)] = true
		}
		if len(seen) != 1<<scale {
			t.Errorf("scale %d: renumbering leaves %d nodes", scale, len(seen))
		}
	}
}

func TestTextFollowsTheSeed(t *testing.T) {
	for _, model := range []Model{DirectER(), DirectSBM(), Graph500(11)} {
		var text, other, want strings.Builder
		written := must(must(model.Draw(1)).WriteTo(&text))
		must(must(model.Draw(2)).WriteTo(&other))
		for u, v := range must(model.Draw(1)).All {
			fmt.Fprintln(&want, u, v)
		}
		if text.String() != want.String() || text.String() == other.String() || int(written) != text.Len() {
			t.Errorf("%+v: wrote %d bytes, want %d, and others for another seed", model, written, want.Len())
		}
		reader, closed := io.Pipe()
		reader.Close()
		if _, err := must(model.Draw(1)).WriteTo(closed); err == nil {
			t.Errorf("%+v: a failed write went unnoticed", model)
		}
	}
}

func TestBadParameters(t *testing.T) {
	for complaint, model := range map[string]Model{
		"nodes is 0": ER{}, "degree is NaN": ER{5, math.NaN()}, "communities is 0": SBM{Nodes: 5},
		"inside a community is 5, want 0 to 4": SBM{10, 2, 5, 1}, "outside a community is 1": SBM{10, 1, 5, 1},
		"scale is -1": Graph500(-1), "scale is 99": Graph500(99), "add up to 1.5": RMAT{4, 1, 0.5, 0.5, 0.5},
	} {
		if _, err := model.Draw(1); !strings.Contains(fmt.Sprint(err), complaint) {
			t.Errorf("%+v: got %v, want %q", model, err, complaint)
		}
	}
}

func TestUniformIsUniformAndDistinct(t *testing.T) {
	const draws = 6000
	g, counts := fromPairs(4, 0, 1), map[[3]uint32]int{}
	for seed := range uint64(draws) {
		counts[[3]uint32(must(Uniform(g, 3, seed)))]++
	}
	for set, count := range counts {
		wantCount(t, fmt.Sprint(set), count, draws, 1.0/24)
	}
	if _, err := Uniform(g, 5, 1); err == nil || len(counts) != 24 {
		t.Errorf("%d different draws, and for too large a set the error %v", len(counts), err)
	}
}

func TestClusteredFavoursNodesFedByTheSet(t *testing.T) {
	// Only node 0 reaches three nodes. It feeds all of 1's in-edges, a third of
	// 2's and half of 3's; once 1 has joined, the set feeds all of 3's.
	g := fromPairs(6, 0, 1, 0, 2, 0, 3, 1, 3, 4, 2, 5, 2)
	const draws = 6000
	counts := map[[3]uint32]int{}
	for seed := range uint64(draws) {
		counts[[3]uint32(must(Clustered(g, 3, seed)))]++
	}
	for set, p := range map[[3]uint32]float64{
		{0, 1, 2}: 6.0 / 11 / 4, {0, 1, 3}: 6.0 / 11 * 3 / 4,
		{0, 2, 1}: 2.0 / 11 * 2 / 3, {0, 2, 3}: 2.0 / 11 / 3,
		{0, 3, 1}: 3.0 / 11 * 3 / 4, {0, 3, 2}: 3.0 / 11 / 4,
	} {
		wantCount(t, fmt.Sprint(set), counts[set], draws, p)
	}
	if _, err := Clustered(g, 5, 1); !strings.Contains(fmt.Sprint(err), "the best reaches 4") {
		t.Errorf("got %v", err)
	}
}

func TestConductance(t *testing.T) {
	g := fromPairs(5, 0, 1, 1, 0, 1, 2, 2, 3, 3, 2, 3, 3, 2, 0, 3, 0)
	for _, c := range []struct {
		set  []uint32
		want float64
	}{{[]uint32{0, 1, 1}, 1.0 / 3}, {[]uint32{2, 3}, 2.0 / 3}, {[]uint32{4}, 0}, {nil, 0}, {[]uint32{0, 1, 2, 3, 4}, 0}} {
		if got := Conductance(g, c.set); got != c.want {
			t.Errorf("%v: got %v, want %v", c.set, got, c.want)
		}
	}

	g = graphOf(DirectSBM())
	clustered := must(Clustered(g, 100, 1))
	near, far := Conductance(g, clustered), Conductance(g, must(Uniform(g, 100, 1)))
	if distinct := len(slices.Compact(slices.Sorted(slices.Values(clustered)))); near > 0.75 || far < 0.9 || distinct != 100 {
		t.Errorf("%d clustered nodes have conductance %v, and uniform ones %v", distinct, near, far)
	}
}

func BenchmarkWriteFiveMillionEdges(b *testing.B) {
	rmat := Graph500(22)
	rmat.Edges = 5_000_000
	for name, model := range map[string]Model{"ER": ER{500_000, 10}, "SBM": SBM{500_000, 100, 9, 1}, "RMAT": rmat} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				must(must(model.Draw(1)).WriteTo(io.Discard))
			}
		})
	}
}
