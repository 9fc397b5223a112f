package route

import (
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
)

// FwBwL1 is FwBw with the paper's own rule for the forward push, which stops by the
// ℓ1 norm of the residual.
var FwBwL1 = &Route{
	Name:   "fwbw-l1",
	Shapes: []plan.Shape{plan.Matrix, plan.Pairs},
	Cost: func(m *plan.Model, p *plan.Plan) {
		// Stop where FwBw's rule would leave the average source, or a little short. At a
		// tiny damping that is nothing, but less than one walk is never worth a push.
		p.Push, p.PerEdge = plan.PushUntilLeft, plan.PerEdgeMatrix
		balance(m, p, p.WalklessThreshold(), 1)
		p.Left = min(0.95, max(1.1*m.ResidualLeft(p), 1/(p.Walks+1)))
	},
	Pilot: pilotBothWays,
	Steps: step.Steps{Forward: pushToShare, Walks: shareWalks},
}
