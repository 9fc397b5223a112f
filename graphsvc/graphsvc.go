// Package graphsvc gives the stages their graphs and indexes. Clients store named,
// immutable versions in JetStream. Each worker's Service downloads, verifies and
// maps the ones that it needs, and can remove those that nobody uses.
package graphsvc

import (
	"context"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/index"
)

// Service is one process's access to the stored files. It is safe for concurrent use.
type Service struct {
	graphs  *cache[*graph.Graph, graph.Info]
	indexes *cache[*index.Index, index.Info]
}

// Source gives out the stored files of one kind.
type Source[T any] interface {
	// Resolve returns the version that a name stands for now.
	Resolve(ctx context.Context, name string) (version string, err error)
	// Open returns a verified version, which is valid until release is called.
	Open(ctx context.Context, version string) (value T, release func(), err error)
}

// New returns a service, which the caller must close. It creates the cache's
// folder if need be, and does not contact the server. The connection stays the
// caller's.
func New(conn *nats.Conn, options CacheOptions) (*Service, error) {
	graphs, err := newCache(filestore.New[graph.Info](conn, filestore.Graphs), graph.OpenVerified, options)
	if err != nil {
		return nil, err
	}
	indexes, err := newCache(filestore.New[index.Info](conn, filestore.Indexes), index.OpenVerified, options)
	if err != nil {
		graphs.Close()
		return nil, err
	}
	return &Service{graphs, indexes}, nil
}

// Graphs is where the stages get their graphs.
func (s *Service) Graphs() Source[*graph.Graph] { return s.graphs }

// Indexes is where the stages get their indexes.
func (s *Service) Indexes() Source[*index.Index] { return s.indexes }

// Close stops the downloads and closes the idle files. One that is in use is
// closed on its release.
func (s *Service) Close() {
	s.indexes.Close()
	s.graphs.Close()
}
