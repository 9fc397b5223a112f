//go:build linux

package main

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pprflow/pprflow/internal/change"
)

func TestChurnListsWhatIsAskedAndRemovesItsOldest(t *testing.T) {
	for _, keep := range []int{0, 7} {
		c := churn{random: rand.New(rand.NewPCG(1, 1)), labels: []string{"a", "b", "c", "d"}, keep: keep}
		var added, removed []string
		for _, edges := range slices.Repeat([]int{1, 10}, 10) {
			changes := c.next(edges)
			if got := change.Count(changes); got != edges {
				t.Fatalf("keep %d: the update lists %d edges, want %d", keep, got, edges)
			}
			added, removed = append(added, changes[0].Sources...), append(removed, changes[1].Sources...)
		}
		if keep == 0 && len(removed) > 0 || keep > 0 && len(added)-len(removed) > keep+1 || !slices.Equal(removed, added[:len(removed)]) {
			t.Errorf("keep %d: it added %q and removed %q", keep, added, removed)
		}
	}
}
