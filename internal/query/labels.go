package query

import (
	"fmt"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/messages"
)

// Finder finds labels in a graph, and remembers those that it could not.
type Finder struct {
	Graph *graph.Graph
	// Thorough has a refusal search much further for the labels that it suggests.
	Thorough bool
	// Unknown counts the labels that the graph lacks.
	Unknown int

	first, firstField string
}

// Find returns the node of a label, which is from the given field of the query.
func (f *Finder) Find(field, label string) (uint32, bool) {
	v, ok := f.Graph.Find(label)
	if !ok {
		if f.Unknown++; f.Unknown == 1 {
			f.first, f.firstField = label, field
		}
	}
	return v, ok
}

// List returns the nodes of those labels that the graph has, or else all nodes.
func (f *Finder) List(field string, labels []string, all bool) []uint32 {
	if all {
		return job.Run(0, f.Graph.Nodes())
	}
	nodes := make([]uint32, 0, len(labels))
	for _, label := range labels {
		if v, ok := f.Find(field, label); ok {
			nodes = append(nodes, v)
		}
	}
	return nodes
}

// Refusal names the first unknown label, and suggests others. consequence ends its message.
func (f *Finder) Refusal(consequence string) error {
	text := "the graph has no node " + Quote(f.first)
	effort := graph.Quick
	if f.Thorough {
		effort = graph.Thorough
	}
	if near := f.Graph.Suggest(f.first, 3, effort); len(near) > 0 {
		for i, label := range near {
			if near[i] = Quote(label); norm.NFC.String(label) == norm.NFC.String(f.first) {
				near[i] = fmt.Sprintf("%+.200q", label) // the two would look alike
			}
		}
		text += " (did you mean " + strings.Join(near, " or ") + "?)"
	}
	if f.Unknown > 1 {
		text += fmt.Sprintf(", and lacks %d more of the labels", f.Unknown-1)
	}
	refusal := messages.ErrUnknownNode.Withf("%s%s", text, consequence).WithParameter(f.firstField)
	refusal.Label = f.first
	return refusal
}

// FindNodes returns the distinct nodes of some labels, or all nodes, in rising order.
func FindNodes(g *graph.Graph, labels []string, all bool) ([]uint32, error) {
	f := &Finder{Graph: g, Thorough: true}
	nodes := f.List("", labels, all)
	if f.Unknown > 0 {
		return nil, f.Refusal("")
	}
	return job.Distinct(nodes), nil
}
