package graph

import (
	"math"
	"sort"
)

// pending is an add that has yet to expire. It has an entry of its own in its row, so
// its leaving cannot disturb a sum. A graph lists them by edge and then by time, both
// ways if it is undirected, and an edge's k pending adds are its last k entries.
type pending struct {
	edge
	time int64
}

func (e edge) key() uint64 { return uint64(e.from)<<32 | uint64(e.to) }

// countBefore counts the adds whose edges come before e, in O(log of that count).
func countBefore(list []pending, e edge) int {
	end := 1
	for end < len(list) && list[end].key() < e.key() {
		end *= 2
	}
	return sort.Search(min(end, len(list)), func(i int) bool { return list[i].key() >= e.key() })
}

func oldestOf(list []pending) int64 {
	oldest := int64(math.MaxInt64)
	for _, p := range list {
		oldest = min(oldest, p.time)
	}
	return oldest
}

// OldestAdd returns the Time of the earliest add that has yet to expire, if there is one.
func (g *Graph) OldestAdd() (time int64, ok bool) {
	if len(g.pending) == 0 {
		return 0, false
	}
	return g.oldest, true
}

// Permanent returns a graph of the same edges, none of which will expire. It shares
// g's memory, so it is of use only while g is open.
func (g *Graph) Permanent() *Graph {
	if len(g.pending) == 0 {
		return g
	}
	return &Graph{
		Out: g.Out, In: g.In, Alias: g.Alias, Dangling: g.Dangling,
		labels: g.labels, listing: g.listing, listed: g.listed, unit: g.unit, borrowed: g.borrowed,
	}
}

// pendingFits reports whether the pending adds are in order, and each has its entry.
func (g *Graph) pendingFits() bool {
	left := 0
	for i, p := range g.pending {
		if i > 0 && p.key() < g.pending[i-1].key() {
			return false
		}
		if i == 0 || p.edge != g.pending[i-1].edge {
			_, left = g.Out.run(p.from, p.to, 0)
		}
		if left--; left < 0 {
			return false
		}
	}
	return true
}
