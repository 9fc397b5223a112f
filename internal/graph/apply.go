package graph

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pprflow/pprflow/internal/change/packed"
)

// Update is the changes that make one revision.
type Update struct {
	Changes packed.Changes
	// Time is when the update was accepted, in Unix nanoseconds. It never falls from
	// one update to the next.
	Time int64
}

// Empty returns a graph with no nodes, for updates to fill.
func Empty(undirected bool) *Graph {
	none := Adjacency{Offsets: []uint64{0}}
	return &Graph{Out: none, In: none, labels: newLabels(), listing: listing{undirected: undirected}, unit: 1}
}

// ErrFormat1 refuses an update to a graph that is not Updatable.
var ErrFormat1 = errors.New("the graph is a format 1 snapshot, which keeps no listed weights: put or build it again from its edge file")

// Updatable is false for a format 1 snapshot, which kept no listed weights.
func (g *Graph) Updatable() bool { return !g.format1 }

// Apply returns the graph after the updates, and leaves g as it is. The result shares
// no memory with a snapshot, and does not keep g alive. To the last byte of its own
// snapshot, it does not depend on how the updates were grouped into calls.
//
// With a window above zero, each update first takes away what was added at or before
// its Time less the window. Apply fails only for a graph that is not Updatable, and
// for damaged changes or a damaged graph.
//
// Cost: O(changes), and one copy of the arrays that they alter. In a weighted graph
// every edge that leaves a changed node is weighed again. Deleting a node is O(edges).
func (g *Graph) Apply(updates []Update, window time.Duration) (*Graph, error) {
	if !g.Updatable() {
		return nil, ErrFormat1
	}
	labels := 0
	for _, u := range updates {
		if err := u.Changes.Check(); err != nil {
			return nil, err
		}
		for c := range u.Changes.All() {
			labels += c.Labels
		}
	}
	s := newScript(g, updates, labels, window)
	if s.nodes() > MaxNodes {
		return nil, fmt.Errorf("the graph would have more than %d nodes", MaxNodes)
	}

	next := &Graph{listing: g.listing, unit: g.unit}
	if labels > 0 {
		next.listing = g.storedListing()
	}
	p := newPatch(g, s)
	if err := p.write(next); err != nil {
		return nil, err
	}
	if len(s.deleted) > 0 {
		if err := next.dropNodes(s.deleted); err != nil {
			return nil, err
		}
		next.labels = g.labels.without(s.deleted, s.fresh)
	} else {
		next.labels = g.labels.with(s.fresh, g.borrowed)
	}
	if next.listing.undirected {
		next.In.Offsets, next.In.Nodes = next.Out.Offsets, next.Out.Nodes
	}
	next.oldest = oldestOf(next.pending)
	next.follow(g, p.rows, len(s.deleted) > 0)
	return next, nil
}

// storedListing counts the edges as g holds them, without those that its file listed
// in vain or that were merged.
func (g *Graph) storedListing() listing {
	l := g.listing
	if l.undirected && 2*l.edges-l.selfLoops == g.Edges() || !l.undirected && l.edges == g.Edges() {
		return l
	}
	l = listing{edges: g.Edges(), repeats: countRepeats(&g.Out, l.undirected), undirected: l.undirected}
	for u := range uint32(g.Nodes()) {
		_, loops := g.Out.run(u, u, 0)
		l.selfLoops += loops
	}
	if l.undirected {
		l.edges = (l.edges + l.selfLoops) / 2
	}
	return l
}

// dropNodes renumbers the nodes in order, without the given ones, which have no edges.
// In a damaged graph they may, and kernels would then follow those out of range.
func (g *Graph) dropNodes(gone map[uint32]bool) error {
	number := make([]uint32, g.Nodes())
	for v := range gone {
		if number[v] = absent; g.Out.Degree(v)+g.In.Degree(v) > 0 {
			return errLopsided
		}
	}
	kept := uint32(0)
	for v, mark := range number {
		if mark == 0 {
			number[v] = kept
			kept++
		}
	}
	sides := []*Adjacency{&g.Out, &g.In}
	if g.listing.undirected {
		sides = sides[:1]
	}
	for _, a := range sides {
		offsets := make([]uint64, 1, kept+1)
		for v, end := range a.Offsets[1:] {
			if number[v] != absent {
				offsets = append(offsets, end)
			}
		}
		a.Offsets, a.Nodes = offsets, mapped(a.Nodes, func(v uint32) uint32 { return number[v] })
		if slices.Contains(a.Nodes, absent) {
			return errLopsided
		}
	}
	g.Alias = mapped(g.Alias, func(a Alias) Alias { return Alias{a.Keep, number[a.Other]} })
	if slices.ContainsFunc(g.Alias, func(a Alias) bool { return a.Other == absent }) {
		return errLopsided
	}
	g.pending = mapped(g.pending, func(p pending) pending { return pending{edge{number[p.from], number[p.to]}, p.time} })
	g.Dangling -= len(gone)
	return nil
}

var errLopsided = fmt.Errorf("%w: its in-edges are not its out-edges", ErrDamaged)

// Bytes returns about how much memory g's arrays take, shared or not.
func (g *Graph) Bytes() (bytes int64) {
	for _, s := range g.sections(g.layout()) {
		bytes += int64(s.size)
	}
	return bytes
}
