package route

import (
	"context"
	"math"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/messages"
)

// ForIndex returns the thresholds that suit an index of the given nodes: those
// of FwBw for a batch among a thousand of them, if pushing cost nothing.
func ForIndex(ctx context.Context, g *graph.Graph, s plan.Settings, nodes []uint32) (messages.Thresholds, error) {
	const batch = 1000
	sample := make([]uint32, batch)
	for i := range sample {
		sample[i] = nodes[i*len(nodes)/batch]
	}
	m := plan.NewModel(g, s, plan.Query{
		Shape: plan.Matrix, Rows: batch, SeedNodes: batch, Targets: sample, Columns: batch, Width: batch,
		Seeds: func(i int) sparse.Vector[float64] { return sparse.Unit(sample[i]) },
	})
	m.IgnorePushes()
	p, err := piloted(ctx, m, []*Route{FwBw})
	if err != nil {
		return messages.Thresholds{}, err
	}
	if s.Bound.Epsilon < plan.LeastEpsilon || math.IsInf(p.Seconds, 1) {
		return messages.Thresholds{}, messages.ErrTooLarge.Withf("no index suits so tight a bound: raise epsilon or delta").WithParameter("epsilon")
	}
	return messages.Thresholds{Forward: min(1, plan.PerEdgeMatrix/p.Walks), Backward: p.Backward}, nil
}
