package graph

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/pprflow/pprflow/internal/change/packed"
)

// script is a run of updates in terms of nodes: what happens to each directed edge,
// in order. New nodes follow the graph's own, and deleted ones keep their numbers.
type script struct {
	g *Graph
	// ops is sorted by edge, and then by step.
	ops []op
	// steps lists what the updates do, in order.
	steps []step
	// cutoff is the time at or before which an add has expired. Adds never merge
	// while they are pending, so the last update's cutoff does for all.
	cutoff int64

	fresh   [][]byte          // the labels of the new nodes
	byLabel map[string]uint32 // those that still stand
	cleared map[uint32]uint32 // a node's last clear, as a step
	deleted map[uint32]bool
}

type op struct {
	edge
	step uint32
}

type step struct {
	kind   stepKind
	weight float64
	time   int64
}

type stepKind uint8

const (
	stepExpire stepKind = iota // nothing but the expiry that any op brings
	stepRemove
	stepSet
	stepAdd
	stepAddPending
)

// The first steps, which come before those of any update.
const expireFirst, removeFirst = 0, 1

// newScript requires updates that have been checked, and that list so many labels.
func newScript(g *Graph, updates []Update, labels int, window time.Duration) *script {
	if !g.listing.undirected {
		labels /= 2
	}
	s := &script{
		g: g, ops: make([]op, 0, labels), steps: []step{expireFirst: {kind: stepExpire}, removeFirst: {kind: stepRemove}},
		cutoff: math.MinInt64, byLabel: map[string]uint32{}, cleared: map[uint32]uint32{}, deleted: map[uint32]bool{},
	}
	for _, u := range updates {
		add := step{kind: stepAdd}
		if window > 0 {
			add, s.cutoff = step{kind: stepAddPending, time: u.Time}, u.Time-int64(window)
		}
		for c := range u.Changes.All() {
			switch c.Op {
			case packed.Add:
				s.readEdges(&c, add)
			case packed.Set:
				s.readEdges(&c, step{kind: stepSet})
			case packed.Remove:
				s.readEdges(&c, step{kind: stepRemove})
			case packed.Clear, packed.Delete:
				s.readNodes(&c)
			}
		}
	}
	s.spellOutNodes()
	s.spellOutExpiry()
	s.sort()
	return s
}

func (s *script) nodes() int { return s.g.Nodes() + len(s.fresh) }

func (s *script) readEdges(c *packed.Change, does step) {
	var group labelGroup
	for done := 0; done < c.Labels; done += len(group.labels) {
		count := min(len(group.labels), c.Labels-done)
		for i := range count {
			group.labels[i] = c.Next()
		}
		group.find(&s.g.labels, count)
		for i := 0; i < count; i += 2 {
			from, to := group.nodes[i], group.nodes[i+1]
			if from == absent || to == absent || len(s.deleted) > 0 {
				from = s.node(group.labels[i], from, does.kind != stepRemove)
				to = s.node(group.labels[i+1], to, does.kind != stepRemove)
			}
			does.weight = c.Weight((done + i) / 2)
			if from == absent || to == absent || does.weight == 0 && does.kind != stepSet {
				continue
			}
			if s.steps[len(s.steps)-1] != does {
				s.steps = append(s.steps, does)
			}
			s.emit(from, to, uint32(len(s.steps)-1))
		}
	}
}

func (s *script) emit(from, to, step uint32) {
	s.ops = append(s.ops, op{edge{from, to}, step})
	if s.g.listing.undirected && from != to {
		s.ops = append(s.ops, op{edge{to, from}, step})
	}
}

// node returns the node that has the label now, given the one that had it in the graph.
func (s *script) node(label []byte, had uint32, create bool) uint32 {
	if had != absent && !s.deleted[had] {
		return had
	}
	v, ok := s.byLabel[string(label)]
	switch {
	case ok:
		return v
	case !create:
		return absent
	}
	v = uint32(s.nodes())
	s.fresh, s.byLabel[string(label)] = append(s.fresh, label), v
	return v
}

func (s *script) readNodes(c *packed.Change) {
	s.steps = append(s.steps, step{kind: stepExpire}) // parts the steps before from those after
	for range c.Labels {
		label := c.Next()
		switch v := s.node(label, s.g.labels.find(label), false); {
		case v == absent:
		case c.Op == packed.Clear:
			s.cleared[v] = uint32(len(s.steps) - 1)
		default:
			s.deleted[v] = true
			delete(s.byLabel, string(label))
		}
	}
}

// spellOutNodes turns clears and deletes into removals of edges. An op that one of
// them undid stays as a removal, so that its row is weighed again as it would have
// been by an earlier call.
func (s *script) spellOutNodes() {
	if len(s.cleared)+len(s.deleted) == 0 {
		return
	}
	for i, o := range s.ops {
		if o.step < s.cleared[o.from] || s.g.listing.undirected && o.step < s.cleared[o.to] || s.deleted[o.from] || s.deleted[o.to] {
			s.ops[i].step = removeFirst
		}
	}
	neighbours := func(a *Adjacency, v uint32) (nodes []uint32) {
		if int(v) < s.g.Nodes() {
			nodes, _ = a.Neighbours(v)
		}
		return nodes
	}
	for v := range s.deleted {
		s.cleared[v] = 0
		for _, u := range neighbours(&s.g.In, v) {
			s.emit(u, v, removeFirst)
		}
	}
	for u := range s.cleared {
		for _, v := range neighbours(&s.g.Out, u) {
			s.emit(u, v, removeFirst)
		}
	}
}

func (s *script) spellOutExpiry() {
	if oldest, ok := s.g.OldestAdd(); !ok || oldest > s.cutoff {
		return
	}
	for _, p := range s.g.pending {
		if p.time <= s.cutoff {
			s.ops = append(s.ops, op{p.edge, expireFirst})
		}
	}
}

func (s *script) sort() {
	s.ops = sortByFrom(s.ops, s.nodes())
	for rest := s.ops; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n].from == rest[0].from {
			n++
		}
		sortRow(rest[:n])
		rest = rest[n:]
	}
}

func (o op) rank() uint64 { return uint64(o.to)<<32 | uint64(o.step) }

func sortRow(row []op) {
	if len(row) > 16 {
		slices.SortFunc(row, func(a, b op) int { return cmp.Compare(a.rank(), b.rank()) })
		return
	}
	for i := 1; i < len(row); i++ {
		for j := i; j > 0 && row[j].rank() < row[j-1].rank(); j-- {
			row[j], row[j-1] = row[j-1], row[j]
		}
	}
}

// sortByFrom is a stable radix sort, which may overwrite ops.
func sortByFrom(ops []op, nodes int) []op {
	const bits, digits = 11, 1 << 11
	if len(ops) < digits/16 {
		slices.SortStableFunc(ops, func(a, b op) int { return cmp.Compare(a.from, b.from) })
		return ops
	}
	sorted := unzeroed[op](len(ops))
	for shift := 0; nodes>>shift > 0; shift += bits {
		var next [digits]int
		for _, o := range ops {
			next[o.from>>shift%digits]++
		}
		start := 0
		for digit, count := range next {
			next[digit], start = start, start+count
		}
		for _, o := range ops {
			at := &next[o.from>>shift%digits]
			sorted[*at] = o
			*at++
		}
		ops, sorted = sorted, ops
	}
	return ops
}
