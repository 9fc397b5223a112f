// Package graph holds a directed graph in compressed sparse rows, in both edge
// directions, with the labels that its file gave its nodes.
package graph

import "sync"

// Graph is immutable and safe for concurrent use. Nodes are numbered from 0 in
// the order that their labels first appeared.
//
// A node with no out-edge is dangling: a walk that tries to leave it dies.
type Graph struct {
	Out, In Adjacency
	// Alias draws a weighted out-edge in constant time. It runs parallel to
	// Out.Nodes, and is nil if the graph is unweighted.
	Alias []Alias
	// Dangling counts the dangling nodes.
	Dangling int

	labels  labels
	listing listing

	// listed holds the weights as they were given, parallel to Out.Nodes. It is nil
	// if all are unit, which is fixed when the graph is built.
	listed  []float64
	unit    float64
	pending []pending
	oldest  int64 // the earliest time in pending
	format1 bool  // the snapshot that it came from, which has none of these four

	hashOnce sync.Once
	hash     contentHash

	othersOnce    sync.Once
	otherVersions []string // see HasVersion

	borrowed bool         // the arrays lie in a snapshot's bytes
	unmap    func() error // nil unless the graph is a mapped snapshot

	memo     sync.Map // see Memo
	lineOnce sync.Once
	line     lineage
}

// listing is what a graph remembers of the edge list that it was built from.
type listing struct {
	edges, repeats, selfLoops, zeroWeights int
	undirected                             bool
}

// Info describes a graph in the terms of its edge list. Once it has been changed, that
// is the list that it holds: no zero weights, and only the repeats that it keeps apart.
// Edges less Repeats is then the number of distinct edges.
type Info struct {
	Nodes int `json:"nodes"`
	// Edges counts the edges as listed: an undirected one once, and repeats and
	// zero weights too.
	Edges int `json:"edges"`
	// Repeats counts the edges that join the same nodes as an earlier one.
	Repeats   int `json:"repeats"`
	SelfLoops int `json:"self_loops"`
	// ZeroWeights counts the edges that were left out for weighing nothing.
	ZeroWeights int  `json:"zero_weights"`
	Dangling    int  `json:"dangling"`
	Undirected  bool `json:"undirected"`
	// Weighted is false if weights were absent, or made no difference to a walk.
	Weighted bool `json:"weighted"`
}

// Adjacency lists each node's neighbours in one direction, in rising order. An edge
// may be listed several times, and then weighs the sum of its entries.
type Adjacency struct {
	// The edges of node v are those from Offsets[v] up to Offsets[v+1].
	Offsets []uint64
	Nodes   []uint32
	// Weights holds each edge's weight divided by the mean weight of the edges
	// that leave the same node, so that a walk at u takes the edge u→v with
	// probability weight/Out.Degree(u). Nil means that all are 1.
	Weights []float64
}

// Alias is one slot of a node's alias table. Pick one of the node's edges
// uniformly and a uniform uint32: follow the edge if that is below Keep, and
// go to the node Other if not.
type Alias struct {
	Keep, Other uint32
}

// Nodes returns the number of nodes.
func (g *Graph) Nodes() int { return len(g.Out.Offsets) - 1 }

// Edges returns the number of directed edges.
func (g *Graph) Edges() int { return len(g.Out.Nodes) }

// Info returns the graph's counts, in constant time.
func (g *Graph) Info() Info {
	return Info{
		Nodes:       g.Nodes(),
		Edges:       g.listing.edges,
		Repeats:     g.listing.repeats,
		SelfLoops:   g.listing.selfLoops,
		ZeroWeights: g.listing.zeroWeights,
		Dangling:    g.Dangling,
		Undirected:  g.listing.undirected,
		Weighted:    g.Out.Weights != nil,
	}
}

// Degree returns the number of v's edges.
func (a *Adjacency) Degree(v uint32) int { return int(a.Offsets[v+1] - a.Offsets[v]) }

// Neighbours returns the far ends of v's edges and their weights, which are nil
// in an unweighted graph.
func (a *Adjacency) Neighbours(v uint32) ([]uint32, []float64) {
	lo, hi := a.Offsets[v], a.Offsets[v+1]
	if a.Weights == nil {
		return a.Nodes[lo:hi], nil
	}
	return a.Nodes[lo:hi], a.Weights[lo:hi]
}
