package simdtest

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// CompareSweeps checks the exact solver's tuned loops against its plain ones. A loose solve
// stops far from the answer, where two loops agree only if each of their sweeps and sums
// did. A tight one rests on the residuals in float64.
func CompareSweeps(t *testing.T, random func(seed uint64, nodes int) *graph.Graph) {
	const n = 600
	var nodes []uint32
	var seeds []sparse.Vector[float64]
	for lane := range uint32(exact.Lanes) {
		v := lane * (n - 1) / (exact.Lanes - 1)
		nodes, seeds = append(nodes, v), append(seeds, sparse.Unit(v))
	}
	for seed := range uint64(8) {
		g := random(seed, n)
		for tolerance, rounding := range map[float64]float64{1e-2: 1e-6, 1e-14: 1e-13} {
			plain, tuned := Both(func() (all []float64) {
				s := exact.New(g, 0.15, tolerance)
				collect := func(err error) {
					if err != nil {
						t.Fatal(err)
					}
					for lane := range nodes {
						var scores sparse.Vector[float64]
						s.AppendScores(&scores, lane, nil, nil)
						all = append(all, make([]float64, n)...)
						for i, v := range scores.Nodes {
							all[len(all)-n+int(v)] = scores.Values[i]
						}
					}
				}
				collect(s.Forward(t.Context(), seeds))
				collect(s.Backward(t.Context(), nodes, 1))
				return all
			})
			if off := floats.Distance(plain, tuned, math.Inf(1)); !(off <= rounding) {
				t.Errorf("seed %d, tolerance %g: a score is %g from plain Go's", seed, tolerance, off)
			}
		}
	}
}
