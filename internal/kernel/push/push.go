// Package push moves probability along edges, forward from a source or backward
// from a target, until what is left at every node is under a threshold.
//
// α is the restart probability, and x_s(t) the probability that a walk from s
// stops at t before it dies at a dangling node. A push keeps a settled part p
// and a residual r, both non-negative, such that
//
//	forward from σ:   x_σ    = p + Σ_v r(v)·x_v
//	backward from t:  x_s(t) = p(s) + Σ_v x_s(v)·r(v)   for every s.
package push

import (
	"context"
	"errors"
	"math"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// ErrTooLong says that a push passed its MaxEdges.
var ErrTooLong = errors.New("the push was cut short")

// Counts is the work that a Pusher has done.
type Counts struct {
	Pushes, Edges, Merges int64
}

// Pusher holds one push at a time. Starting another costs as much as the last
// one touched, never the size of the graph. It is not safe for concurrent use.
//
// One loop serves both directions. With d(v) the out-degree, or 1 if v dangles,
// a cell holds r(v) going forward and r(v)·d(v) going backward. Either way v is
// due when its cell exceeds threshold·d(v), and a push at v adds
// (1−α)·cell/d(v), times the edge's weight, to the cell of each neighbour.
type Pusher struct {
	Counts
	// MaxEdges makes Run give up with ErrTooLong soon after Edges passes it.
	MaxEdges int64

	g        *graph.Graph
	alpha    float64
	edges    *graph.Adjacency
	backward bool

	mark        *graph.Mark // the revision whose degrees the cells hold
	cells       []cell
	touched     []uint32 // the nodes whose cell is not +0
	settled     sparse.Vector[float64]
	due, coming []uint32

	// finished, if set, holds the targets that a backward push may merge.
	finished *Targets

	kernels kernels
	fans    [atOnce]fan
	gains   gains
}

// cell keeps all that a push needs of a node within one cache line.
type cell struct {
	// value is +0 until the node is touched, and −0 when a push has emptied it.
	value  float64
	degree uint32
	slot   uint32 // 1 + the node's place in settled, or 0
}

const (
	// atOnce is how many due nodes are pushed together. More would hide more of the
	// wait for memory, but a node would miss more of what those before it pass on.
	atOnce = 32
	// dust keeps a share that would underflow from leaving a touched cell at +0.
	dust = 0x1p-1000
)

// New returns a Pusher for g, which Release gives back. It requires 0 < alpha ≤ 1.
func New(g *graph.Graph, alpha float64) *Pusher {
	p := sparse.PoolOf[Pusher](g).Take(func() *Pusher { return &Pusher{cells: make([]cell, g.Room())} })
	p.moveTo(g)
	p.alpha, p.Counts, p.MaxEdges, p.kernels = alpha, Counts{}, math.MaxInt64, fastest()
	return p
}

// moveTo gives the cells g's degrees, and 1 past its last node.
func (p *Pusher) moveTo(g *graph.Graph) {
	for v := range g.ChangedSince(p.mark, len(p.cells)) {
		if p.cells[v].degree = 1; int(v) < g.Nodes() {
			p.cells[v].degree = uint32(max(g.Out.Degree(v), 1))
		}
	}
	p.g, p.mark = g, g.Mark()
}

// Release gives the Pusher's memory back for reuse.
func (p *Pusher) Release() {
	pool := sparse.PoolOf[Pusher](p.g)
	p.g, p.edges = nil, nil
	pool.Put(p)
}

// Forward starts a forward push from the distribution seeds.
func (p *Pusher) Forward(seeds sparse.Vector[float64]) {
	p.reset(&p.g.Out, false)
	for i, v := range seeds.Nodes {
		p.add(v, seeds.Values[i])
	}
}

// Resume rebuilds a forward push from its settled part, which determines the
// residual: r = σ + ((1−α)·p·P − p)/α. It reads each settled node's edges once,
// and lets a push travel at a small fraction of its size.
func (p *Pusher) Resume(seeds, settled sparse.Vector[float64]) {
	p.Forward(seeds)
	for lo := 0; lo < settled.Len(); lo += atOnce {
		some := settled.Slice(lo, min(lo+atOnce, settled.Len()))
		for i, v := range some.Nodes {
			p.settle(v, some.Values[i])
			share := (1 - p.alpha) / p.alpha * some.Values[i] / float64(p.cells[v].degree)
			p.fans[i] = fan{p.edges.Offsets[v], p.edges.Offsets[int(v)+1], share}
		}
		p.spread(p.fans[:some.Len()], math.Inf(1))
	}
	for i, v := range settled.Nodes {
		p.add(v, 0)
		c := &p.cells[v]
		if c.value -= settled.Values[i] / p.alpha; c.value < 0x1p-48*settled.Values[i]/p.alpha {
			c.empty() // only rounding is left
		}
	}
}

// Backward starts a backward push from target.
func (p *Pusher) Backward(target uint32) {
	p.reset(&p.g.In, true)
	p.add(target, float64(p.cells[target].degree))
}

// Run pushes, first in first out, until the residual at every node is at most
// threshold: per out-edge going forward, and outright going backward. It may be
// called again with a lower threshold.
//
// Cost: a forward push reads at most 1/(α·threshold) edges.
func (p *Pusher) Run(ctx context.Context, threshold float64) error {
	p.coming = sparse.Resize(p.coming[:0], len(p.touched))
	p.coming = p.coming[:p.kernels.sift(p.cells, p.touched, threshold, p.coming)]

	for checked := p.Edges; len(p.coming) > 0; {
		p.due, p.coming = p.coming, p.due[:0]
		part := func(i int) []uint32 { return p.due[min(i*atOnce, len(p.due)):min((i+1)*atOnce, len(p.due))] }
		p.kernels.fetch(p.edges.Offsets, p.edges.Nodes, part(0), part(1), p.cells)
		for i := 0; i*atOnce < len(p.due); i++ {
			p.kernels.fetch(p.edges.Offsets, p.edges.Nodes, part(i+1), part(i+2), p.cells)
			p.pushAll(part(i), threshold)
		}
		if p.Edges > p.MaxEdges {
			return ErrTooLong
		}
		if p.Edges-checked > 1<<20 {
			if err := ctx.Err(); err != nil {
				return err
			}
			checked = p.Edges
		}
	}
	return nil
}

// pushAll empties some nodes that are due, and then spreads what they held.
func (p *Pusher) pushAll(due []uint32, threshold float64) {
	if p.finished != nil {
		due = p.finished.mergeAll(p, due, threshold)
	}
	p.Pushes += int64(len(due))
	count := p.settled.Len()
	p.settled.Extend(len(due))
	clear(p.settled.Values[count:])
	p.settled.Truncate(p.kernels.take(p, p.edges.Offsets, due, count))
	p.spread(p.fans[:len(due)], threshold)
}

func takePlain(p *Pusher, offsets []uint64, due []uint32, count int) int {
	nodes, values := p.settled.Nodes, p.settled.Values
	cells, fans := p.cells, p.fans[:len(due)]
	alpha, backward := p.alpha, p.backward
	for i, v := range due {
		c := &cells[v]
		r, share := c.value, c.value/float64(c.degree)
		if backward {
			r = share
		}
		c.empty()
		first := sparse.Count(c.slot == 0)
		nodes[count] = v
		count += first
		c.slot |= uint32(count & -first)
		values[c.slot-1] += alpha * r
		fans[i] = fan{offsets[v], offsets[int(v)+1], (1 - alpha) * share}
	}
	return count
}

func (c *cell) empty() { c.value = math.Float64frombits(1 << 63) }

// add adds to v's cell without queueing it.
func (p *Pusher) add(v uint32, amount float64) {
	c := &p.cells[v]
	if math.Float64bits(c.value) == 0 {
		p.touched = append(p.touched, v)
	}
	c.value += amount + dust
}

func (p *Pusher) settle(v uint32, amount float64) {
	c := &p.cells[v]
	if c.slot == 0 {
		p.settled.Append(v, 0)
		c.slot = uint32(p.settled.Len())
	}
	p.settled.Values[c.slot-1] += amount
}

func (p *Pusher) reset(edges *graph.Adjacency, backward bool) {
	for _, v := range p.touched {
		p.cells[v].value = 0
	}
	for _, v := range p.settled.Nodes {
		p.cells[v].slot = 0
	}
	p.touched, p.coming = p.touched[:0], p.coming[:0]
	p.settled.Truncate(0)
	p.edges, p.backward = edges, backward
}

// Settled returns p. It is valid until the Pusher next changes.
func (p *Pusher) Settled() sparse.Vector[float64] { return p.settled }

// Touched returns how many nodes the push has reached.
func (p *Pusher) Touched() int { return len(p.touched) }

// AppendResidual appends the entries of r to dst.
func AppendResidual[T float32 | float64](p *Pusher, dst *sparse.Vector[T]) {
	start := dst.Len()
	out := dst.Extend(len(p.touched))
	if values, ok := any(&out.Values).(*[]float32); ok {
		dst.Truncate(start + p.kernels.narrow(p.cells, p.touched, p.backward, out.Nodes, *values))
	} else {
		dst.Truncate(start + residualsPlain(p.cells, p.touched, p.backward, out.Nodes, out.Values))
	}
}

// RunUntilLeft pushes forward until the residual's ℓ1 norm is at most left. It
// halves a threshold until then, which takes the nodes roughly in the paper's
// order, by residual per out-edge. It requires left > 0.
func (p *Pusher) RunUntilLeft(ctx context.Context, left float64) error {
	for {
		sum, highest := 0.0, 0.0
		for _, v := range p.touched {
			c := p.cells[v]
			sum, highest = sum+c.value, max(highest, c.value/float64(c.degree))
		}
		if sum <= left {
			return nil
		}
		if err := p.Run(ctx, highest/2); err != nil {
			return err
		}
	}
}
