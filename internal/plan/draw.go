package plan

import (
	"math"
	"slices"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/random"
)

// A few nodes of a list can cost more than all the rest, so an even sample would usually
// miss the cost. This file finds the likely ones, which are drawn more often and count less.

// draw is one member of a list, which stands for a share of it.
type draw struct {
	member int
	share  float64
}

// probe is one random path of a push from a node.
type probe struct {
	at       uint32
	residual float32
	// own is the edges of its first node, and met those of all that a push would read.
	own, met float32
}

// probes is a list's probes: member i·stride has number i.
type probes struct {
	list   []probe
	stride int
}

// newProbes follows a push to the threshold for a few steps from each of count nodes, or
// from evenly spaced ones if they are very many.
func (m *Model) newProbes(count int, node func(int) uint32, backward bool, threshold float64) probes {
	const steps, most = 4, 1 << 16
	g, key := m.Graph, random.NewKey(m.Settings.RandomSeed, random.Pilot)
	edges, stride := &g.Out, (count+most-1)/most
	if backward {
		edges = &g.In
	}
	list := make([]probe, (count+stride-1)/stride)
	for i := range list {
		v := node(i * stride)
		list[i] = probe{at: v, residual: 1, own: float32(edges.Degree(v))}
	}
	// Step by step, the paths' waits for memory overlap.
	for step := range steps {
		for i := range list {
			p := &list[i]
			if p.residual == 0 {
				continue
			}
			degree, due := float32(edges.Degree(p.at)), p.residual/float32(threshold)
			if !backward {
				due /= max(degree, 1)
			}
			if p.met += degree * min(1, due); step < steps-1 {
				p.advance(g, edges, float32(m.Settings.Damping), key.Uniform(uint64(2+i*steps+step)))
			}
		}
	}
	return probes{list, stride}
}

// advance takes the edge that lies at the fraction u of those of the probe's node.
func (p *probe) advance(g *graph.Graph, edges *graph.Adjacency, damping float32, u float64) {
	nodes, weights := edges.Neighbours(p.at)
	if len(nodes) == 0 {
		p.residual = 0
		return
	}
	k, from := int(u*float64(len(nodes))), p.at
	if p.at = nodes[k]; edges == &g.In {
		from = p.at
	}
	if p.residual *= damping / float32(g.Out.Degree(from)); weights != nil {
		p.residual *= float32(weights[k])
	}
}

// edges is about the fewest that pushes from the whole list would read.
func (ps probes) edges() (sum float64) {
	for _, p := range ps.list {
		sum += float64(p.met)
	}
	return sum * float64(ps.stride)
}

// weights returns how often each member is to be drawn, with a total of 1. Half of that
// follows a node's own edges, so that no node hangs on the luck of its probe.
func (ps probes) weights() []float64 {
	damped := func(edges float32) float64 { // to the power 3/4
		x := float64(edges) + 0.25
		return math.Sqrt(x * math.Sqrt(x))
	}
	own, met := 0.0, 0.0
	for _, p := range ps.list {
		own, met = own+damped(p.own), met+damped(p.met)
	}
	weights := make([]float64, len(ps.list))
	for i, p := range ps.list {
		weights[i] = (damped(p.own)/own + damped(p.met)/met) / 2
	}
	return weights
}

// draw returns up to n members, the likely dearest first, or all if there are no more.
// It spaces them evenly by weight, from an offset under 1, along the list as sorted by
// powers of two of that. So a class that has 1/n of the weight is never missed.
func (ps probes) draw(n int, offset float64) (draws []draw) {
	const classes = 64
	weights := ps.weights()
	class := func(w float64) int { return min(max(0, -math.Ilogb(w)), classes-1) }
	var before [classes + 1]float64
	for _, w := range weights {
		before[class(w)+1] += w
	}
	for c := range classes {
		before[c+1] += before[c]
	}
	for i, w := range weights {
		lo := before[class(w)]
		before[class(w)] += w
		times := math.Ceil((lo+w)*float64(n)-offset) - math.Ceil(lo*float64(n)-offset)
		share := times / (w * float64(n))
		if len(weights) <= n {
			share = 1
		}
		if share > 0 {
			draws = append(draws, draw{i * ps.stride, share / float64(len(weights))})
		}
	}
	slices.SortStableFunc(draws, func(a, b draw) int { return class(weights[a.member/ps.stride]) - class(weights[b.member/ps.stride]) })
	return draws
}
