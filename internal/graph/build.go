package graph

import (
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"sync"
)

// BuildOptions says how to read the edges that a Builder has collected.
type BuildOptions struct {
	// Undirected makes each edge run both ways. A self-loop still counts once.
	Undirected bool
	// Dedupe keeps only the first of the edges that join the same nodes, which
	// otherwise add up.
	Dedupe bool
	// ReleaseMemory returns a large graph's list of edges to the system midway, by a
	// collection of the whole process. Left to itself, the collector would hold that
	// until the heap had doubled.
	ReleaseMemory bool
}

// Build returns the graph, and leaves the builder empty.
//
// It sorts by counting. The edges are grouped by target, and transposing that
// lists each source's targets in rising order, with repeats side by side in the
// order given. Cost: O(nodes + edges) time, and room for two copies of the edges.
func (b *Builder) Build(opts BuildOptions) (*Graph, error) {
	if b.Nodes() == 0 {
		b.fail(errors.New("the graph has no nodes"))
	} else if int(b.highest) >= b.Nodes() {
		b.fail(fmt.Errorf("an edge joins node %d, but there are only %d nodes", b.highest, b.Nodes()))
	}
	g := &Graph{labels: b.labels, listing: b.listing, unit: 1}
	g.listing.undirected = opts.Undirected
	chunks, weight, err := b.chunks(), b.weight, b.err
	*b = *NewBuilder()
	if err != nil {
		return nil, err
	}

	var indexing sync.WaitGroup
	defer indexing.Wait()
	indexing.Go(g.labels.index)

	byTarget := groupByTarget(chunks, weight, g.labels.count(), opts.Undirected)
	if opts.ReleaseMemory && g.listing.edges >= 1<<23 {
		debug.FreeOSMemory()
	}
	g.Out = transpose(byTarget, Adjacency{})
	g.complete(weight, byTarget, opts)
	return g, nil
}

// complete derives the rest of g from g.Out, whose rows are sorted and hold the listed weights
// or else all have the given one. It may write into the edge arrays of spare.
func (g *Graph) complete(weight float64, spare Adjacency, opts BuildOptions) {
	g.listing.repeats = countRepeats(&g.Out, opts.Undirected)
	if opts.Dedupe && g.listing.repeats > 0 {
		collapseRepeats(&g.Out, nil)
	}
	if g.Out.Weights != nil {
		weigh(g, !opts.Dedupe && g.listing.repeats > 0)
	} else if g.Edges() > 0 {
		g.unit = weight
	}
	g.In = g.Out
	if !opts.Undirected || g.Out.Weights != nil {
		g.In = transpose(g.Out, spare)
	}
	if opts.Undirected {
		g.In.Offsets, g.In.Nodes = g.Out.Offsets, g.Out.Nodes
	}
	g.Dangling = countEmpty(g.Out.Offsets)
}

// groupByTarget lists each node's sources in the order given, and empties chunks.
// A chunk that has no weights has the given one throughout.
func groupByTarget(chunks []chunk, weight float64, nodes int, undirected bool) Adjacency {
	defer clear(chunks)
	counts := make([]uint64, nodes+2)
	for _, c := range chunks {
		for _, e := range c.edges {
			counts[e.to+2]++
			if undirected && e.from != e.to {
				counts[e.from+2]++
			}
		}
	}
	offsets, next, edges := layOut(counts)
	a := Adjacency{Offsets: offsets, Nodes: make([]uint32, edges)}
	if slices.ContainsFunc(chunks, func(c chunk) bool { return c.weights != nil }) {
		a.Weights = make([]float64, edges)
	}
	put := func(from, to uint32, w float64) {
		at := next[to]
		next[to]++
		a.Nodes[at] = from
		if a.Weights != nil {
			a.Weights[at] = w
		}
	}
	for _, c := range chunks {
		for i, e := range c.edges {
			w := c.weightOf(i, weight)
			put(e.from, e.to, w)
			if undirected && e.from != e.to {
				put(e.to, e.from, w)
			}
		}
	}
	return a
}

// layOut takes the length of each row v in counts[v+2], and returns in next[v]
// where the row starts. The two results overlap, so that once next has been
// advanced past every edge, offsets is that of an Adjacency.
func layOut(counts []uint64) (offsets, next []uint64, edges uint64) {
	for i, count := range counts {
		edges += count
		counts[i] = edges
	}
	return counts[:len(counts)-1], counts[1:], edges
}

// transpose reverses every edge of a, keeping repeats in order. It writes into
// the edge arrays of spare if they are long enough.
func transpose(a, spare Adjacency) Adjacency {
	counts := make([]uint64, len(a.Offsets)+1)
	for _, v := range a.Nodes {
		counts[v+2]++
	}
	offsets, next, edges := layOut(counts)
	t := Adjacency{Offsets: offsets, Nodes: reuse(spare.Nodes, edges)}
	if a.Weights != nil {
		t.Weights = reuse(spare.Weights, edges)
	}
	for u := range uint32(len(a.Offsets) - 1) {
		nodes, weights := a.Neighbours(u)
		for i, v := range nodes {
			at := next[v]
			next[v]++
			t.Nodes[at] = u
			if weights != nil {
				t.Weights[at] = weights[i]
			}
		}
	}
	return t
}

func reuse[T any](spare []T, n uint64) []T {
	if uint64(len(spare)) < n {
		return make([]T, n)
	}
	return spare[:n]
}

// countRepeats counts the listed edges that repeat another, in sorted rows.
func countRepeats(a *Adjacency, undirected bool) (repeats int) {
	for u := range uint32(len(a.Offsets) - 1) {
		nodes, _ := a.Neighbours(u)
		for i := 1; i < len(nodes); i++ {
			if nodes[i] == nodes[i-1] && (!undirected || u <= nodes[i]) {
				repeats++
			}
		}
	}
	return repeats
}

// collapseRepeats keeps the first of each run of repeats, in place. Given listed
// weights, that edge takes on the weights of the rest, both there and in a.
func collapseRepeats(a *Adjacency, listed []float64) {
	var from, kept uint64
	for u := 1; u < len(a.Offsets); u++ {
		for start := kept; from < a.Offsets[u]; from++ {
			switch {
			case kept == start || a.Nodes[from] != a.Nodes[kept-1]:
				a.Nodes[kept] = a.Nodes[from]
				if a.Weights != nil {
					a.Weights[kept] = a.Weights[from]
				}
				if listed != nil {
					listed[kept] = listed[from]
				}
				kept++
			case listed != nil:
				listed[kept-1] = addWeights(listed[kept-1], listed[from])
				a.Weights[kept-1] += a.Weights[from]
			}
		}
		a.Offsets[u] = kept
	}
	a.Nodes = a.Nodes[:kept]
	if a.Weights != nil {
		a.Weights = a.Weights[:kept]
	}
}

// countEmpty counts the rows that hold nothing.
func countEmpty(offsets []uint64) (rows int) {
	for i := 1; i < len(offsets); i++ {
		if offsets[i] == offsets[i-1] {
			rows++
		}
	}
	return rows
}
