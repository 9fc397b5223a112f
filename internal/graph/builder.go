package graph

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/cespare/xxhash/v2"
)

// MaxNodes is the most nodes that a graph can have. A node fits a signed 32-bit
// integer, as vector instructions require of an index.
const MaxNodes = math.MaxInt32

// Edges are collected in chunks, so that a long list is never copied to grow.
const (
	firstChunk = 1 << 8
	fullChunk  = 1 << 18
)

// Builder collects labels and edges for one graph. It is not safe for
// concurrent use.
type Builder struct {
	labels labels
	// numbered caches node+1 for the labels that spell small numbers. It lacks
	// none below cachedBelow, so a miss there is a new node.
	numbered    []uint32
	cachedBelow uint64

	full []chunk
	last chunk
	// weight is the first edge's. Chunks store weights only once another differs.
	weight  float64
	highest uint32 // the highest node on any edge
	listing listing
	err     error
}

type edge struct{ from, to uint32 }

type chunk struct {
	edges   []edge
	weights []float64 // nil if all are Builder.weight
}

func (c *chunk) weightOf(i int, common float64) float64 {
	if c.weights == nil {
		return common
	}
	return c.weights[i]
}

// NewBuilder returns a builder with no nodes.
func NewBuilder() *Builder { return &Builder{labels: newLabels(), cachedBelow: math.MaxUint64} }

// Nodes returns the number of nodes so far.
func (b *Builder) Nodes() int { return b.labels.count() }

// Node returns the node with the label, and adds it if it is new. It keeps no
// reference to label.
func (b *Builder) Node(label []byte) uint32 {
	b.cachedBelow = 0 // the label may spell any number
	return b.intern(label)
}

func (b *Builder) intern(label []byte) uint32 {
	if b.labels.indexed < b.Nodes() {
		b.labels.index()
	}
	if v, ok := lookup(&b.labels, label, xxhash.Sum64(label)); ok {
		return v
	}
	return b.add(label)
}

func (b *Builder) add(label []byte) uint32 {
	if b.Nodes() == MaxNodes {
		b.fail(fmt.Errorf("the graph has more than %d nodes", MaxNodes))
		return 0
	}
	return b.labels.add(label)
}

// Numbered is a faster Node for the label that spells n in decimal, with no
// leading zero.
func (b *Builder) Numbered(n uint64) uint32 {
	if n < uint64(len(b.numbered)) && b.numbered[n] != 0 {
		return b.numbered[n] - 1
	}
	return b.numberedByText(n)
}

func (b *Builder) numberedByText(n uint64) (v uint32) {
	var digits [20]byte
	label := strconv.AppendUint(digits[:0], n, 10)
	if n >= uint64(len(b.numbered)) {
		// Scattered numbers stay out of the cache, which thus grows with the nodes.
		if n >= 1<<22+8*uint64(b.Nodes()) {
			b.cachedBelow = min(b.cachedBelow, n)
			return b.intern(label)
		}
		b.numbered = grow(b.numbered, int(n)+1-len(b.numbered))
		b.numbered = b.numbered[:cap(b.numbered)]
	}
	if n < b.cachedBelow {
		v = b.add(label)
	} else {
		v = b.intern(label)
	}
	b.numbered[n] = v + 1
	return v
}

// AddEdge adds an edge between two nodes, which must exist by the time of Build.
// A weight of zero adds none. A negative, infinite or NaN one makes Build fail.
func (b *Builder) AddEdge(u, v uint32, weight float64) {
	b.listing.edges++
	switch {
	case weight == 0:
		b.listing.zeroWeights++
		return
	case !(weight > 0 && weight <= math.MaxFloat64):
		b.fail(fmt.Errorf("edge %d has the weight %g, want a finite number that is not negative", b.listing.edges, weight))
		return
	case u == v:
		b.listing.selfLoops++
	}
	b.highest = max(b.highest, u, v)
	c := &b.last
	if len(c.edges) == cap(c.edges) {
		b.startChunk(weight)
	}
	if weight != b.weight && c.weights == nil {
		c.weights = make([]float64, len(c.edges), cap(c.edges))
		for i := range c.weights {
			c.weights[i] = b.weight
		}
	}
	c.edges = append(c.edges, edge{u, v})
	if c.weights != nil {
		c.weights = append(c.weights, weight)
	}
}

// Mirror adds the reverse of every edge so far, self-loops aside. It serves a
// reader that meets a directed edge after taking the graph for undirected.
func (b *Builder) Mirror() {
	for _, c := range b.chunks() {
		for i, e := range c.edges {
			if e.from != e.to {
				b.AddEdge(e.to, e.from, c.weightOf(i, b.weight))
			}
		}
	}
}

func (b *Builder) chunks() []chunk { return append(slices.Clone(b.full), b.last) }

func (b *Builder) startChunk(weight float64) {
	if b.last.edges == nil {
		b.weight = weight
	} else {
		b.full = append(b.full, b.last)
	}
	size := min(max(2*cap(b.last.edges), firstChunk), fullChunk)
	b.last = chunk{edges: make([]edge, 0, size)}
}

func (b *Builder) fail(err error) {
	if b.err == nil {
		b.err = err
	}
}
