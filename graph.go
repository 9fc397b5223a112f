package pprflow

import (
	"context"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/local"
)

// Graph is a graph that is ready for queries, from [Open], [Builder.Build] or [New]. It
// is safe for concurrent use, and [Graph.Update] may change it while queries run.
type Graph struct {
	summary   string
	revisions local.Graph
}

func newGraph(g *graph.Graph, summary string, o options) *Graph {
	made := &Graph{summary: summary}
	made.revisions.Start(g, local.Options{Window: o.window, Cores: o.cores})
	return made
}

// Open reads an edge file of any format that the pprflow command reads, or maps a
// snapshot, which is far quicker. The path "-" is standard input. A snapshot stays
// mapped until [Graph.Close]. Until then its file may be replaced, as [Graph.Save]
// does, but must not be written to.
//
// It fails with [ErrBadGraph], whose Parameter names an option that is not valid.
// The error also matches the system's, such as fs.ErrNotExist, where there is one.
func Open(path string, options ...Option) (*Graph, error) {
	return OpenContext(context.Background(), path, options...)
}

// OpenContext is [Open] with a context that can interrupt the reading.
func OpenContext(ctx context.Context, path string, options ...Option) (*Graph, error) {
	o, err := optionsOf(options)
	if err != nil {
		return nil, err
	}
	file, err := local.Read(ctx, path, o.file)
	if err != nil {
		return nil, err
	}
	return newGraph(file.Graph, file.Summary, o), nil
}

// Info returns the counts of the latest revision. After Close, they are those of the
// last that was read.
func (g *Graph) Info() Info { return g.revisions.Info() }

// Summary says in one line how the graph's file was understood: its format, its
// columns and any guess that was made. It is empty for a graph that had no file.
func (g *Graph) Summary() string { return g.summary }

// Labels returns every node's label, in the order that they first appeared. That
// is the order of a Dense row.
func (g *Graph) Labels() (labels []string, err error) {
	err = g.revisions.Use(context.Background(), func(v *local.Version) error {
		labels = make([]string, v.Graph.Nodes())
		for i := range labels {
			labels[i] = v.Graph.Label(uint32(i))
		}
		return nil
	})
	return labels, err
}

// Save writes the latest revision as a snapshot, which [Open] and the command can map,
// and package client can put in a service. The file appears only once it is whole, and
// none of its edges will expire. The path "-" is standard output.
//
// If the file cannot be written, the error is the system's and not an [*Error].
func (g *Graph) Save(path string) error {
	return g.revisions.Use(context.Background(), func(v *local.Version) error { return v.Save(path) })
}

// Close frees the graph's memory, once the calls that are under way have finished.
// It does not wait for them. Later calls fail with [ErrUnknownGraph]. Rows that have
// been returned stay valid.
func (g *Graph) Close() error { return g.revisions.Close() }
