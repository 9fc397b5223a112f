package rank

import (
	"math/rand/v2"
	"slices"
	"sort"
	"testing"

	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

func TestTopAgreesWithAFullSort(t *testing.T) {
	factor := func(id uint32) float64 { return float64(id%5) / 4 }
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var scores sparse.Vector[float64]
		for _, id := range rng.Perm(rng.IntN(100)) {
			scores.Append(uint32(id), float64(rng.IntN(8))) // many ties, and zeros
		}
		var want []Entry
		for i, id := range scores.Nodes {
			if scores.Values[i] > 0 && factor(id) > 0 {
				want = append(want, Entry{id, scores.Values[i] * factor(id)})
			}
		}
		sort.Slice(want, func(i, j int) bool { return want[i].ID < want[j].ID })
		sort.SliceStable(want, func(i, j int) bool { return want[i].Score > want[j].Score })
		k := rng.IntN(30)
		if k > 0 {
			want = want[:min(k, len(want))]
		}
		if got := Top(nil, scores, k, factor); !slices.Equal(got, want) {
			t.Fatalf("seed %d: got %v, want %v", seed, got, want)
		}
	}
}
