// Package graphsvc gives the stages their graphs. A Store keeps named, immutable
// versions in JetStream, and each worker's Cache downloads, verifies and maps
// the ones that it needs. Fixed stands in for both in a one-off query.
//
// The same code serves any Kind of file that is addressed by its content.
package graphsvc

import (
	"context"
	"io"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/messages"
)

// Content is a value that can be stored as a file.
type Content interface {
	// Version is a hash of the content, in 32 to 64 lower-case hexadecimal digits.
	Version() string
	io.WriterTo
	io.Closer
}

// Kind describes one sort of stored file. T is the file once open, and I is what
// a listing says of it, which is stored as JSON.
type Kind[T Content, I any] struct {
	// Name is a lower-case word for subjects, folders and messages.
	Name string
	// Unknown is the error for a name or version that is not stored.
	Unknown *messages.Error
	// Open reads a file and proves that its content is that of its Version. The
	// file may be renamed or removed while it is open.
	Open     func(path string) (T, error)
	Describe func(T) I
}

// GraphStore is the Store of Graphs.
type GraphStore = Store[*graph.Graph, graph.Info]

// GraphCache is the Cache of Graphs.
type GraphCache = Cache[*graph.Graph, graph.Info]

// Graphs returns the Kind of graph snapshots.
func Graphs() Kind[*graph.Graph, graph.Info] {
	return Kind[*graph.Graph, graph.Info]{
		Name:     "graph",
		Unknown:  messages.ErrUnknownGraph,
		Describe: (*graph.Graph).Info,
		Open: func(path string) (*graph.Graph, error) {
			g, err := graph.Open(path)
			if err != nil {
				return nil, err
			}
			if err := g.Verify(); err != nil {
				_ = g.Close()
				return nil, err
			}
			return g, nil
		},
	}
}

// Single serves one value of this process under every name.
type Single[T any] struct{ value T }

// Fixed returns a service for one graph, or one index, which stays the caller's
// to close. It never computes the content's hash.
func Fixed[T any](value T) Single[T] { return Single[T]{value} }

// Resolve returns the same version for every name.
func (Single[T]) Resolve(context.Context, string) (version string, err error) { return "local", nil }

// Open returns the value.
func (s Single[T]) Open(context.Context, string) (value T, release func(), err error) {
	return s.value, func() {}, nil
}
