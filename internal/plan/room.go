package plan

import (
	"math"

	"github.com/pprflow/pprflow/internal/cost"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/push"
)

const (
	// PlannedResiduals is the most entries of R, which samplers hold all at once, that a
	// plan may expect. mostResiduals is the most that its targets are given.
	PlannedResiduals = 32 << 20
	mostResiduals    = 2 * PlannedResiduals
)

// Room holds the backward pushes to a limit, whatever the plan expected of them. A target
// that passes it is solved for instead, which leaves no residual. The zero value is no limit.
type Room struct {
	// A chunk may have PerTarget entries for each of its targets, and PerEdge for each of
	// their in-edges.
	PerTarget, PerEdge float64
	// Edges is the most that one push may read.
	Edges int64
}

// Limit returns the room of a chunk of targets.
func (r Room) Limit(g *graph.Graph, targets []uint32) push.Limit {
	entries := 0.0
	for _, t := range targets {
		entries += r.PerTarget + r.PerEdge*float64(g.In.Degree(t))
	}
	return push.Limit{Entries: int64(math.Ceil(entries)), Reserve: int64(r.PerTarget / 2), Edges: r.Edges}
}

func (r Room) valid() bool {
	return r.PerTarget >= 0 && r.PerTarget <= mostResiduals && r.PerEdge >= 0 && r.PerEdge <= mostResiduals && r.Edges >= 0
}

// HeldTargets is how many targets have their residuals stored at once.
func (m *Model) HeldTargets() int {
	if m.Query.OwnTargets() {
		return min(len(m.Query.Targets), 2*MaxTileRows)
	}
	return len(m.Query.Targets)
}

// ShareRoom shares the entries among the targets: half evenly and, where all tiles have the
// same targets, half by in-edges. It follows CutTargets. solve is the seconds of one solve.
func (p *Plan) ShareRoom(m *Model, solve float64) {
	// A solve serves several targets, so one is worth a part of it. But a push that costs
	// about what the plan expected is no reason to give the plan up.
	const leastEdges, solveShare, overrun = 1 << 20, 4, 4
	held := float64(max(1, m.HeldTargets()))
	seconds := max(solve/min(held, solveShare), overrun*p.Target.Seconds)
	p.Room = Room{PerTarget: mostResiduals / 2 / held, Edges: int64(min(max(leastEdges, seconds/cost.Edge), 1<<60))}
	switch {
	case !p.TakesWalks(): // a chunk's entries go when its task ends
		p.Room.PerTarget = mostResiduals / 2 / min(float64(p.ChunkTargets), held)
	case !m.Query.OwnTargets():
		p.Room.PerEdge = mostResiduals / 2 / max(1, m.targetEdges)
	}
}

// SolvedTolerance is the error allowed to a score of a target that passed its Room. No
// walks and no product add to that.
func (p *Plan) SolvedTolerance() float64 {
	if p.Promise == OperatorNorm {
		return product.AbsoluteRounding * p.Backward // which the plan has paid for in every entry
	}
	return p.WalklessThreshold()
}
