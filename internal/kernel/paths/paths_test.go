package paths_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/kernel/paths"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// everyPath returns the weight of each simple path, by trying them all on the edge list.
func everyPath(c graphtest.Case, q paths.Query) (byNodes map[string]float64, falling []float64) {
	n := c.Nodes()
	weight, total := make([]float64, n*n), make([]float64, n)
	for _, e := range c.List {
		weight[e.From*n+e.To] += e.Weight
		total[e.From] += e.Weight
	}
	byNodes = map[string]float64{}
	var extend func(path []uint32, w float64)
	extend = func(path []uint32, w float64) {
		u := int(path[len(path)-1])
		if u == int(q.Target) {
			byNodes[fmt.Sprint(path)], falling = w, append(falling, w)
			return
		}
		for v := range n {
			if step := q.Damping * weight[u*n+v]; step > 0 && !slices.Contains(path, uint32(v)) {
				extend(append(path, uint32(v)), w*step/total[u])
			}
		}
	}
	for i, seed := range q.Seeds.Nodes {
		extend([]uint32{seed}, q.Seeds.Values[i])
	}
	slices.SortFunc(falling, func(a, b float64) int { return cmp.Compare(b, a) })
	return byNodes, falling
}

func TestPathsAreTheHeaviestWhateverTheWork(t *testing.T) {
	const n = 10
	var whole, short, cutLate int
	for seed := range uint64(600) {
		c := graphtest.Random(seed, n)
		q := paths.Query{
			Seeds: sparse.Unit(uint32(seed / 7 % n)), Target: uint32(seed / 3 % n),
			Damping: []float64{0.85, 0.3, 0.9999, 0.85, 0}[seed%5], Count: 12,
		}
		if seed%3 == 0 {
			q.Seeds = sparse.Vector[float64]{Nodes: []uint32{1, 4, 8}, Values: []float64{0.2, 0.7, 0.1}}
		}
		byNodes, want := everyPath(c, q)
		want = want[:min(len(want), q.Count)]
		for _, q.Work = range []int{math.MaxInt, 100} {
			got, cut, err := paths.Heaviest(t.Context(), c.Graph, q)
			if err != nil || cut && q.Work == math.MaxInt || len(got) > len(want) || !cut && len(got) < len(want) {
				t.Fatalf("seed %d, work %d: got %d paths, cut %v and error %v, want %d paths", seed, q.Work, len(got), cut, err, len(want))
			}
			seen := map[string]bool{}
			for i, path := range got {
				name := fmt.Sprint(path.Nodes)
				if seen[name] || !(math.Abs(path.Weight/want[i]-1) < 1e-12 && math.Abs(path.Weight/byNodes[name]-1) < 1e-12) {
					t.Fatalf("seed %d: path %d is %v; its weight is %g, and that of its place %g", seed, i, path, byNodes[name], want[i])
				}
				seen[name] = true
			}
			whole += sparse.Count(len(got) == q.Count)
			short += sparse.Count(!cut && len(got) < q.Count)
			cutLate += sparse.Count(cut && len(got) > 0)
		}
	}
	if min(whole, short, cutLate) < 20 {
		t.Errorf("%d answers were whole, %d ran out of paths and %d out of work: want 20 of each", whole, short, cutLate)
	}
}

// The leaves of a star are joined through its hub alone, and that takes no reading of the
// hub's edges to find.
func TestAHubIsNotReadWithoutNeed(t *testing.T) {
	const n = 5000
	var edges []graphtest.Edge
	for leaf := 1; leaf < n; leaf++ {
		edges = append(edges, graphtest.Edge{From: 0, To: leaf, Weight: 1}, graphtest.Edge{From: leaf, To: 0, Weight: 1})
	}
	g := graphtest.Build(n, edges).Graph
	q := paths.Query{Seeds: sparse.Unit(7), Target: 9, Damping: 0.5, Count: 3, Work: 20}
	got, cut, err := paths.Heaviest(t.Context(), g, q)
	if err != nil || cut || len(got) != 1 || !slices.Equal(got[0].Nodes, []uint32{7, 0, 9}) {
		t.Errorf("got %v, cut %v and error %v, want the one path", got, cut, err)
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, _, err := paths.Heaviest(ctx, g, q); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled search gives %v", err)
	}
}
