package exact

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

const n = 60

func scores(s *Solver, lane int, z Normaliser) []float64 {
	var v sparse.Vector[float64]
	s.AppendScores(&v, lane, nil, z)
	out := make([]float64, s.g.Nodes())
	for i, node := range v.Nodes {
		out[node] = v.Values[i]
	}
	return out
}

func TestBothDirectionsMatchTheDenseSolve(t *testing.T) {
	for seed := range uint64(48) {
		g, alpha := graphtest.Random(seed, n), []float64{0.15, 0.01, 1}[seed/4%3]
		stops := g.Stops(alpha)
		z, err := NormaliserOf(t.Context(), g.Graph, alpha, Tolerance/2)
		if err != nil {
			t.Fatal(err)
		}
		for v := range n {
			if want := floats.Sum(stops.RawRowView(v)); !(math.Abs(z.At(uint32(v))-want) <= Tolerance/2*want) {
				t.Fatalf("seed %d: Z of %d is %v, want %v", seed, v, z.At(uint32(v)), want)
			}
		}
		s := New(g.Graph, alpha, Tolerance)
		if seed/2%2 == 0 {
			s.kernels = plain
		}

		nodes := []uint32{0, 0, 1, 17, 30, 31, n - 1}
		seeds := []sparse.Vector[float64]{{Nodes: []uint32{30, 4}, Values: []float64{0.25, 0.75}}}
		wants := [][]float64{graphtest.Scores(stops, map[int]float64{30: 1, 4: 3})}
		for _, v := range nodes {
			seeds, wants = append(seeds, sparse.Unit(v)), append(wants, graphtest.From(stops, int(v)))
		}
		if err := s.Forward(t.Context(), seeds); err != nil {
			t.Fatal(err)
		}
		for lane, want := range wants {
			if d := floats.Distance(scores(s, lane, nil), want, 1); !(d <= Tolerance) {
				t.Errorf("seed %d, lane %d: the ℓ1 error is %g", seed, lane, d)
			}
		}

		if err := s.Backward(t.Context(), nodes, len(nodes)); err != nil {
			t.Fatal(err)
		}
		errs := make([]float64, n)
		for lane, target := range nodes {
			for source, got := range scores(s, lane, z) {
				errs[source] += math.Abs(got - graphtest.From(stops, source)[target])
			}
		}
		if d := floats.Max(errs); !(d <= Tolerance) {
			t.Errorf("seed %d: a source's ℓ1 error over the targets is %g", seed, d)
		}
	}
}

// A loose tolerance is where the solver's bound on its own error must be right.
func TestBestKeepsItsBoundAndStopsEarly(t *testing.T) {
	const k, epsilon, tolerance = 5, 0.2, 1e-6
	worst := 0.0
	for seed := range uint64(96) {
		g, alpha := graphtest.Random(seed, n), []float64{0.15, 0.02, 0.6}[seed/4%3]
		stops, s := g.Stops(alpha), New(g.Graph, alpha, tolerance)
		var seeds []sparse.Vector[float64]
		for lane := range 1 + seed%Lanes {
			seeds = append(seeds, sparse.Unit(uint32((seed+7*lane)%n)))
		}
		best, err := s.Best(t.Context(), seeds, [Lanes]rank.Factor{}, k, epsilon)
		if err != nil {
			t.Fatal(err)
		}
		for lane, top := range best {
			want, got := graphtest.From(stops, int(seeds[lane].Nodes[0])), scores(s, lane, nil)
			if ranked := rank.Top(nil, top, 0, nil); len(ranked) > k || !(math.Abs(ranked[0].Score-floats.Max(got)) < 1e-15) {
				t.Fatalf("seed %d, lane %d: the best are %v", seed, lane, ranked)
			}
			allowed := tolerance
			if top.Len() == k {
				allowed = max(allowed, epsilon*want[top.Nodes[k-1]])
			}
			off := floats.Distance(got, want, math.Inf(1))
			if bound := s.off(&s.lanes[lane]) / s.lanes[lane].total(); !(off <= bound+1e-13 && bound <= allowed) {
				t.Errorf("seed %d, lane %d: off by %g, with a bound of %g, and %g allowed", seed, lane, off, bound, allowed)
			}
			worst = max(worst, off)
		}
	}
	if worst < 100*tolerance {
		t.Errorf("no score was off by more than %g, so no solve stopped early", worst)
	}
}

