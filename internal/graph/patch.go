package graph

import (
	"math"
	"slices"
	"sync"
)

// mostRepeats is how often adds may list one edge for good, before its entries merge
// into one with a weight. Repeats keep a graph unweighted, but take room without end.
const mostRepeats = 64

// manyEdges take long enough to copy to be worth a second core.
const manyEdges = 1 << 17

// patch is the difference that a script makes to a graph's out-edges.
type patch struct {
	g     *Graph
	nodes int
	// edits has one for each edge of the script, in order.
	edits []edit
	// weights holds the listed weights of all that the edits put in.
	weights []float64
	pending []pending
	// rows lists the sources of the edits.
	rows []uint32
	// warmth keeps the loads that fetch memory early from being optimised away.
	warmth uint32
}

// entries is one edge as a graph lists it: first what stays, then the pending adds.
type entries struct {
	stay, leave []float64
	times       []int64 // of leave
}

func newPatch(g *Graph, s *script) *patch {
	p := &patch{g: g, nodes: s.nodes(), edits: unzeroed[edit](len(s.ops))[:0], weights: unzeroed[float64](len(s.ops))[:0]}
	if len(s.ops) == 0 {
		p.pending = keep(g.pending, g.borrowed)
		return p
	}
	if len(g.pending) > 0 {
		p.pending = unzeroed[pending](len(g.pending) + len(s.ops))[:0]
	}
	var e entries
	var end uint64
	waiting := g.pending
	p.rows = unzeroed[uint32](min(len(s.ops), p.nodes))[:0]
	for ops, cold := s.ops, s.ops; len(ops) > 0; {
		if len(ops) <= len(cold) {
			cold = p.warm(&g.Out, ops)
		}
		this := ops[0].edge
		at, had := g.Out.run(this.from, this.to, end)
		end = at + uint64(had)
		if len(p.rows) == 0 || p.rows[len(p.rows)-1] != this.from {
			p.rows = append(p.rows, this.from)
		}
		if first := &s.steps[ops[0].step]; had == 0 && first.kind == stepAdd && (len(ops) == 1 || ops[1].edge != this) {
			// A new edge, added once, is most of a stream.
			p.weights, p.edits, ops = append(p.weights, first.weight), append(p.edits, edit{this, at, 0, 1}), ops[1:]
			continue
		}

		e.clear()
		if len(waiting) > 0 {
			before := countBefore(waiting, this)
			p.pending = append(p.pending, waiting[:before]...)
			for waiting = waiting[before:]; len(waiting) > 0 && waiting[0].edge == this; waiting = waiting[1:] {
				e.times = append(e.times, waiting[0].time)
			}
		}
		for i := range had {
			if w := g.listedAt(at + uint64(i)); i < had-len(e.times) {
				e.stay = append(e.stay, w)
			} else {
				e.leave = append(e.leave, w)
			}
		}
		for ; len(ops) > 0 && ops[0].edge == this; ops = ops[1:] {
			e.take(&s.steps[ops[0].step], g.unit)
		}

		first := len(p.weights)
		p.weights = append(p.weights, e.stay...)
		for i, w := range e.leave {
			if e.times[i] > s.cutoff {
				p.weights, p.pending = append(p.weights, w), append(p.pending, pending{this, e.times[i]})
			}
		}
		p.edits = append(p.edits, edit{this, at, uint32(had), uint32(len(p.weights) - first)})
	}
	if p.pending = append(p.pending, waiting...); len(p.pending) == 0 {
		p.pending = nil
	}
	return p
}

// warm reads the rows of the first few ops, so that their cache misses overlap, and
// returns the other ops.
func (p *patch) warm(a *Adjacency, ops []op) []op {
	var starts [32]uint64
	some, last := ops[:min(len(ops), len(starts))], uint32(len(a.Offsets)-1)
	for i, o := range some {
		starts[i] = a.Offsets[min(o.from, last)]
	}
	sum := uint32(0)
	for _, start := range starts[:len(some)] {
		if start < uint64(len(a.Nodes)) {
			sum += a.Nodes[start]
		}
	}
	p.warmth = sum
	return ops[len(some):]
}

func (g *Graph) listedAt(entry uint64) float64 {
	if g.listed == nil {
		return g.unit
	}
	return g.listed[entry]
}

func (e *entries) clear() { e.stay, e.leave, e.times = e.stay[:0], e.leave[:0], e.times[:0] }

func (e *entries) take(s *step, unit float64) {
	switch s.kind {
	case stepExpire:
	case stepRemove:
		e.clear()
	case stepSet:
		if e.clear(); s.weight > 0 {
			e.stay = append(e.stay, s.weight)
		}
	case stepAddPending:
		e.leave, e.times = append(e.leave, s.weight), append(e.times, s.time)
	case stepAdd:
		if e.stay = append(e.stay, s.weight); len(e.stay) > mostRepeats || !allAre(e.stay, unit) {
			sum := 0.0
			for _, w := range e.stay {
				sum = addWeights(sum, w)
			}
			e.stay = append(e.stay[:0], sum)
		}
	}
}

// addWeights saturates where a sum would overflow.
func addWeights(a, b float64) float64 { return min(a+b, math.MaxFloat64) }

