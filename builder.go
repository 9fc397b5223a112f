package pprflow

import (
	"cmp"
	"fmt"
	"math"
	"unicode/utf8"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/input"
	"github.com/pprflow/pprflow/internal/query"
)

// Builder collects nodes and edges for a graph. Its zero value is ready to use.
// A bad label or weight is reported by [Builder.Build].
//
// It is not safe for concurrent use, and must not be copied once it has been used.
type Builder struct {
	edges *graph.Builder
	err   error
}

func (b *Builder) node(label string) uint32 {
	if b.edges == nil {
		b.edges = graph.NewBuilder()
	}
	text := []byte(label)
	problem := input.CheckLabel(text)
	if problem == nil && !utf8.Valid(text) {
		problem = fmt.Errorf("the label %s is not UTF-8", query.Quote(label))
	}
	if problem != nil && b.err == nil {
		failure := ErrBadGraph.Withf("%v", problem)
		failure.Label, b.err = label, failure
	}
	return b.edges.Node(text)
}

// AddNode adds a node, which need have no edge. Adding one again changes nothing.
// A label is UTF-8 text of 1 to 16,384 bytes.
func (b *Builder) AddNode(label string) { b.node(label) }

// AddEdge adds an edge of weight 1, and its nodes.
func (b *Builder) AddEdge(source, target string) { b.AddWeightedEdge(source, target, 1) }

// AddWeightedEdge adds an edge and its nodes. Repeated edges add their weights, and
// a weight of zero adds only the nodes. A negative, infinite or NaN one makes Build fail.
func (b *Builder) AddWeightedEdge(source, target string, weight float64) {
	u, v := b.node(source), b.node(target)
	if weight >= 0 && weight <= math.MaxFloat64 {
		b.edges.AddEdge(u, v, weight)
	} else if b.err == nil {
		failure := ErrBadGraph.Withf("the edge from %s to %s has the weight %g, want a finite number that is not negative",
			query.Quote(source), query.Quote(target), weight).WithParameter("weight")
		failure.Label, b.err = source, failure
	}
}

// Build returns the graph, which is directed unless an option says otherwise, and
// leaves the builder empty. It fails with [ErrBadGraph], which names the first bad
// label or weight. For a weight, the Label is the edge's source.
//
// The options about files, and [Unweighted], are refused. A refused option leaves
// the builder as it was.
func (b *Builder) Build(options ...Option) (*Graph, error) {
	o, err := memoryOptionsOf(options)
	if err != nil {
		return nil, err
	}
	edges, err := cmp.Or(b.edges, graph.NewBuilder()), b.err
	*b = Builder{}
	if err != nil {
		return nil, err
	}
	g, err := edges.Build(graph.BuildOptions{Undirected: o.file.Undirected, Dedupe: o.file.Dedupe})
	if err != nil {
		return nil, ErrBadGraph.Withf("%v", err)
	}
	return newGraph(g, "", o), nil
}
