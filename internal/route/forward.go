package route

import (
	"context"
	"math"

	"github.com/pprflow/pprflow/internal/kernel/refine"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
)

// Forward estimates every node's score by forward push and walks alone. For a
// ranking it goes in rounds, and stops when the best few are sure.
var Forward = &Route{
	Name:   "forward",
	Shapes: []plan.Shape{plan.Matrix, plan.SourcesAlone, plan.Pairs},
	Auto:   true,
	Cost:   forwardCost,
	Pilot: func(ctx context.Context, m *plan.Model, p *plan.Plan) error {
		if ranked(m) > 0 {
			return pilotRankings(ctx, m, p)
		}
		return m.PilotSources(ctx, p)
	},
	Steps: step.Steps{Forward: beginRounds, Sampler: finishRounds, KeepsWalks: true},
}

func forwardCost(m *plan.Model, p *plan.Plan) {
	if ranked(m) > 0 {
		rankingCost(m, p)
		return
	}
	// As found by search. A few sources share few walks, so they gain by pushing further.
	const fewSources = 8
	perEdge := 1.5
	if m.Query.Rows < fewSources {
		perEdge = 0.8
	}
	p.Push, p.PerEdge, p.Walks = plan.PushPerEdge, perEdge, refine.Budget(p.NetBound(), 0)
	each := m.SourceLoad(p, p.Walks)
	p.Seconds, p.FirstSeconds = (each.Seconds+each.SamplerSeconds)*float64(m.Query.Rows), m.NormaliserSeconds(p)
	if min(p.Walks, p.PerEdge*float64(m.Graph.Edges()+m.Graph.Nodes())) > mostWalks {
		p.Seconds = math.Inf(1)
	}
	p.CutRows(m, each)
	p.TableWalks = walk.TableSize(m.Graph.Nodes(), m.Graph.Edges(), p.PerEdge)
}
