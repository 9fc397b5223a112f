// Package graphtest gives tests small awkward graphs, and their scores by a
// method that shares no arithmetic with the kernels: a dense LU solve.
package graphtest

import (
	"math"
	"math/rand/v2"
	"strconv"

	"gonum.org/v1/gonum/mat"

	"github.com/pprflow/pprflow/internal/graph"
)

// Edge is one line of an edge list.
type Edge struct {
	From, To int
	Weight   float64
}

// Case is a graph and the edge list that it was built from. Node v has the
// label Label(v).
type Case struct {
	*graph.Graph
	List []Edge
}

// Label returns the label of node v.
func Label(v int) string { return "n" + strconv.Itoa(v) }

// Labels returns the labels of the nodes from lo up to hi.
func Labels(lo, hi int) []string {
	labels := make([]string, hi-lo)
	for i := range labels {
		labels[i] = Label(lo + i)
	}
	return labels
}

// Build returns the directed graph of n nodes with the given edges.
func Build(n int, edges []Edge) Case {
	b := graph.NewBuilder()
	for v := range n {
		b.Node([]byte(Label(v)))
	}
	for _, e := range edges {
		b.AddEdge(uint32(e.From), uint32(e.To), e.Weight)
	}
	g, err := b.Build(graph.BuildOptions{})
	if err != nil {
		panic(err)
	}
	return Case{g, edges}
}

// Random returns a graph of n nodes with hubs, neighbourhoods, self-loops,
// repeated edges, and nodes that dangle or that nothing reaches. An odd seed
// adds weights that differ by orders of magnitude.
func Random(seed uint64, n int) Case {
	rng := rand.New(rand.NewPCG(seed, 1))
	var edges []Edge
	for from := range n {
		if rng.IntN(7) == 0 {
			continue
		}
		for range 1 + int(4*rng.ExpFloat64()) {
			e := Edge{from, (from + rng.IntN(6)) % n, 1}
			if u := rng.Float64(); rng.IntN(2) == 0 {
				e.To = int(u * u * u * float64(n))
			}
			if seed%2 == 1 {
				e.Weight = math.Exp(1.5 * rng.NormFloat64())
			}
			edges = append(edges, e)
		}
	}
	return Build(n, edges)
}

// Stops returns the matrix of x_s(t): the probability that a walk from s stops
// at t, where it dies at a dangling node. That is α·(I − (1−α)·P)⁻¹.
func (c Case) Stops(alpha float64) *mat.Dense { return stops(c.Nodes(), c.List, alpha) }

func stops(n int, list []Edge, alpha float64) *mat.Dense {
	total := make([]float64, n)
	for _, e := range list {
		total[e.From] += e.Weight
	}
	a := mat.NewDense(n, n, nil)
	for v := range n {
		a.Set(v, v, 1/alpha)
	}
	for _, e := range list {
		a.Set(e.From, e.To, a.At(e.From, e.To)-(1-alpha)/alpha*e.Weight/total[e.From])
	}
	// The transpose is dominant by columns, so it needs no pivoting, and a pair
	// with no path between them comes out as exactly 0.
	var inverse mat.Dense
	if err := inverse.Inverse(a.T()); err != nil {
		panic(err)
	}
	return mat.DenseCopyOf(inverse.T())
}

// Scores returns the scores of every node from a seed set, given as a weight
// for each of its nodes, where stops is a result of Stops.
func Scores(stops *mat.Dense, seeds map[int]float64) []float64 {
	n, _ := stops.Dims()
	scores, total := make([]float64, n), 0.0
	for s := range n {
		if weight := seeds[s]; weight > 0 {
			for t, x := range stops.RawRowView(s) {
				scores[t] += weight * x
				total += weight * x
			}
		}
	}
	for t := range scores {
		scores[t] /= total
	}
	return scores
}

// From returns the scores of every node from one source.
func From(stops *mat.Dense, source int) []float64 { return Scores(stops, map[int]float64{source: 1}) }
