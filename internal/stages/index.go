package stages

import (
	"context"
	"fmt"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/index"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/messages"
)

// pinIndex ties the job to the current version of an index, if that was built for
// this graph and damping, and returns what it offers.
func (s *Stages) pinIndex(ctx context.Context, j *job, name string, g *graph.Graph, damping float64) (stored plan.Stored, err error) {
	if s.options.Indexes == nil {
		return stored, messages.ErrUnknownIndex.Withf("there is no index %s", shorten(name))
	}
	if j.IndexVersion, err = s.options.Indexes.Resolve(ctx, name); err != nil {
		return stored, err
	}
	x, release, err := s.options.Indexes.Open(ctx, j.IndexVersion)
	if err != nil {
		return stored, fmt.Errorf("open the index: %w", err)
	}
	defer release()
	if err := x.Fits(g.Version(), g.Nodes(), damping); err != nil {
		return stored, messages.ErrBadQuery.Withf("%v", err)
	}
	stored = plan.Stored{Forward: x.Info().Forward, Backward: x.Info().Backward, Targets: x.Share(j.Targets)}
	if len(j.Seeds) == j.rows() { // a set of several nodes is pushed afresh
		stored.Sources = x.Share(j.Seeds)
	}
	return stored, nil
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
