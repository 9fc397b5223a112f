package exact

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

const n = 60

func scores(s *Solver, lane int, z Normaliser) []float64 {
	var v sparse.Vector[float64]
	s.AppendScores(&v, lane, nil, z)
	out := make([]float64, n)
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
			s.sweep = sweepPlain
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

func BenchmarkSolve(b *testing.B) {
	s := New(graphtest.Random(0, 1<<16).Graph, 0.15, Tolerance)
	for name, sweep := range map[string]sweepFunc{"plain": sweepPlain, "fastest": fastestSweep()} {
		b.Run(name, func(b *testing.B) {
			for s.sweep = sweep; b.Loop(); {
				if err := s.Forward(b.Context(), []sparse.Vector[float64]{sparse.Unit(1), sparse.Unit(2)}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
