package product

import (
	"iter"

	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// A product is a sum over nodes, so it can be cut by node: the part of Y in one range
// of nodes meets only the part of R in that range. Ranges interleave in runs of 64
// nodes, which gives each its share of the hubs however the graph is numbered.

// rangeOf requires that the number of ranges is a power of two.
func rangeOf(v uint32, ranges int) uint32 { return v >> 6 & uint32(ranges-1) }

// Splitter is scratch space for cutting vectors by range. Its zero value is ready to use.
type Splitter struct{ sorted sparse.Vector[float32] }

// Split yields the entries of y in each range, in their order. The number of ranges is a
// power of two, and at most 64. The parts are valid until the next call.
func (s *Splitter) Split(y sparse.Vector[float32], ranges int) iter.Seq2[int, sparse.Vector[float32]] {
	var next [64]uint32 // each range's start, which filling moves to its end
	for _, v := range y.Nodes {
		next[rangeOf(v, ranges)%64]++
	}
	total := uint32(0)
	for r, count := range next[:ranges] {
		next[r], total = total, total+count
	}
	s.sorted.Truncate(0)
	sorted := s.sorted.Extend(y.Len())
	nodes, values, from := sorted.Nodes, sorted.Values[:y.Len()], y.Values[:y.Len()]
	for i, v := range y.Nodes {
		r := rangeOf(v, ranges) % 64
		at := next[r]
		nodes[at], values[at], next[r] = v, from[i], at+1
	}
	ends := next
	return func(yield func(int, sparse.Vector[float32]) bool) {
		for r, lo := 0, 0; r < ranges && yield(r, sorted.Slice(lo, int(ends[r]))); r++ {
			lo = int(ends[r])
		}
	}
}