func TestALaneDoesNotDependOnTheOthers(t *testing.T) {
	const nodes = 500
	for seed := range uint64(12) {
		s := New(graphtest.Random(seed, nodes).Graph, []float64{0.15, 0.03, 0.5}[seed%3], Tolerance)
		solve := func(rows []uint32) [][3]sparse.Vector[float64] {
			got := make([][3]sparse.Vector[float64], len(rows))
			var seeds []sparse.Vector[float64]
			for _, v := range rows {
				seeds = append(seeds, sparse.Unit(v))
			}
			collect := func(kind int, err error) {
				if err != nil {
					t.Fatal(err)
				}
				for lane := range rows {
					s.AppendScores(&got[lane][kind], lane, nil, nil)
				}
			}
			collect(0, s.Forward(t.Context(), seeds))
			collect(1, s.Backward(t.Context(), rows, 100))
			best, err := s.Best(t.Context(), seeds, [Lanes]rank.Factor{}, 10, 0.1)
			if err != nil {
				t.Fatal(err)
			}
			for lane, top := range best {
				got[lane][2] = sparse.Convert(got[lane][2], top)
			}
			return got
		}
		var rows []uint32
		for lane := range uint32(Lanes) {
			rows = append(rows, (uint32(seed)+71*lane)%nodes)
		}
		for lane, together := range solve(rows) {
			if !reflect.DeepEqual(together, solve(rows[lane : lane+1])[0]) {
				t.Errorf("seed %d: node %d has other scores alone", seed, rows[lane])
			}
		}
	}
}

// Balancing must speed up a well-mixed graph, and be given up where it does harm.
func TestSweepsAreFewOnEveryKindOfGraph(t *testing.T) {
	const nodes = 2000
	var rng *rand.Rand
	for name, c := range map[string]struct {
		degree int
		to     func(v int) int
		alpha  float64
		most   int
	}{
		"well mixed":                  {8, func(int) int { return rng.IntN(nodes) }, 0.15, 24},
		"well mixed, at high damping": {8, func(int) int { return rng.IntN(nodes) }, 0.001, 40},
		"tree":                        {1, func(v int) int { return v / 2 }, 0.15, 20},
		"citations":                   {5, func(v int) int { return rng.IntN(max(v, 1)) }, 0.15, 80},
		"scattered cycle":             {1, func(v int) int { return (21*v + 7) % nodes }, 0.15, 90},
		"cycle":                       {1, func(v int) int { return (v + 1) % nodes }, 0.15, 16},
		"reversed cycle":              {1, func(v int) int { return (v + nodes - 1) % nodes }, 0.15, 16},
	} {
		rng = rand.New(rand.NewPCG(1, 0))
		var edges []graphtest.Edge
		for i := range nodes * c.degree {
			edges = append(edges, graphtest.Edge{From: i / c.degree, To: c.to(i / c.degree), Weight: 1})
		}
		s := New(graphtest.Build(nodes, edges).Graph, c.alpha, Tolerance)
		if err := s.Forward(t.Context(), []sparse.Vector[float64]{sparse.Unit(nodes - 1)}); err != nil || s.sweeps > c.most {
			t.Errorf("%s: %d sweeps, want at most %d; error %v", name, s.sweeps, c.most, err)
		}
	}
}

func TestALooseToleranceIsReachedAtTheHighestDamping(t *testing.T) {
	var cycle []graphtest.Edge
	for v := range 50 {
		cycle = append(cycle, graphtest.Edge{From: (v + 1) % 50, To: v, Weight: 1})
	}
	if err := New(graphtest.Build(50, cycle).Graph, 1e-4, 0.5).Forward(t.Context(), []sparse.Vector[float64]{sparse.Unit(49)}); err != nil {
		t.Error(err)
	}
}

func TestATolerancePastRoundingIsReached(t *testing.T) {
	for seed := range uint64(24) {
		g := graphtest.Random(seed, 2000).Graph
		for _, tolerance := range []float64{5e-12, 1e-16, 5e-25} {
			if err := New(g, 0.15, tolerance).Forward(t.Context(), []sparse.Vector[float64]{sparse.Unit(3), sparse.Unit(1000)}); err != nil {
				t.Errorf("seed %d, tolerance %g: %v", seed, tolerance, err)
			}
		}
	}
}

func BenchmarkSolve(b *testing.B) {
	s := New(graphtest.Random(0, 1<<16).Graph, 0.15, Tolerance)
	var seeds []sparse.Vector[float64]
	for lane := range uint32(Lanes) {
		seeds = append(seeds, sparse.Unit(4000*lane))
	}
	for name, loops := range map[string]kernels{"plain": plain, "fastest": fastest()} {
		b.Run(name, func(b *testing.B) {
			for s.kernels, s.Edges = loops, 0; b.Loop(); {
				if err := s.Forward(b.Context(), seeds); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(s.Edges), "ns/edge")
		})
	}
}
