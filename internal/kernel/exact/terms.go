package exact

import "github.com/pprflow/pprflow/internal/graph"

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

func termsOf(g *graph.Graph, m mode) []term {
	return graph.Memo(g, m, func() []term {
		terms := make([]term, g.Nodes())
		g.MemoBytes().Add(16 * int64(len(terms)))
		for v := range uint32(len(terms)) {
			if m == backward {
				terms[v].lag = 1
				continue
			}
			neighbours, weights := g.Out.Neighbours(v)
			for i := 0; i < len(neighbours) && neighbours[i] <= v; i++ {
				weight := 1.0
				if weights != nil {
					weight = weights[i]
				}
				if neighbours[i] == v && m == quick {
					terms[v].loop += weight
				} else {
					terms[v].lag += weight
				}
			}
		}
		return terms
	})
}
