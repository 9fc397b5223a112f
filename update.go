package pprflow

import "github.com/pprflow/pprflow/internal/graph"

// New returns a graph with no nodes, for [Graph.Update] to fill. It takes the options
// that [Builder.Build] does.
func New(options ...Option) (*Graph, error) {
	o, err := memoryOptionsOf(options)
	if err != nil {
		return nil, err
	}
	return newGraph(graph.Empty(o.file.Undirected), "", o), nil
}

// Update applies the changes in order, as one revision, and returns its number. Every
// call that starts afterwards sees it, and a query that is under way does not. It keeps
// no reference to the changes.
//
// An update is mostly only checked and queued. The next call that reads the graph applies
// all that are queued, in one copy of the graph's edges.
//
// It fails with [ErrBadUpdate], and then changes nothing. The Parameter is the field at
// fault, such as "changes[2].weights".
func (g *Graph) Update(changes ...Change) (revision uint64, err error) {
	return g.revisions.Update(changes)
}

// Revision returns the number of the latest revision, which is 0 before any update.
// With a [Window], taking away the adds that have expired makes a revision too.
func (g *Graph) Revision() uint64 { return g.revisions.Revision() }
