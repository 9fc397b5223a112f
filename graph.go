package pprflow

import (
	"context"
	"errors"
	"sync"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/input"
	"github.com/pprflow/pprflow/internal/output"
	"github.com/pprflow/pprflow/internal/pipeline"
)

// Graph is a graph that is ready for queries, from [Open] or [Builder.Build]. It is
// safe for concurrent use.
type Graph struct {
	info    Info
	summary string
	cores   int
	direct  *pipeline.Direct

	mu     sync.Mutex
	graph  *graph.Graph
	users  int // calls that are reading graph
	closed bool
}

func newGraph(g *graph.Graph, summary string, o options) *Graph {
	return &Graph{info: Info(g.Info()), summary: summary, cores: o.cores, graph: g, direct: newDirect(g, pipeline.Options{}, o.cores)}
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
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	g, summary, err := input.ReadGraph(ctx, path, o.file)
	switch {
	case err == nil:
		return newGraph(g, summary, o), nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	}
	failure := ErrBadGraph.Withf("%v", err)
	if bad, ok := errors.AsType[*input.OptionError](err); ok {
		failure.Parameter = bad.Option
	}
	return nil, causedError{failure, err}
}

// causedError is a typed error that also unwraps to what caused it.
type causedError struct {
	typed *Error
	cause error
}

func (e causedError) Error() string   { return e.typed.Error() }
func (e causedError) Unwrap() []error { return []error{e.typed, e.cause} }

// Info returns the graph's counts.
func (g *Graph) Info() Info { return g.info }

// Summary says in one line how the graph's file was understood: its format, its
// columns and any guess that was made. It is empty for a graph from a [Builder].
func (g *Graph) Summary() string { return g.summary }

// Labels returns every node's label, in the order that they first appeared. That
// is the order of a Dense row.
func (g *Graph) Labels() ([]string, error) {
	held, err := g.acquire()
	if err != nil {
		return nil, err
	}
	defer g.release()
	labels := make([]string, held.Nodes())
	for v := range labels {
		labels[v] = held.Label(uint32(v))
	}
	return labels, nil
}

// Save writes the graph as a snapshot, which [Open] and the command can map, and
// package client can put in a service. The file appears only once it is whole.
// The path "-" is standard output.
//
// If the file cannot be written, the error is the system's and not an [*Error].
func (g *Graph) Save(path string) error {
	held, err := g.acquire()
	if err != nil {
		return err
	}
	defer g.release()
	file, err := output.Create(path)
	if err != nil {
		return err
	}
	defer file.Abort()
	if _, err := held.WriteTo(file); err != nil {
		return err
	}
	return file.Commit()
}

// Close frees the graph's memory, once the calls that are under way have finished.
// It does not wait for them. Later calls fail with [ErrUnknownGraph]. Rows that have
// been returned stay valid.
func (g *Graph) Close() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.closed = true
	return g.freeIfUnused()
}

func (g *Graph) acquire() (*graph.Graph, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.closed || g.graph == nil {
		return nil, ErrUnknownGraph.Withf("the graph is closed")
	}
	g.users++
	return g.graph, nil
}

func (g *Graph) release() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.users--
	_ = g.freeIfUnused() // Close has returned, and unmapping fails only for a bad address
}

func (g *Graph) freeIfUnused() error {
	if !g.closed || g.users > 0 || g.graph == nil {
		return nil
	}
	held := g.graph
	g.graph, g.direct = nil, nil
	return held.Close()
}
