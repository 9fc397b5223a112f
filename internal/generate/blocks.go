package generate

import (
	"cmp"
	"iter"
	"math"
	"math/rand/v2"
)

// ER is the directed Erdős–Rényi model: each edge between two different nodes is
// present with probability Degree/Nodes, independently of the others.
type ER struct {
	Nodes  int
	Degree float64
}

// DirectER returns the paper's Direct-ER, whose edge probability is 0.005.
func DirectER() ER { return ER{Nodes: 2000, Degree: 10} }

// Draw returns edges that take time in proportion to their number.
func (m ER) Draw(randomSeed uint64) (Edges, error) {
	if err := cmp.Or(checkRange("nodes", m.Nodes, 1, maxNodes), checkRange("degree", m.Degree, 0, float64(m.Nodes))); err != nil {
		return Edges{}, err
	}
	return Edges{m.Nodes, func(yield func(u, v uint32) bool) {
		random := rand.New(newSource(randomSeed, forEdges))
		block{0, uint64(m.Nodes)}.inside(random, m.Degree/float64(m.Nodes), yield)
	}}, nil
}

// SBM is the directed stochastic block model. Its communities are runs of
// consecutive nodes, whose sizes differ by one at most. In expectation a node
// has Inside out-edges to others of its community and Outside to the rest.
type SBM struct {
	Nodes, Communities int
	Inside, Outside    float64
}

// DirectSBM returns the paper's Direct-SBM.
func DirectSBM() SBM { return SBM{Nodes: 2000, Communities: 20, Inside: 9, Outside: 1} }

// Community returns the nodes of community c: from first up to end.
func (m SBM) Community(c int) (first, end int) {
	return c * m.Nodes / m.Communities, (c + 1) * m.Nodes / m.Communities
}

// Draw returns edges that take time in proportion to their number plus that of
// the communities.
func (m SBM) Draw(randomSeed uint64) (Edges, error) {
	if err := cmp.Or(checkRange("nodes", m.Nodes, 1, maxNodes), checkRange("communities", m.Communities, 1, m.Nodes)); err != nil {
		return Edges{}, err
	}
	smallest, largest := m.Nodes/m.Communities, (m.Nodes+m.Communities-1)/m.Communities
	if err := cmp.Or(
		checkRange("the degree inside a community", m.Inside, 0, float64(smallest-1)),
		checkRange("the degree outside a community", m.Outside, 0, float64(m.Nodes-largest)),
	); err != nil {
		return Edges{}, err
	}
	return Edges{m.Nodes, func(yield func(u, v uint32) bool) {
		random := rand.New(newSource(randomSeed, forEdges))
		for c := range m.Communities {
			first, end := m.Community(c)
			b, others := block{uint64(first), uint64(end - first)}, uint64(m.Nodes-(end-first))
			if !b.inside(random, m.Inside/float64(b.size-1), yield) || !b.outside(random, others, m.Outside/float64(others), yield) {
				return
			}
		}
	}}, nil
}

// block is a run of nodes. Its methods yield each possible edge of one sort with
// probability p, and report whether to go on.
type block struct{ first, size uint64 }

func (b block) inside(random *rand.Rand, p float64, yield func(u, v uint32) bool) bool {
	for i := range successes(random, b.size*(b.size-1), p) {
		u, v := i/(b.size-1), i%(b.size-1)
		if v >= u {
			v++
		}
		if !yield(uint32(b.first+u), uint32(b.first+v)) {
			return false
		}
	}
	return true
}

func (b block) outside(random *rand.Rand, others uint64, p float64, yield func(u, v uint32) bool) bool {
	for i := range successes(random, b.size*others, p) {
		u, v := i/others, i%others
		if v >= b.first {
			v += b.size
		}
		if !yield(uint32(b.first+u), uint32(v)) {
			return false
		}
	}
	return true
}

// successes yields the places of the successes among independent trials of
// probability p. The gaps between them are geometric, so it draws those and
// spends nothing on the failures.
func successes(random *rand.Rand, trials uint64, p float64) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		rate := -math.Log1p(-p)
		for i := uint64(0); i < trials && p > 0; i++ {
			gap := random.ExpFloat64() / rate
			if gap >= float64(trials) {
				return
			}
			if i += uint64(gap); i >= trials || !yield(i) {
				return
			}
		}
	}
}
