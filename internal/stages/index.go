package stages

import (
	"context"
	"fmt"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/index"
	"github.com/pprflow/pprflow/messages"
)

// pinIndex returns the current version of an index and its thresholds, if it
// was built for this graph and damping.
func (s *Stages) pinIndex(ctx context.Context, name string, g *graph.Graph, damping float64) (string, *messages.Thresholds, error) {
	if s.options.Indexes == nil {
		return "", nil, messages.ErrUnknownIndex.Withf("there is no index %s", shorten(name))
	}
	version, err := s.options.Indexes.Resolve(ctx, name)
	if err != nil {
		return "", nil, err
	}
	x, release, err := s.options.Indexes.Open(ctx, version)
	if err != nil {
		return "", nil, fmt.Errorf("open the index: %w", err)
	}
	defer release()
	if err := x.Fits(g.Version(), g.Nodes(), damping); err != nil {
		return "", nil, messages.ErrBadQuery.Withf("%v", err)
	}
	return version, &messages.Thresholds{Forward: x.Info().Forward, Backward: x.Info().Backward}, nil
}

// openIndex returns the batch's index, which is nil if it has none.
func (b *batch) openIndex(ctx context.Context) (x *index.Index, release func(), err error) {
	if b.IndexVersion == "" || b.indexes == nil {
		return nil, func() {}, nil
	}
	if x, release, err = b.indexes.Open(ctx, b.IndexVersion); err != nil {
		return nil, nil, fmt.Errorf("open the index: %w", err)
	}
	return x, release, nil
}

// findStored returns a node's stored pushes, or nil. Damage fails the batch.
func findStored(x *index.Index, node uint32) (*index.Record, error) {
	record, err := x.Find(node)
	if err != nil {
		return nil, messages.ErrBadQuery.Withf("%v: build it again", err)
	}
	return record, nil
}
