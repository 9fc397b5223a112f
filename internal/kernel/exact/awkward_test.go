package exact

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// ring returns a ring on which shortcuts fail: its edges are mutual, but may weigh far more
// one way round. Some have loops, chords or a leak, and a quarter are undirected.
func ring(t *testing.T, rng *rand.Rand, nodes int) graphtest.Case {
	undirected, back, stride := rng.IntN(4) == 0, math.Pow(10, -float64(rng.IntN(5))), []int{1, 7}[rng.IntN(2)]
	b, c := graph.NewBuilder(), graphtest.Case{}
	for v := range nodes {
		b.Numbered(uint64(v))
	}
	add := func(from, to int, weight float64) {
		b.AddEdge(uint32(from), uint32(to), weight)
		if c.List = append(c.List, graphtest.Edge{From: from, To: to, Weight: weight}); undirected && from != to {
			c.List = append(c.List, graphtest.Edge{From: to, To: from, Weight: weight})
		}
	}
	around := nodes - 1 // the last node dangles
	for v := range around {
		add(v, (v+stride)%around, 1)
		add((v+stride)%around, v, back)
	}
	for range rng.IntN(4) {
		v := rng.IntN(around)
		add(v, []int{v, rng.IntN(around), around}[rng.IntN(3)], math.Exp(4*rng.NormFloat64()))
	}
	var err error
	if c.Graph, err = b.Build(graph.BuildOptions{Undirected: undirected}); err != nil {
		t.Fatal(err)
	}
	return c
}

func TestAwkwardRingsConvergeAtAnyDamping(t *testing.T) {
	for seed := range uint64(150) {
		rng := rand.New(rand.NewPCG(seed, 0))
		nodes, alpha := []int{4, 31, 201}[seed%3], []float64{0.15, 0.01, 1e-3, 0.6, 0.05}[seed%5]
		if seed%30 == 0 {
			alpha = 1e-4
		}
		g, tolerance := ring(t, rng, nodes), []float64{Tolerance, 1e-4, 5e-25}[rng.IntN(3)]
		stops, s, v := g.Stops(alpha), New(g.Graph, alpha, tolerance), rng.IntN(nodes-1)
		z, err := NormaliserOf(t.Context(), g.Graph, alpha, Tolerance/2)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		if err := s.Forward(t.Context(), []sparse.Vector[float64]{sparse.Unit(uint32(v))}); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		if d := floats.Distance(scores(s, 0, nil), graphtest.From(stops, v), 1); !(d <= max(tolerance, 1e-14/alpha)) {
			t.Errorf("seed %d: the ℓ1 error is %g", seed, d)
		}
		if err := s.Backward(t.Context(), []uint32{uint32(v)}, 1); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		for source, got := range scores(s, 0, z) {
			if d := math.Abs(got - graphtest.From(stops, source)[v]); !(d <= max(tolerance, Tolerance)) {
				t.Fatalf("seed %d: the score from %d is off by %g", seed, source, d)
			}
		}
	}
}

// In float32, a wave can run round these one-way cycles without ever dying down.
func TestAWaveThatRoundingKeepsUpEndsTheRound(t *testing.T) {
	const nodes, alpha = 7, 0.001
	var edges []graphtest.Edge
	for _, e := range [][2]int{{1, 6}, {6, 3}, {5, 6}, {2, 5}, {3, 2}, {4, 5}, {5, 1}} {
		edges = append(edges, graphtest.Edge{From: e[0], To: e[1], Weight: 1})
	}
	g := graphtest.Build(nodes, edges)
	stops := g.Stops(alpha)
	for _, tolerance := range []float64{Tolerance, 5e-25} {
		s := New(g.Graph, alpha, tolerance)
		for v := range nodes {
			if err := s.Forward(t.Context(), []sparse.Vector[float64]{sparse.Unit(uint32(v))}); err != nil {
				t.Fatalf("tolerance %g, source %d: %v", tolerance, v, err)
			}
			if d := floats.Distance(scores(s, 0, nil), graphtest.From(stops, v), 1); !(d <= max(tolerance, 1e-14/alpha)) {
				t.Errorf("tolerance %g, source %d: the ℓ1 error is %g", tolerance, v, d)
			}
		}
	}
}

func TestScoresDieOutDownALongPath(t *testing.T) {
	const n = 6000
	var path []graphtest.Edge
	for v := 1; v < n; v++ {
		path = append(path, graphtest.Edge{From: v, To: v - 1, Weight: 1})
	}
	g := graphtest.Build(n, path).Graph
	for _, tolerance := range []float64{1e-4, Tolerance, 1e-13, 1e-24} {
		s := New(g, 0.15, tolerance)
		var scores sparse.Vector[float64]
		if err := s.Forward(t.Context(), []sparse.Vector[float64]{sparse.Unit(n - 1)}); err != nil {
			t.Fatal(err)
		}
		s.AppendScores(&scores, 0, nil, nil)
		best, err := s.Best(t.Context(), []sparse.Vector[float64]{sparse.Unit(n - 1)}, [Lanes]rank.Factor{}, n, 0.1)
		if err != nil {
			t.Fatal(err)
		}
		// A thousand steps on, the true score is 4e-72.
		if far := min(slices.Min(scores.Nodes), slices.Min(best[0].Nodes)); far < n-1000 || scores.Len() < 200 {
			t.Errorf("at a tolerance of %g, %d nodes have scores, as far as node %d", tolerance, scores.Len(), far)
		}
		s.Release()
	}
}
