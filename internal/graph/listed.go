package graph

import (
	"errors"
	"iter"
)

// ListedEdge is an edge with the weight that its file and its updates gave it.
type ListedEdge struct {
	From, To uint32
	Weight   float64
}

// ListedEdges returns each edge once, in order of its nodes, with its repeats added up.
// An undirected edge comes from its lower node. It fails for a weighted format 1 snapshot.
func (g *Graph) ListedEdges() (iter.Seq[ListedEdge], error) {
	unit := g.unit
	if g.format1 {
		if unit = 1; g.Out.Weights != nil {
			return nil, errors.New("the graph is a format 1 snapshot, which keeps no listed weights")
		}
	}
	return func(yield func(ListedEdge) bool) {
		for u := range uint32(g.Nodes()) {
			for at, end := g.Out.Offsets[u], g.Out.Offsets[u+1]; at < end; {
				e := ListedEdge{From: u, To: g.Out.Nodes[at]}
				for ; at < end && g.Out.Nodes[at] == e.To; at++ {
					weight := unit
					if g.listed != nil {
						weight = g.listed[at]
					}
					e.Weight = addWeights(e.Weight, weight)
				}
				if (e.To >= u || !g.listing.undirected) && !yield(e) {
					return
				}
			}
		}
	}, nil
}

// Isolated reports whether no edge leaves or enters v.
func (g *Graph) Isolated(v uint32) bool { return g.Out.Degree(v) == 0 && g.In.Degree(v) == 0 }
