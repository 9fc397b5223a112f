package main

import (
	"context"

	"github.com/pprflow/pprflow/internal/kernel/bound"
	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/refine"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/plan"
)

// rankings times each node's top 20. The run that warms it takes the walks, which the
// planner prices apart.
func (m *meter) rankings(ctx context.Context) {
	const top = 20
	b := bound.Bound{Epsilon: plan.DefaultEpsilon, Delta: plan.DefaultDelta(m.g.Nodes()), FailProb: plan.DefaultFailProb}
	r := refine.Refiner{
		Schedule: refine.Schedule{Bound: b, Damping: 1 - alpha, Top: top, PerEdge: 1, Budget: refine.Budget(b, top)},
		Pusher:   m.pusher, Pool: walk.NewPool(m.g, alpha, 1).Onward(), Rounder: walk.NewRounder(1),
	}
	var settled sparse.Vector[float64]
	m.time("rankings", func() (work, error) {
		r.Pusher.Edges, r.Pool.Used, r.Targets = 0, 0, refine.NewTargets(m.g, alpha)
		defer r.Targets.Release()
		for _, v := range m.nodes {
			source := refine.Source{Seeds: sparse.Unit(v), Z: 1}
			level, err := r.Begin(ctx, r.Pusher, source)
			if settled = sparse.Convert(settled, r.Pusher.Settled()); err == nil {
				_, err = r.Finish(ctx, source, level, settled)
			}
			if err != nil {
				return nil, err
			}
		}
		return work{"Rank": float64(r.Pusher.Edges + r.Targets.Edges + r.Pool.Used)}, nil
	})
}

// labels times the sorting and labelling of rows, for which some residuals stand.
func (m *meter) labels(ctx context.Context) {
	_, rows := m.forward(ctx, thresholds[1].forward)
	var sorted []rank.Entry
	var labels []string
	m.time("labels", func() (work, error) {
		for _, row := range rows {
			sorted, labels = rank.Top(sorted, row, 0, nil), labels[:0]
			for _, e := range sorted {
				labels = append(labels, m.g.Label(e.ID))
			}
		}
		return work{"Label": entries(rows)}, nil
	})
}
