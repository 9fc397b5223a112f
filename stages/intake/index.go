package intake

import (
	"context"
	"fmt"
	"slices"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/query"
	"github.com/pprflow/pprflow/messages"
)

// pinIndex ties the job to the current version of an index, if that was built for
// this graph and damping, and returns what it offers.
func (a acceptor) pinIndex(ctx context.Context, j *job.Job, name string, g *graph.Graph, damping float64) (_ *plan.Stored, err error) {
	indexes := a.options.Indexes
	if indexes == nil {
		return nil, messages.ErrUnknownIndex.Withf("there is no index %s", query.Quote(name)).WithParameter("index")
	}
	if j.Spec.IndexVersion, err = indexes.Resolve(ctx, name, 0); err != nil {
		return nil, err
	}
	x, release, err := indexes.Open(ctx, j.Spec.IndexVersion)
	if err != nil {
		return nil, fmt.Errorf("open the index: %w", err)
	}
	defer release()
	if err := x.Fits(g, damping); err != nil {
		return nil, messages.ErrBadQuery.Withf("%v", err).WithParameter("index")
	}
	stored := &plan.Stored{Forward: x.Info().Forward, Backward: x.Info().Backward, Targets: x.Share(slices.Concat(j.Spec.Listed, j.Rows.PairTargets))}
	if len(j.Rows.Nodes) == j.Rows.Len() { // a set of several nodes is pushed afresh
		stored.Sources = x.Share(j.Rows.Nodes)
	}
	return stored, nil
}
