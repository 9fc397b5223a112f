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

const (
	// mostResiduals bounds the entries of R, which samplers hold all at once.
	mostResiduals = 32 << 20
	// mostWalks bounds w, so that a source's walks fit a pool whatever its Z.
	mostWalks = 1 << 28
)

// balance searches for the backward threshold, from lowest up, at which the two
// sides cost least together. crowding is how many times more walks a source reads
// than it would alone.
func balance(m *plan.Model, p *plan.Plan, lowest, crowding float64) {
	rows, targets := float64(m.Query.Rows), float64(len(m.Query.Targets))
	held, highest := targets, 1.0
	if m.Query.Shape == plan.Pairs {
		held = min(targets, plan.MaxTileRows) // a tile has targets of its own
	}
	if stored := m.Query.Index; stored != nil {
		lowest, highest = stored.Backward, stored.Backward
		if p.Push == plan.PushPerEdge {
			p.PerEdge = stored.Forward * p.WalksAt(highest)
		}
	}

	p.Seconds, p.FirstSeconds = math.Inf(1), m.NormaliserSeconds()
	var source, target plan.Load
	for next := lowest; next < highest*math.Sqrt2; next *= math.Sqrt2 {
		threshold := min(next, highest)
		w := p.WalksAt(threshold)
		s, t := m.SourceLoad(p, w*crowding), m.TargetLoad(threshold)
		seconds := rows*(s.Seconds+s.SamplerSeconds) + targets*t.Seconds
		if seconds < p.Seconds && w <= mostWalks*p.Alpha() && (held*t.Entries <= mostResiduals || threshold == 1) {
			p.SetBackward(threshold)
			p.Seconds, source, target = seconds, s, t
		}
	}
	if m.Query.Shape == plan.Pairs {
		source.Entries += target.Entries
	} else {
		multiply := targets * (cost.Score + cost.Multiply*source.Entries*target.Entries/float64(m.Graph.Nodes()))
		source.SamplerSeconds, source.ProductSeconds = source.SamplerSeconds+multiply, multiply
		p.Seconds += rows * multiply
	}
	if p.Partition.BySurrogate() { // each source meets every other of its tile
		p.Seconds += rows * min(rows, plan.MaxTileRows) * (targets + plan.MaxTileRows) * cost.Multiply
	}
	p.CutRows(m, source)
	p.CutTargets(m, target)
}

func pilotBothWays(ctx context.Context, m *plan.Model, p *plan.Plan) error {
	if err := m.PilotTargets(ctx, p, false); err != nil {
		return err
	}
	return m.PilotSources(ctx, p, false)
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
