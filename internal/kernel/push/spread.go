package push

import (
	"math"

	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// A node has few edges, and each leads to a cell far from the last. One loop for
// each node would end in a wrong guess by the processor, with most of its loads
// still to start. So the edges of several nodes are first laid out in one list,
// and one long loop then fetches their cells ahead of need.

// fan is a share for each of the edges from lo up to hi.
type fan struct {
	lo, hi uint64
	share  float64
}

// gains is an amount for each of a list of nodes, in which a node may repeat.
type gains struct {
	nodes   []uint32
	amounts []float64
}

const (
	// mostGains keeps the list in the cache, and its memory small, even at a hub.
	mostGains = 2048
	// slack is how far the assembly may write, and read ahead, past the end of gains.
	slack = 32
)

func (g *gains) resize(n int) {
	g.nodes, g.amounts = sparse.Resize(g.nodes[:0], n+slack)[:n], sparse.Resize(g.amounts[:0], n+slack)[:n]
}

// kernels are the inner loops. All sets of them give the same bits.
type kernels struct {
	name string
	// fetch asks the cache for the edges of soon, and for the offsets and cells of later.
	fetch func(offsets []uint64, edges, soon, later []uint32, cells []cell)
	// take empties the cells of due, settles their part and makes a fan of the rest of each.
	// p.settled has count entries and then enough zeros. It returns the new count.
	take func(p *Pusher, offsets []uint64, due []uint32, count int) int
	// list fills g with the far end and the share of every edge of fans.
	list func(g *gains, fans []fan, edges []uint32)
	// gain adds g to cells. It lists and counts the nodes that this first touches,
	// and those that it makes due. Both lists need room for all of g.
	gain func(cells []cell, g *gains, threshold float64, touched, due []uint32) (int, int)
	// sift lists and counts those of nodes that are due.
	sift func(cells []cell, nodes []uint32, threshold float64, due []uint32) int
	// narrow lists and counts those of nodes that have a residual, and their residuals.
	narrow func(cells []cell, nodes []uint32, backward bool, kept []uint32, values []float32) int
}

var plain = kernels{"plain", func([]uint64, []uint32, []uint32, []uint32, []cell) {}, takePlain, listPlain, gainPlain, siftPlain, residualsPlain[float32]}

func listPlain(g *gains, fans []fan, edges []uint32) {
	at := 0
	for _, f := range fans {
		for _, u := range edges[f.lo:f.hi] {
			g.nodes[at], g.amounts[at] = u, f.share
			at++
		}
	}
}

// Whether a node is new, or due, is close to random, so the loop does not branch.
func gainPlain(cells []cell, g *gains, threshold float64, touched, due []uint32) (nt, nd int) {
	amounts := g.amounts[:len(g.nodes)]
	for i, u := range g.nodes {
		c := &cells[u]
		old, limit := c.value, threshold*float64(c.degree)
		c.value = old + amounts[i]
		touched[nt], due[nd] = u, u
		nt += sparse.Count(math.Float64bits(old) == 0)
		nd += sparse.Count(c.value > limit) - sparse.Count(old > limit)
	}
	return nt, nd
}

func siftPlain(cells []cell, nodes []uint32, threshold float64, due []uint32) (count int) {
	for _, v := range nodes {
		c := &cells[v]
		due[count] = v
		count += sparse.Count(c.value > threshold*float64(c.degree))
	}
	return count
}

func residualsPlain[T float32 | float64](cells []cell, nodes []uint32, backward bool, kept []uint32, values []T) (count int) {
	for _, v := range nodes {
		c := cells[v]
		if backward {
			c.value /= float64(c.degree)
		}
		kept[count], values[count] = v, T(c.value)
		count += sparse.Count(T(c.value) > 0)
	}
	return count
}

// spread adds each fan's share along its edges, and queues the nodes that fall due.
// It uses up fans.
func (p *Pusher) spread(fans []fan, threshold float64) {
	for len(fans) > 0 {
		count, total := 0, uint64(0)
		for ; count < len(fans) && total+fans[count].hi-fans[count].lo <= mostGains; count++ {
			total += fans[count].hi - fans[count].lo
		}
		if count > 0 {
			p.spreadFew(fans[:count], int(total), threshold)
			fans = fans[count:]
			continue
		}
		rest := fans[0]
		rest.lo += mostGains
		fans[0].hi = rest.lo
		p.spreadFew(fans[:1], mostGains, threshold)
		fans[0] = rest
	}
}

func (p *Pusher) spreadFew(fans []fan, total int, threshold float64) {
	for i := range fans {
		fans[i].share += dust
	}
	p.gains.resize(total)
	p.kernels.list(&p.gains, fans, p.edges.Nodes)
	if weights := p.edges.Weights; weights != nil {
		amounts := p.gains.amounts
		for _, f := range fans {
			for i, weight := range weights[f.lo:f.hi] {
				amounts[i] = f.share*weight + dust
			}
			amounts = amounts[f.hi-f.lo:]
		}
	}
	p.gain(threshold)
}

// gain adds p.gains to the cells.
func (p *Pusher) gain(threshold float64) {
	count, nt, nc := len(p.gains.nodes), len(p.touched), len(p.coming)
	p.Edges += int64(count)
	touched, coming := sparse.Resize(p.touched, nt+count), sparse.Resize(p.coming, nc+count)
	fresh, due := p.kernels.gain(p.cells, &p.gains, threshold, touched[nt:], coming[nc:])
	p.touched, p.coming = touched[:nt+fresh], coming[:nc+due]
}
