package exact

import (
	"sync/atomic"

	"github.com/pprflow/pprflow/internal/graph"
)

// mode is the kind of a solve.
type mode int

const (
	// quick goes forward, and takes shortcuts that let y fall as well as rise. Its
	// last digits may then never come to rest.
	quick mode = iota
	// steady goes forward, and y only rises, so it reaches any tolerance.
	steady
	// backward is as steady.
	backward
)

// term is what a sweep must know of a node beside its edges.
type term struct {
	// loop is the weight of its edges to itself, if its equation is solved for them.
	loop float64
	// lag is how far a change in its y disturbs the equations already solved. Going
	// forward that is the weight of its other edges to the nodes up to itself. Going
	// backward the error that counts is the largest, for which 1 is enough.
	lag float64
}

// markedTerms is the terms of one revision, from which those of another can be copied.
type markedTerms struct {
	mark  *graph.Mark
	terms []term
}

func termsOf(g *graph.Graph, m mode) []term {
	return graph.Memo(g, m, func() []term {
		terms, copied := make([]term, g.Nodes()), 0
		g.MemoBytes().Add(16 * int64(len(terms)))
		latest := graph.SharedMemo(g, m, func() *atomic.Pointer[markedTerms] { return new(atomic.Pointer[markedTerms]) })
		if other := latest.Load(); other != nil {
			changed, ok := g.Mark().Changed(other.mark)
			if ok {
				copied = copy(terms, other.terms)
			}
			for _, v := range changed {
				if int(v) < copied {
					terms[v] = termOf(g, m, v)
				}
			}
		}
		for v := copied; v < len(terms); v++ {
			terms[v] = termOf(g, m, uint32(v))
		}
		latest.Store(&markedTerms{g.Mark(), terms})
		return terms
	})
}

func termOf(g *graph.Graph, m mode, v uint32) (t term) {
	if m == backward {
		return term{lag: 1}
	}
	neighbours, weights := g.Out.Neighbours(v)
	for i := 0; i < len(neighbours) && neighbours[i] <= v; i++ {
		weight := 1.0
		if weights != nil {
			weight = weights[i]
		}
		if neighbours[i] == v && m == quick {
			t.loop += weight
		} else {
			t.lag += weight
		}
	}
	return t
}
