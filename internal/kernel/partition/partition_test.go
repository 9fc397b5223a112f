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

func TestEveryHeuristicFindsPlantedClusters(t *testing.T) {
	const k, size, width, found = 4, 25, 30, 16
	recovered := map[string]int{}
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 0))
		sources, rows := make([]sparse.Vector[float32], k*size), make([][]float64, k*size)
		for s := range sources {
			rows[s] = make([]float64, k*width)
			for v := s % k * width; v < (s%k+1)*width; v++ {
				rows[s][v] = float64(100 + rng.IntN(3))
				sources[s].Append(uint32(v), float32(rows[s][v]))
			}
		}
		mixed := func(group []uint32) bool {
			return slices.ContainsFunc(group, func(s uint32) bool { return s%k != group[0]%k })
		}
		for name, groups := range map[string][][]uint32{
			"clustered":  Clustered(k*width, sources, k, size, rng),
			"srank":      ByStableRank(t.Context(), rows, k, false, rng),
			"srank-fast": ByStableRank(t.Context(), rows, k, true, rng),
		} {
			checkPartition(t, groups, k*size, k, 2*size)
			recovered[name] += sparse.Count(!slices.ContainsFunc(groups, mixed))
		}
	}
	for name, runs := range recovered {
		if runs < found {
			t.Errorf("%s recovered the clusters in %d of 20 runs, want %d", name, runs, found)
		}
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
