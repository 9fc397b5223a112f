package avx512

import (
	"slices"
	"testing"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/kernel/simd"
	"github.com/pprflow/pprflow/internal/kernel/simd/simdtest"
	"github.com/pprflow/pprflow/internal/kernel/walk"
)

func TestMain(m *testing.M) {
	simdtest.Main(m, simd.AVX512, "AVX-512", "push, walk, product and exact")
}

func TestWalksEndWherePlainOnesDo(t *testing.T) {
	const n = 500
	var starts walk.Starts
	for v := range uint32(n) {
		starts.Nodes, starts.Counts = append(starts.Nodes, v), append(starts.Counts, 1+v%97)
	}
	for seed := range uint64(16) {
		g, alpha := graphtest.Random(seed, n).Graph, []float64{0.15, 0.5, 0.02, 1}[seed/2%4]
		plain, tuned := simdtest.Both(func() (ends []uint32) {
			pool := walk.NewPool(g, alpha, seed)
			pool.Need(starts)
			if err := pool.Walk(t.Context()); err != nil {
				t.Fatal(err)
			}
			for i, v := range starts.Nodes {
				ends = append(ends, pool.Ends(v, starts.Count(i))...)
			}
			// Few enough walks are listed before they are counted: some runs, and then singles.
			few := walk.Starts{Nodes: starts.Nodes[:200], Counts: starts.Counts[:36]}
			for _, v := range pool.Count(few) {
				ends = append(ends, v, pool.Visits(v))
			}
			return ends
		})
		if !slices.Equal(plain, tuned) {
			t.Errorf("seed %d: the walks differ from plain Go's", seed)
		}
	}
}

func TestPushGivesThePlainBits(t *testing.T) {
	simdtest.ComparePushes(t, func(seed uint64, nodes int) *graph.Graph { return graphtest.Random(seed, nodes).Graph })
}

func TestProductGivesThePlainSums(t *testing.T) { simdtest.CompareProducts(t) }

func TestSweepsGiveThePlainScores(t *testing.T) {
	simdtest.CompareSweeps(t, func(seed uint64, nodes int) *graph.Graph { return graphtest.Random(seed, nodes).Graph })
}
