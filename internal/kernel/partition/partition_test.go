package partition

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

func checkPartition(t *testing.T, groups [][]uint32, count, k, limit int) {
	t.Helper()
	all := slices.Sorted(slices.Values(slices.Concat(groups...)))
	if len(groups) != min(k, count) || len(all) != count || len(slices.Compact(all)) != count || int(all[count-1]) != count-1 {
		t.Fatalf("%v is not %d sources in %d groups", groups, count, k)
	}
	for _, group := range groups {
		if len(group) == 0 || len(group) > limit {
			t.Fatalf("a group has %d sources, want 1 to %d", len(group), limit)
		}
	}
}

func TestClusteredFindsPlantedClusters(t *testing.T) {
	const k, size, found = 4, 25, 16
	recovered := 0
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 0))
		sources := make([]sparse.Vector[float32], k*size)
		for s := range sources {
			for v := range 30 {
				sources[s].Append(uint32(s%k*30+v), float32(100+rng.IntN(3)))
			}
		}
		groups := Clustered(k*30, sources, k, size, rng)
		checkPartition(t, groups, k*size, k, size)
		mixed := func(group []uint32) bool {
			return slices.ContainsFunc(group, func(s uint32) bool { return s%k != group[0]%k })
		}
		recovered += sparse.Count(!slices.ContainsFunc(groups, mixed))
	}
	if recovered < found {
		t.Errorf("recovered the clusters in %d of 20 runs, want %d", recovered, found)
	}
}

func TestEveryGroupGetsASourceEvenIfAllAreAlike(t *testing.T) {
	for count := 1; count < 12; count++ {
		for k := 1; k < 14; k++ {
			limit := (count + k - 1) / k
			checkPartition(t, Even(count, k), count, k, limit)
			checkPartition(t, Clustered(1, make([]sparse.Vector[float32], count), k, limit, rand.New(rand.NewPCG(0, 0))), count, k, limit)
		}
	}
}
