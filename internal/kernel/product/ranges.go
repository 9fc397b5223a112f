package product

import "github.com/pprflow/pprflow/internal/kernel/sparse"

// A product is a sum over nodes, so it can be cut by node: the part of Y in one range
// of nodes meets only the part of R in that range. Ranges interleave in runs of 64
// nodes, which gives each its share of the hubs however the graph is numbered.

// rangeOf requires that the number of ranges is a power of two.
func rangeOf(v uint32, ranges int) uint32 { return v >> 6 & uint32(ranges-1) }

// Split returns the part of s in each range. Their number is a power of two.
func (s *Strip) Split(ranges int) []Strip {
	if ranges == 1 {
		return []Strip{*s}
	}
	nodes, entries := make([]int, ranges), make([]int, ranges)
	for i, v := range s.Nodes {
		nodes[rangeOf(v, ranges)]++
		entries[rangeOf(v, ranges)] += int(s.Lengths[i])
	}
	parts := make([]Strip, ranges)
	for r := range parts {
		parts[r] = Strip{make([]uint32, 0, nodes[r]), make([]uint8, 0, nodes[r]), make([]uint32, 0, entries[r])}
	}
	at := 0
	for lo, hi := 0, 0; lo < len(s.Nodes); lo = hi {
		from := at
		for ; hi < len(s.Nodes) && s.Nodes[hi]>>6 == s.Nodes[lo]>>6; hi++ {
			at += int(s.Lengths[hi])
		}
		p := &parts[rangeOf(s.Nodes[lo], ranges)]
		p.Nodes, p.Lengths, p.Entries = append(p.Nodes, s.Nodes[lo:hi]...), append(p.Lengths, s.Lengths[lo:hi]...), append(p.Entries, s.Entries[from:at]...)
	}
	return parts
}

// AppendSplit appends the entries of y in each range, in their order, to that
// range's vector. Their number is a power of two, and at most 64.
func AppendSplit(ranges []*sparse.Vector[float32], y sparse.Vector[float32]) {
	var counts [64]int
	for _, v := range y.Nodes {
		counts[rangeOf(v, len(ranges))%64]++
	}
	var nodes [64][]uint32
	var values [64][]float32
	for r, dst := range ranges {
		room := dst.Extend(counts[r])
		nodes[r], values[r], counts[r] = room.Nodes, room.Values, 0
	}
	for i, v := range y.Nodes {
		r := rangeOf(v, len(ranges)) % 64
		at := counts[r]
		nodes[r][at], values[r][at], counts[r] = v, y.Values[i], at+1
	}
}
