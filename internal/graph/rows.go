package graph

import (
	"math"
	"slices"
	"sync"
)

// AdoptRows is a short cut to what Build would return after AddEdge for each entry of rows,
// in a builder that has nodes and no edges. The graph takes over the arrays, and only its
// in-edges are sorted.
//
// It reports false, and changes nothing, unless the graph is directed and the rows are as a
// graph holds them: one for each node, in rising order, with valid weights above zero.
func (b *Builder) AdoptRows(rows Adjacency, opts BuildOptions) (*Graph, bool) {
	if opts.Undirected || b.err != nil || b.listing.edges > 0 || len(rows.Nodes) == 0 {
		return nil, false
	}
	selfLoops, ok := checkRows(rows, b.Nodes())
	if !ok {
		return nil, false
	}
	weight := 1.0
	if rows.Weights != nil {
		if weight = rows.Weights[0]; allAre(rows.Weights, weight) {
			rows.Weights = nil
		}
	}
	g := &Graph{Out: rows, labels: b.labels, listing: listing{edges: len(rows.Nodes), selfLoops: selfLoops}, unit: 1}
	*b = *NewBuilder()

	var indexing sync.WaitGroup
	defer indexing.Wait()
	indexing.Go(g.labels.index)
	g.complete(weight, Adjacency{}, opts)
	return g, true
}

func checkRows(rows Adjacency, nodes int) (selfLoops int, ok bool) {
	invalid := func(w float64) bool { return !(w > 0 && w <= math.MaxFloat64) }
	if len(rows.Offsets) != nodes+1 || rows.Offsets[0] != 0 || rows.Offsets[nodes] != uint64(len(rows.Nodes)) || !slices.IsSorted(rows.Offsets) ||
		rows.Weights != nil && len(rows.Weights) != len(rows.Nodes) || slices.ContainsFunc(rows.Weights, invalid) {
		return 0, false
	}
	for u := range uint32(nodes) {
		last := uint32(0)
		for _, v := range rows.Nodes[rows.Offsets[u]:rows.Offsets[u+1]] {
			if v < last {
				return 0, false
			}
			if last = v; u == v {
				selfLoops++
			}
		}
		if int(last) >= nodes {
			return 0, false
		}
	}
	return selfLoops, true
}
