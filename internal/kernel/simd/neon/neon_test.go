package neon

import (
	"testing"

	"github.com/pprflow/pprflow/internal/kernel/simd"
	"github.com/pprflow/pprflow/internal/kernel/simd/simdtest"
)

func TestMain(m *testing.M) { simdtest.Main(m, simd.NEON, "NEON", "product and exact") }

func TestProductGivesThePlainSums(t *testing.T) { simdtest.CompareProducts(t) }

func TestSweepsGiveThePlainScores(t *testing.T) { simdtest.CompareSweeps(t) }
