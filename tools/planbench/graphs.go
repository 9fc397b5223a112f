//go:build linux

package main

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/pprflow/pprflow/internal/graph"
)

// awkward returns graphs of up to about n nodes that are unlike any real one.
func awkward(n int) []subject {
	side, rng := int(math.Sqrt(float64(n))), rand.New(rand.NewPCG(1, 1))
	// links gives a node's out-edges to the function that it is passed.
	build := func(name string, nodes int, undirected bool, links func(v int, to func(int))) subject {
		return subject{name, func(context.Context) (*graph.Graph, error) {
			b := graph.NewBuilder()
			for v := range uint64(nodes) {
				b.Numbered(v)
			}
			for v := range nodes {
				links(v, func(u int) { b.AddEdge(uint32(v), uint32(u), 1) })
			}
			return b.Build(graph.BuildOptions{Undirected: undirected})
		}}
	}
	each := func(lo, hi int, to func(int)) {
		for u := lo; u < hi; u++ {
			to(u)
		}
	}
	return []subject{
		build("star", n, true, func(v int, to func(int)) { each(0, min(v, 1), to) }),
		// One node in 50 is a page that node 0 links to. The rest link to node 0.
		build("fan", n, false, func(v int, to func(int)) {
			if v == 0 {
				each(1, n/50, to)
			} else if v >= n/50 {
				to(0)
			}
		}),
		build("cycle", n, false, func(v int, to func(int)) { to((v + 1) % n) }),
		// Its edges run against the order of its nodes.
		build("chain", n, false, func(v int, to func(int)) { each(max(v-1, 0), v, to) }),
		build("tree", n, false, func(v int, to func(int)) { each(3*v+1, min(3*v+4, n), to) }),
		build("grid", side*side, true, func(v int, to func(int)) {
			each(v+1, min(v+2, v-v%side+side), to)
			each(v+side, min(v+side+1, side*side), to)
		}),
		build("bipartite", n/5, true, func(v int, to func(int)) {
			if v >= 10 {
				each(0, 10, to)
			}
		}),
		build("clique", 2*side, true, func(v int, to func(int)) { each(0, v, to) }),
		build("random", n/2, false, func(_ int, to func(int)) {
			for range 8 {
				to(rng.IntN(n / 2))
			}
		}),
	}
}
