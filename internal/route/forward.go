package route

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/refine"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
	"github.com/pprflow/pprflow/messages"
)

// Forward estimates every node's score by forward push and walks alone. For a
// ranking it goes in rounds, and stops when the best few are sure.
var Forward = &Route{
	Name:   "forward",
	Shapes: []plan.Shape{plan.Matrix, plan.SourcesAlone},
	Auto:   true,
	Cost:   forwardCost,
	Pilot: func(ctx context.Context, m *plan.Model, p *plan.Plan) error {
		if ranked(m) > 0 {
			return m.PilotRankings(ctx, p)
		}
		return m.PilotSources(ctx, p, true)
	},
	Steps: step.Steps{Forward: beginRounds, Sampler: finishRounds, KeepsWalks: true},
}

// ranked returns how many of a source's best scores are enough, or 0 if all are needed.
func ranked(m *plan.Model) int {
	if m.Query.Shape != plan.SourcesAlone {
		return 0
	}
	return m.Settings.Top
}

func forwardCost(m *plan.Model, p *plan.Plan) {
	// As found by search. A few sources share few walks, so they gain by pushing further.
	const fewSources = 8
	perEdge := 1.5
	if m.Query.Rows < fewSources {
		perEdge = 0.8
	}
	top := ranked(m)
	p.Push, p.PerEdge, p.Walks = plan.PushPerEdge, perEdge, refine.Budget(p.NetBound(), top)
	w := p.Walks
	if top > 0 {
		// A k-th score is seldom under 1/(20k), and rounds need a fifth of its budget.
		w = min(w, p.Walks*p.Bound.Delta*4*float64(top))
	}
	each := m.SourceLoad(p, w)
	if top > 0 {
		each.Entries /= 4 // only the settled part of an early round is sent
		if m.Ranking != nil {
			each = *m.Ranking
		}
	}
	p.Seconds, p.FirstSeconds = (each.Seconds+each.SamplerSeconds)*float64(m.Query.Rows), m.NormaliserSeconds()
	if min(w, p.PerEdge*float64(m.Graph.Edges()+m.Graph.Nodes())) > mostWalks {
		p.Seconds = math.Inf(1)
	}
	p.CutRows(m, each)
	p.TableWalks = walk.TableSize(m.Graph.Nodes(), m.Graph.Edges(), p.PerEdge)
}

func sourceOf(env *step.Env, row int) refine.Source {
	rows := &env.Tile.Rows
	return refine.Source{Seeds: rows.Seeds(row), Z: rows.Normaliser(row), Factor: env.Factor(row)}
}

// beginRounds pushes through the rounds that are too coarse for any walks.
func beginRounds(ctx context.Context, env *step.Env, row int, out *job.Source) (step.Residual, error) {
	schedule, source, pusher := env.Plan().Schedule(env.Tile.Top()), sourceOf(env, row), env.Pusher()
	level, err := schedule.Begin(ctx, pusher, source)
	out.Paused = &job.Paused{Level: level, Nodes: slices.Clone(pusher.Settled().Nodes), Values: slices.Clone(pusher.Settled().Values)}
	if !env.Tile.Cut.Sketched {
		return step.Residual{}, err
	}
	return step.Residual{Vector: env.Residual(), Walks: schedule.Walks(source, level)}, err
}

func finishRounds(ctx context.Context, env *step.Env, g *step.Group, out *job.BlockWriter) error {
	if env.Tile.Cut.Forwarded {
		return finishWith(ctx, env, env.Pool(), g, out)
	}
	// Many samplers have small groups, which would share few walks by themselves.
	return env.WithKeptPool(ctx, func(pool *walk.Pool) error { return finishWith(ctx, env, pool, g, out) })
}

func finishWith(ctx context.Context, env *step.Env, pool *walk.Pool, g *step.Group, out *job.BlockWriter) error {
	r := step.BorrowNew(env, func() *refine.Refiner { return new(refine.Refiner) })
	r.Schedule, r.Pusher, r.Pool, r.Rounder = env.Plan().Schedule(env.Tile.Top()), env.Pusher(), pool, env.Rounder()
	defer func() { r.Pool = nil }() // a kept pool would keep its graph alive
	for i, row := range g.Rows {
		paused := g.Sources[i].Paused
		if paused == nil {
			return messages.ErrBadMessage.Withf("row %d has no push to go on from", row)
		}
		y, err := r.Finish(ctx, sourceOf(env, int(row)), paused.Level, paused.Settled())
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		job.AddRow(out, int(row), y)
	}
	return nil
}
