package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
)

// attachment is the Barabási–Albert model. It starts from a star, and each further
// node links to so many different earlier ones, drawn in proportion to their degrees.
type attachment struct{ nodes, edges int }

func (m attachment) String() string {
	return fmt.Sprintf("%d nodes, %d edges a node", m.nodes, m.edges)
}

// edgeList returns a line for each undirected edge.
func (m attachment) edgeList(rng *rand.Rand) (text []byte) {
	var ends []int // each node, once for each of its edges
	for v := m.edges; v < m.nodes; v++ {
		var chosen []int
		for len(chosen) < m.edges {
			u := len(chosen)
			if ends != nil {
				u = ends[rng.IntN(len(ends))]
			}
			if !slices.Contains(chosen, u) {
				chosen = append(chosen, u)
			}
		}
		for _, u := range chosen {
			ends, text = append(ends, u, v), fmt.Appendln(text, u, v)
		}
	}
	return text
}
