package avx2

import (
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/simd"
	"github.com/pprflow/pprflow/internal/kernel/simd/simdtest"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

func TestMain(m *testing.M) {
	simd.AVX512 = false // or the product would prefer it
	simdtest.Main(m, simd.AVX2, "AVX2", "push, product and exact")
}

func TestPushGivesThePlainBits(t *testing.T) {
	simdtest.ComparePushes(t, func(seed uint64, nodes int) *graph.Graph { return graphtest.Random(seed, nodes).Graph })
}

func TestProductGivesThePlainSums(t *testing.T) { simdtest.CompareProducts(t) }

// The solves stop far from the answer, where two loops agree only if each of their
// sweeps did.
func TestSweepsGiveThePlainScores(t *testing.T) {
	const tolerance, rounding = 1e-3, 1e-12
	nodes := []uint32{0, 1, 2, 17, 400, 1500, 2998, 2999}
	var seeds []sparse.Vector[float64]
	for _, v := range nodes {
		seeds = append(seeds, sparse.Unit(v))
	}
	for seed := range uint64(16) {
		g := graphtest.Random(seed, 3000).Graph
		plain, tuned := simdtest.Both(func() []float64 {
			s := exact.New(g, 0.15, tolerance)
			var scores sparse.Vector[float64]
			collect := func(err error) {
				if err != nil {
					t.Fatal(err)
				}
				for lane := range nodes {
					s.AppendScores(&scores, lane, nil, nil)
				}
			}
			collect(s.Forward(t.Context(), seeds))
			collect(s.Backward(t.Context(), nodes, 1))
			return scores.Values
		})
		if !floats.EqualApprox(plain, tuned, rounding) {
			t.Errorf("seed %d: the scores differ from plain Go's by more than %g", seed, rounding)
		}
	}
}
