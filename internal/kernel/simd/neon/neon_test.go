package neon

import (
	"testing"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/kernel/simd"
	"github.com/pprflow/pprflow/internal/kernel/simd/simdtest"
)

func TestMain(m *testing.M) { simdtest.Main(m, simd.NEON, "NEON", "product and exact") }

func TestProductGivesThePlainSums(t *testing.T) { simdtest.CompareProducts(t) }

func TestSweepsGiveThePlainScores(t *testing.T) {
	simdtest.CompareSweeps(t, func(seed uint64, nodes int) *graph.Graph { return graphtest.Random(seed, nodes).Graph })
}
