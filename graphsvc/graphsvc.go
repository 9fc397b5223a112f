// Package graphsvc gives the stages their graphs and indexes. Clients store named,
// immutable versions in JetStream. Each worker's Service downloads, verifies and
// maps the ones that it needs, and can remove those that nobody uses.
//
// A graph may also be updated. The updates go to a log, from which each Service makes
// the revisions that it is asked for, and which is compacted into new versions.
package graphsvc

import (
	"context"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/graphsvc/internal/live"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/index"
)

// Service is one process's access to the stored files. It is safe for concurrent use.
type Service struct {
	graphs  *cache[*graph.Graph, graph.Info]
	indexes *cache[*index.Index, index.Info]
	live    *live.Graphs
}

// Source gives out the stored files of one kind.
type Source[T any] interface {
	// Resolve returns the version that a name stands for now, or stood for up to staleness ago.
	Resolve(ctx context.Context, name string, staleness time.Duration) (version string, err error)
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
	s := &Service{graphs: graphs, indexes: indexes}
	s.live = live.New(conn, live.Options{WithSnapshot: s.withSnapshot, MemoryBytes: graphs.memoryBytes})
	graphs.names.ask = s.live.Resolve
	return s, nil
}

// Graphs is where the stages get their graphs.
func (s *Service) Graphs() Source[*graph.Graph] { return revisions{s.graphs, s.live} }

// Indexes is where the stages get their indexes.
func (s *Service) Indexes() Source[*index.Index] { return s.indexes }

// Close stops the downloads and closes the idle files. One that is in use is
// closed on its release.
func (s *Service) Close() {
	s.live.Close()
	s.indexes.Close()
	s.graphs.Close()
}
