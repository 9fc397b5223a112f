package exact

import (
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// window is how many consecutive nodes are sorted together. Sorting makes the lengths of the
// loops predictable, and the window keeps what locality the graph's own order has.
const window = 1 << 12

func groupsOf(edges *graph.Adjacency, v uint32) int { return (edges.Degree(v) + group - 1) / group }

// sweepOrder returns the nodes in the order for a sweep in which each sums over the given
// edges. Each window is sorted by groups, most first. With danglingLast, those nodes follow all others.
func sweepOrder(g *graph.Graph, edges *graph.Adjacency, danglingLast bool) []uint32 {
	const classes = 32
	n := g.Nodes()
	reversed := !g.Info().Undirected && mostlyRising(edges)
	place := func(i int) (v uint32, class int) {
		if v = uint32(i); reversed {
			v = uint32(n - 1 - i)
		}
		class = classes - 1 - min(groupsOf(edges, v), classes-1)
		return v, class + classes*sparse.Count(danglingLast && g.Out.Degree(v) == 0)
	}
	order, next := make([]uint32, n), [2]int{0, n - g.Dangling}
	for lo := 0; lo < n; lo += window {
		hi := min(lo+window, n)
		var at [2 * classes]int
		for i := lo; i < hi; i++ {
			_, class := place(i)
			at[class]++
		}
		for class, count := range at {
			at[class] = next[class/classes]
			next[class/classes] += count
		}
		for i := lo; i < hi; i++ {
			v, class := place(i)
			order[at[class]] = v
			at[class]++
		}
	}
	return order
}

// mostlyRising reports whether more edges lead to a higher node than to a lower one, by a
// sample of the nodes. A sweep then does better from the top, since it reads more new values.
func mostlyRising(edges *graph.Adjacency) bool {
	const sample = 1 << 12
	n, rising := len(edges.Offsets)-1, 0.0
	for v := 0; v < n; v += n/sample | 1 {
		nodes, _ := edges.Neighbours(uint32(v))
		count := 0
		for _, u := range nodes {
			count += sparse.Count(int(u) > v) - sparse.Count(int(u) < v)
		}
		rising += float64(count) / float64(max(len(nodes), 1)) // a hub must not decide alone
	}
	return rising > 0
}
