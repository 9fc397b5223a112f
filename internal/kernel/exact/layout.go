package exact

import (
	"slices"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// direction says which edges a node's equation sums over.
type direction int

const (
	forward  direction = iota // its in-edges
	backward                  // its out-edges
)

const (
	// group is how many edges a loop takes at once.
	group = 4
	// ahead is how many edges early the assembly fetches a line.
	ahead = 32
)

// layout is one direction's equations in the order that a sweep takes them, a row to each node.
type layout struct {
	// nodeAt gives the node of each row, and rowOf the row of each node.
	nodeAt, rowOf []uint32
	// core counts the rows that are iterated. No equation reads the others, so they are solved last.
	core int
	// mutual is the mean of their mutual shares.
	mutual float64

	rows      []row
	diagonals []diagonal
	// reads lists the rows that each row sums, in whole groups, and ends in ahead more. Padding
	// and self-loops name the row after the last, which is always zero.
	reads     []uint32
	coreReads int
	// The weights run parallel to reads. They are nil if all are 1.
	weights     []float32
	wideWeights []float64
}

// diagonal splits the weight of a node's out-edges between those that leave it and its
// self-loops. A dangling node has a leave of 1.
type diagonal struct{ leave, loop float64 }

func (d diagonal) degree() float64 { return d.leave + d.loop }

// row is what a sweep must know of a node. The assembly knows its layout.
type row struct {
	leave, loop float32
	// lag is the weight of its out-edges to earlier rows, whose equations a change in it
	// disturbs. Only going forward is it needed.
	lag float32
	// mutual is the share of its out-edges that have an edge back. A step overshoots in
	// proportion, since that helps where changes come back, and does harm round a one-way cycle.
	mutual float32
	groups uint32
}

func layoutOf(g *graph.Graph, d direction) *layout {
	return graph.Memo(g, d, func() *layout {
		l, edges := &layout{rowOf: make([]uint32, g.Nodes()), core: g.Nodes()}, &g.Out
		if d == forward {
			l.core, edges = l.core-g.Dangling, &g.In
		}
		l.nodeAt = sweepOrder(g, edges, d == forward)
		for p, v := range l.nodeAt {
			l.rowOf[v] = uint32(p)
		}
		l.fill(g, edges, d)
		g.MemoBytes().Add(int64(44*len(l.rows) + 4*len(l.reads) + 12*len(l.weights)))
		return l
	})
}

func (l *layout) fill(g *graph.Graph, edges *graph.Adjacency, d direction) {
	n, size := g.Nodes(), 0
	for v := range uint32(n) {
		size += group * groupsOf(edges, v)
	}
	l.rows, l.diagonals, l.reads = make([]row, n), make([]diagonal, n), make([]uint32, size+ahead)
	if edges.Weights != nil {
		l.weights, l.wideWeights = make([]float32, size), make([]float64, size)
	}
	at, zero := 0, uint32(n)
	for p, v := range l.nodeAt {
		l.diagonals[p] = diagonalOf(g, v)
		r := &l.rows[p]
		*r = row{leave: narrowed(l.diagonals[p].leave), loop: narrowed(l.diagonals[p].loop), groups: uint32(groupsOf(edges, v))}
		r.mutual = mutualShare(g, v)
		l.mutual += float64(r.mutual) / float64(max(l.core, 1))
		if d == forward {
			r.lag = narrowed(l.lag(g, v))
		}
		nodes, weights := edges.Neighbours(v)
		reads := l.reads[at:][:group*int(r.groups)]
		if len(reads) > 0 {
			*(*[group]uint32)(reads[len(reads)-group:]) = [group]uint32{zero, zero, zero, zero}
		}
		for i, u := range nodes {
			if reads[i] = l.rowOf[u]; u == v {
				reads[i] = zero
			}
		}
		for i, w := range weights {
			l.weights[at+i], l.wideWeights[at+i] = narrowed(w), w
		}
		if at += len(reads); p < l.core {
			l.coreReads = at
		}
	}
}

// narrowed drops a weight so small that its products could be subnormal, which is slow.
// Beside the mean weight of 1, it is far less than a rounding error.
func narrowed(weight float64) float32 {
	if weight < 0x1p-40 {
		return 0
	}
	return float32(weight)
}

// diagonalOf adds up the weights afresh, so that a walk's probabilities add up to 1 whatever
// rounding did to their mean.
func diagonalOf(g *graph.Graph, v uint32) diagonal {
	nodes, weights := g.Out.Neighbours(v)
	if len(nodes) == 0 {
		return diagonal{leave: 1}
	}
	if weights == nil {
		loops := 0
		if g.Info().SelfLoops > 0 {
			first, _ := slices.BinarySearch(nodes, v)
			for first+loops < len(nodes) && nodes[first+loops] == v {
				loops++
			}
		}
		return diagonal{float64(len(nodes) - loops), float64(loops)}
	}
	var leave, loop compensated
	for i, u := range nodes {
		if u == v {
			loop.add(weights[i])
		} else {
			leave.add(weights[i])
		}
	}
	return diagonal{leave.sum, loop.sum}
}

// lag returns the weight of v's out-edges to earlier rows.
func (l *layout) lag(g *graph.Graph, v uint32) (lag float64) {
	nodes, weights := g.Out.Neighbours(v)
	own, count := l.rowOf[v], 0
	if weights == nil {
		for _, u := range nodes {
			count += sparse.Count(l.rowOf[u] < own)
		}
		return float64(count)
	}
	for i, u := range nodes {
		lag += weights[i] * float64(sparse.Count(l.rowOf[u] < own))
	}
	return lag
}

// mutualShare returns the share of v's edges to other nodes that have an edge back.
func mutualShare(g *graph.Graph, v uint32) float32 {
	out, _ := g.Out.Neighbours(v)
	if len(out) == 0 || out[0] == v && out[len(out)-1] == v {
		return 0
	}
	if g.Info().Undirected {
		return 1
	}
	in, _ := g.In.Neighbours(v)
	both, loops := 0, 0
	for i, j := 0, 0; i < len(out) && j < len(in); {
		a, b := out[i], in[j]
		both += sparse.Count(a == b)
		loops += sparse.Count(a == v) & sparse.Count(b == v)
		i += sparse.Count(a <= b)
		j += sparse.Count(b < a)
	}
	return float32(both-loops) / float32(len(out)-loops)
}