// write fills in next's edges, weights and counts.
func (p *patch) write(next *Graph) error {
	g := p.g
	next.pending = p.pending
	inEdits := p.edits
	spliceOut := func() { next.Out = p.spliceRows(&g.Out, p.edits) }
	if g.listing.undirected {
		spliceOut()
		next.In = next.Out
	} else {
		// A query waits for both copies. Only the caller can survive a fault in a mapped file.
		var out sync.WaitGroup
		if g.Edges() >= manyEdges && !g.borrowed {
			out.Go(spliceOut)
		} else {
			spliceOut()
		}
		inEdits = p.reversed()
		next.In = p.spliceRows(&g.In, inEdits)
		out.Wait()
	}
	if len(next.In.Nodes) != len(next.Out.Nodes) {
		return errLopsided
	}
	p.count(next)
	if len(p.edits) == 0 {
		next.listed, next.Alias = keep(g.listed, g.borrowed), keep(g.Alias, g.borrowed)
		next.Out.Weights, next.In.Weights = keep(g.Out.Weights, g.borrowed), keep(g.In.Weights, g.borrowed)
		return nil
	}
	p.writeListed(next)
	return p.reweigh(next, inEdits)
}

// spliceRows returns a after the edits, without weights.
func (p *patch) spliceRows(a *Adjacency, edits []edit) (b Adjacency) {
	if slices.ContainsFunc(edits, edit.resizes) {
		b.Nodes = splice(a.Nodes, edits, func(e edit, into []uint32) { fill(into, e.to) })
	} else if b.Nodes = keep(a.Nodes, p.g.borrowed); p.nodes == p.g.Nodes() {
		b.Offsets = keep(a.Offsets, p.g.borrowed)
		return b
	}
	b.Offsets = spliceOffsets(a.Offsets, edits, p.nodes)
	return b
}

// reversed returns the edits that the in-edges need.
func (p *patch) reversed() []edit {
	ops := unzeroed[op](len(p.edits))[:0]
	for _, e := range p.edits {
		if e.resizes() {
			ops = append(ops, op{edge{e.to, e.from}, e.put})
		}
	}
	edits := unzeroed[edit](len(ops))
	var end uint64
	ops = sortByFrom(ops, p.nodes)
	cold := ops
	for i, o := range ops {
		if len(ops)-i <= len(cold) {
			cold = p.warm(&p.g.In, cold)
		}
		at, had := p.g.In.run(o.from, o.to, end)
		edits[i], end = edit{o.edge, at, uint32(had), o.step}, at+uint64(had)
	}
	return edits
}

func (p *patch) count(next *Graph) {
	l := &next.listing
	for _, e := range p.edits {
		if l.undirected && e.from > e.to {
			continue
		}
		l.edges += e.growth()
		l.repeats += int(max(e.put, 1)) - int(max(e.drop, 1))
		if e.from == e.to {
			l.selfLoops += e.growth()
		}
	}
	next.Dangling = p.g.Dangling + p.nodes - p.g.Nodes()
	for _, u := range p.rows {
		if int(u) >= p.g.Nodes() || p.g.Out.Degree(u) == 0 {
			next.Dangling--
		}
		if next.Out.Degree(u) == 0 {
			next.Dangling++
		}
	}
}

func (p *patch) writeListed(next *Graph) {
	g := p.g
	old := g.listed
	if old == nil {
		if allAre(p.weights, g.unit) {
			return
		}
		old = filled(g.Edges(), g.unit)
	}
	rest := p.weights
	next.listed = splice(old, p.edits, func(_ edit, into []float64) { rest = rest[copy(into, rest):] })
	if allAre(next.listed, g.unit) {
		next.listed = nil
	}
}

// reweigh gives next the weights and alias tables of the graph, with the changed rows
// worked out afresh from their listed weights.
func (p *patch) reweigh(next *Graph, inEdits []edit) error {
	g, out := p.g, &next.Out
	switch {
	case g.Out.Weights != nil:
		out.Weights, next.Alias = splice(g.Out.Weights, p.edits, nil), splice(g.Alias, p.edits, nil)
		next.In.Weights = splice(g.In.Weights, inEdits, func(_ edit, into []float64) { clear(into) })
	case next.listed != nil && slices.ContainsFunc(p.rows, func(u uint32) bool {
		row := next.listed[out.Offsets[u]:out.Offsets[u+1]]
		return len(row) > 0 && !allAre(row, row[0])
	}):
		out.Weights, next.In.Weights = filled(next.Edges(), 1.0), filled(next.Edges(), 1.0)
		next.Alias = mapped(out.Nodes, func(v uint32) Alias { return Alias{Keep: math.MaxUint32, Other: v} })
	default:
		return nil
	}

	var scratch aliasScratch
	changed := 0
	for _, u := range p.rows {
		if nodes, weights := out.Neighbours(u); len(nodes) > 0 {
			for i := range weights {
				weights[i] = next.listedAt(out.Offsets[u] + uint64(i))
			}
			divide(weights, slices.Max(weights))
			divide(weights, mean(weights))
			scratch.fill(next.Alias[out.Offsets[u]:], nodes, weights)
			changed += len(nodes)
		}
	}
	switch {
	case allAre(out.Weights, 1):
		out.Weights, next.In.Weights, next.Alias = nil, nil, nil
	case changed > next.Edges()/4: // a search for each edge would cost more
		next.In.Weights = transpose(*out, Adjacency{Weights: next.In.Weights}).Weights
	default:
		return p.weighInEdges(next)
	}
	return nil
}

func (p *patch) weighInEdges(next *Graph) error {
	for _, u := range p.rows {
		for nodes, weights := next.Out.Neighbours(u); len(nodes) > 0; {
			at, count := next.In.run(nodes[0], u, 0)
			if count == 0 || count > len(nodes) {
				return errLopsided
			}
			copy(next.In.Weights[at:], weights[:count])
			nodes, weights = nodes[count:], weights[count:]
		}
	}
	return nil
}
