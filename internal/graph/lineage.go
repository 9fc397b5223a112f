package graph

import (
	"iter"
	"math/bits"
	"slices"
	"sync"
)

// Mark identifies one revision of a graph within this process, without keeping its
// memory alive. It lets what was computed for one revision be repaired for another.
type Mark struct {
	id *byte
	// trail leads back through the latest ancestors, the parent last.
	trail []hop
}

// hop is one call of Apply: the revision that it started from, and the rows that it changed.
type hop struct {
	from *byte
	rows []uint32
}

// longestTrail bounds the calls of Apply that a Mark remembers.
const longestTrail = 64

// lineage is what a graph has from its ancestors.
type lineage struct {
	mark *Mark
	room int
	// shared holds the memos of every revision that descends from one founder or, if that is
	// a snapshot, from one of its children.
	shared  *sync.Map
	founder bool
}

func (g *Graph) lineage() *lineage {
	g.lineOnce.Do(func() {
		g.line = lineage{mark: &Mark{id: new(byte)}, room: g.Nodes(), shared: new(sync.Map), founder: true}
	})
	return &g.line
}

// follow makes g a child of parent, from which it differs in the given rows.
func (g *Graph) follow(parent *Graph, rows []uint32, renumbered bool) {
	from := parent.lineage()
	line := lineage{mark: &Mark{id: new(byte)}, room: from.room, shared: from.shared}
	if parent.borrowed { // one snapshot may found many graphs, which would undo each other's repairs
		line.shared = new(sync.Map)
	}
	if n := g.Nodes(); n > line.room || n < line.room/2-64 {
		// Rooms come in eight sizes to each power of two, so few are ever met.
		unit := max(16, 1<<bits.Len(uint(n))/16)
		line.room = (n/unit + 2) * unit
	}
	if !renumbered {
		trail := append(slices.Clip(from.mark.trail), hop{from.mark.id, slices.Clone(rows)})
		// Past a share of the nodes, a repair saves little over starting afresh.
		first, budget := len(trail), g.Nodes()/4+64
		for first > 0 && len(trail)-first < longestTrail && len(trail[first-1].rows) <= budget {
			first--
			budget -= len(trail[first].rows)
		}
		line.mark.trail = slices.Clone(trail[first:])
	}
	g.lineOnce.Do(func() { g.line = line })
}

// Revised reports whether Apply made g.
func (g *Graph) Revised() bool { return !g.lineage().founder }

// Mark returns g's mark, which is the same pointer on every call.
func (g *Graph) Mark() *Mark { return g.lineage().mark }

// Room returns a number of nodes that is at least g's and that seldom changes from one
// revision to the next. Scratch space of that size can serve them all.
func (g *Graph) Room() int { return g.lineage().room }

// Changed lists, with repeats, the nodes whose out-edges may differ between two
// revisions. The nodes that both have are numbered alike. A node that only one has is
// listed if it has an out-edge there, and so may be a node that neither has.
// If ok is false, anything may differ.
func (m *Mark) Changed(other *Mark) (nodes []uint32, ok bool) {
	if m == other || other == nil {
		return nil, m == other
	}
	// The latest revision that both descend from, which may be either of them.
	for i := len(m.trail); i >= 0; i-- {
		for j := len(other.trail); j >= 0; j-- {
			if m.before(i) == other.before(j) {
				for _, h := range slices.Concat(m.trail[i:], other.trail[j:]) {
					nodes = append(nodes, h.rows...)
				}
				return nodes, true
			}
		}
	}
	return nil, false
}

// ChangedSince yields, with repeats, the numbers below end at which g's out-edges may differ
// from those of the marked revision. That is all of them if the mark is nil or too distant.
func (g *Graph) ChangedSince(m *Mark, end int) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		changed, ok := g.Mark().Changed(m)
		for v := 0; !ok && v < end; v++ {
			if !yield(uint32(v)) {
				return
			}
		}
		for _, v := range changed {
			if int(v) < end && !yield(v) {
				return
			}
		}
	}
}

// before returns the revision that hop i started from or, past the last, m's own.
func (m *Mark) before(i int) *byte {
	if i == len(m.trail) {
		return m.id
	}
	return m.trail[i].from
}
