package avx2

import (
	"testing"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/kernel/simd"
	"github.com/pprflow/pprflow/internal/kernel/simd/simdtest"
)

func TestMain(m *testing.M) {
	simd.AVX512 = false // or the product would prefer it
	simdtest.Main(m, simd.AVX2, "AVX2", "push, product and exact")
}

func TestPushGivesThePlainBits(t *testing.T) {
	simdtest.ComparePushes(t, func(seed uint64, nodes int) *graph.Graph { return graphtest.Random(seed, nodes).Graph })
}

func TestProductGivesThePlainSums(t *testing.T) { simdtest.CompareProducts(t) }

func TestSweepsGiveThePlainScores(t *testing.T) {
	simdtest.CompareSweeps(t, func(seed uint64, nodes int) *graph.Graph { return graphtest.Random(seed, nodes).Graph })
}
