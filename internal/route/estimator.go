package route

import (
	"context"
	"math"

	"github.com/pprflow/pprflow/internal/cost"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
)

// This file has what the routes that push both ways have in common.

// mostWalks bounds a source's walks, so that they fit a pool.
const mostWalks = 1 << 28

// balance searches for the backward threshold, from lowest up, at which the two
// sides cost least together. crowding is how many times more walks a source reads
// than it would alone. If no threshold keeps within the limits, the plan has the
// one that is nearest to them, for a pilot to test.
func balance(m *plan.Model, p *plan.Plan, lowest, crowding float64) {
	highest := 1.0
	if stored := m.Query.Index; stored != nil {
		lowest, highest = stored.Backward, stored.Backward
		if p.Push == plan.PushPerEdge {
			p.PerEdge = stored.Forward * p.WalksAt(highest)
		}
	}
	best := costAt(m, p, lowest, crowding)
	// Powers of √2 take in the thresholds that a pilot has measured.
	for k := int(math.Floor(2*math.Log2(lowest))) + 1; lowest < highest && k <= 0; k++ {
		next := costAt(m, p, math.Ldexp(1+float64(k&1)*(math.Sqrt2-1), k>>1), crowding)
		if next.excess < best.excess || next.excess == best.excess && next.seconds < best.seconds {
			best = next
		}
	}
	p.SetBackward(best.threshold)
	if p.Seconds, p.FirstSeconds = best.seconds, m.NormaliserSeconds(p); best.excess > 1 {
		p.Seconds = math.Inf(1)
	}
	if rows := float64(m.Query.Rows); p.Partition.BySurrogate() { // each source meets every other of its tile
		p.Seconds += rows * min(rows, plan.MaxTileRows) * float64(len(m.Query.Targets)+plan.MaxTileRows) * cost.Multiply
	}
	p.CutRows(m, best.source)
	p.CutTargets(m, best.target)
	p.ShareRoom(m, solveSeconds(Sweep, m))
}

// bothWays is what a query costs at one backward threshold.
type bothWays struct {
	threshold, seconds float64
	source, target     plan.Load
	// excess is the factor by which it passes a limit on memory, or 1.
	excess float64
}

func costAt(m *plan.Model, p *plan.Plan, threshold, crowding float64) bothWays {
	q, w := &m.Query, p.WalksAt(threshold)
	if math.IsInf(w, 1) {
		return bothWays{threshold: threshold, seconds: w, excess: w}
	}
	rows, targets, nodes := float64(q.Rows), float64(len(q.Targets)), float64(m.Graph.Nodes())
	c := bothWays{threshold: threshold, source: m.SourceLoad(p, w*crowding)}
	if w > 0 {
		c.target = m.TargetLoad(threshold)
	} else {
		c.target = m.WalklessLoad(threshold)
	}

	walks := w / p.Alpha() // whatever the source's Z
	if p.Push == plan.PushPerEdge && p.Promise == plan.EachScore {
		walks = min(walks, p.PerEdge*(float64(m.Graph.Edges())+nodes))
	}
	if c.excess = max(1, walks/mostWalks); threshold < 1 {
		c.excess = max(c.excess, float64(m.HeldTargets())*c.target.Entries/plan.PlannedResiduals)
	}

	if q.OwnTargets() { // a pair reads its target's whole residual
		c.source.ProductSeconds = float64(q.Width) * c.target.Entries * cost.Multiply
	} else {
		const denseGain = 32 // of a row of residuals that is multiplied by vector instructions
		c.source.ProductSeconds = targets * cost.Multiply * c.source.Entries * min(c.target.Entries/nodes, 1.0/denseGain)
	}
	if q.Crossed {
		c.source.ProductSeconds += targets * cost.Multiply
	}
	c.source.SamplerSeconds += c.source.ProductSeconds
	c.seconds = rows*(c.source.Seconds+c.source.SamplerSeconds) + targets*c.target.Seconds

	// The rest only sizes the tasks.
	if q.OwnTargets() {
		c.source.Entries += c.target.Entries
	} else if q.Shape == plan.Matrix {
		c.source.SamplerSeconds, c.source.ProductSeconds = c.source.SamplerSeconds+targets*cost.Score, c.source.ProductSeconds+targets*cost.Score
	}
	return c
}

func pilotBothWays(ctx context.Context, m *plan.Model, p *plan.Plan) error {
	if err := m.PilotTargets(ctx, p); err != nil {
		return err
	}
	return m.PilotSources(ctx, p)
}

// pushSource pushes as far as the plan's rule asks, or finds that done in the index.
func pushSource(ctx context.Context, env *step.Env, row int, out *job.Source) (left step.Residual, err error) {
	p, seeds, w := env.Plan(), env.Tile.Rows.Seeds(row), env.Tile.Walks(row)
	rule := p.Push
	if !p.TakesWalks() {
		rule = plan.NoPush
	}
	if seeds.Len() == 1 && rule == plan.PushPerEdge {
		stored, err := env.Stored(seeds.Nodes[0])
		if err != nil {
			return left, err
		}
		if stored != nil {
			out.Settled = sparse.Convert(out.Settled, stored.Forward.Settled)
			return step.Residual{Vector: stored.Forward.Residual, Walks: w}, nil
		}
	}

	pusher := env.Pusher()
	switch pusher.Forward(seeds); rule {
	case plan.PushPerEdge:
		err = pusher.Run(ctx, p.PerEdge/w)
	case plan.PushUntilLeft:
		err = pusher.RunUntilLeft(ctx, p.Left)
	}
	out.Settled = sparse.Convert(out.Settled, pusher.Settled())
	return step.Residual{Vector: env.Residual(), Walks: w}, err
}

// pushAndRound is pushSource, and sends the residual as numbers of walks.
func pushAndRound(ctx context.Context, env *step.Env, row int, out *job.Source) (step.Residual, error) {
	left, err := pushSource(ctx, env, row, out)
	out.Starts = env.Rounder().Round(left.Vector, left.Walks).Clone()
	left.Starts = &out.Starts
	return left, err
}
