package route

import (
	"cmp"
	"context"
	"errors"

	"github.com/pprflow/pprflow/internal/cost"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/refine"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
	"github.com/pprflow/pprflow/messages"
)

// This file has Forward's rounds, and what it does for a ranking.

// ranked returns how many of a source's best scores are enough, or 0 if all are needed.
func ranked(m *plan.Model) int {
	if m.Query.Shape != plan.SourcesAlone {
		return 0
	}
	return m.Settings.Top
}

// solveSeconds is what one solve of a route costs, however many of its lanes are used.
func solveSeconds(r *Route, m *plan.Model) float64 {
	return r.plan(m).Seconds / float64(job.Pieces(m.Query.Rows, exact.Lanes))
}

// workLimit returns the MostWork that lets a ranking take about so many seconds.
func workLimit(seconds float64) int64 {
	const leastWork = 1 << 16
	return int64(min(max(leastWork, seconds/cost.Rank), mostWalks))
}

// rankingCost is Forward's Cost for a ranking. No plan can tell how deep each row must
// go, so a row that passes MostWork is handed to a sweep.
func rankingCost(m *plan.Model, p *plan.Plan) {
	const (
		perEdge = 1 // as found by search
		// usualWork is the edges and walks that each place of a ranking takes, at the default ε and damping.
		usualWork = 1000
	)
	top, rows := ranked(m), m.Query.Rows
	p.Push, p.PerEdge, p.Walks = plan.PushPerEdge, perEdge, refine.Budget(p.RankingBound(), top)
	if p.Partition == plan.Clustered { // the first round shows too little of where the walks will start
		p.Partition = plan.Even
	}
	if m.Settings.Method == plan.Auto {
		// If every row is cut short, they share solves. With a pilot that is unlikely,
		// and the few that are will have a solve each.
		sharing := min(rows, exact.Lanes)
		if plan.RankingPilots(rows) > 0 {
			sharing = 2
		}
		p.MostWork = workLimit(solveSeconds(Sweep, m) / float64(sharing))
	}
	work := usualWork * float64(min(top, m.Graph.Nodes())) * plan.DefaultEpsilon / p.Bound.Epsilon * (1 - plan.DefaultDamping) / p.Alpha()
	each := plan.Load{Seconds: work * cost.Rank / 32, SamplerSeconds: work * cost.Rank, Entries: work / 50, Walks: work / 2}
	if m.Ranking != nil {
		each = *m.Ranking
	}
	p.Seconds, p.FirstSeconds = (each.Seconds+each.SamplerSeconds)*float64(rows), m.NormaliserSeconds(p)
	p.CutRows(m, each)
	p.TableWalks = walk.TableSize(m.Graph.Nodes(), m.Graph.Edges(), p.PerEdge)
}

// pilotRankings stops each of its rows once a sweep would have been far cheaper.
func pilotRankings(ctx context.Context, m *plan.Model, p *plan.Plan) error {
	solve, limited := solveSeconds(Sweep, m), *p
	// A short batch cannot afford to look far past what a row's lane would cost.
	lanes := max(2, float64(m.Query.Rows)/32)
	limited.MostWork = workLimit(min(solve/2, solve*lanes/exact.Lanes))
	return m.PilotRankings(ctx, &limited, solve)
}

func sourceOf(env *step.Env, row int) refine.Source {
	rows := &env.Tile.Rows
	return refine.Source{Seeds: rows.Seeds(row), Z: rows.Normaliser(row), Factor: env.Factor(row), Among: env.Filter().Among()}
}

// beginRounds pushes for the first round.
func beginRounds(ctx context.Context, env *step.Env, row int, out *job.Source) (step.Residual, error) {
	schedule, source, pusher := env.Plan().Schedule(env.Tile.Top()), sourceOf(env, row), env.Pusher()
	level, err := schedule.Begin(ctx, pusher, source)
	if out.Paused = (&job.Paused{Level: level}); env.Plan().Sends(pusher.Settled().Len()) { // or else the sampler starts afresh
		out.Paused = job.Pause(level, pusher.Settled())
	}
	if !env.Tile.Cut.Sketched {
		return step.Residual{}, err
	}
	return step.Residual{Vector: env.Residual(), Walks: schedule.Walks(source, level)}, err
}

func finishRounds(ctx context.Context, env *step.Env, g *step.Group, out *job.BlockWriter) error {
	// Many samplers have small groups, which would share few walks by themselves. A long
	// batch would take the same walks again for each tile.
	const longBatch = 4 * plan.MaxTileRows
	if env.Tile.Cut.Forwarded && env.Tile.AnswerRows < longBatch {
		return finishWith(ctx, env, env.Pool(), g, out)
	}
	return env.WithKeptPool(ctx, func(pool *walk.Pool) error { return finishWith(ctx, env, pool, g, out) })
}

func finishWith(ctx context.Context, env *step.Env, pool *walk.Pool, g *step.Group, out *job.BlockWriter) error {
	r := step.BorrowNew(env, func() *refine.Refiner { return new(refine.Refiner) })
	r.Schedule, r.Pusher, r.Pool, r.Rounder = env.Plan().Schedule(env.Tile.Top()), env.Pusher(), pool, env.Rounder()
	r.Targets = step.Borrow(env, refine.NewTargets(env.Graph, env.Plan().Alpha()))
	defer func() { r.Pool, r.Targets = nil, nil }() // a kept pool would keep its graph alive
	var cutShort step.Group
	for i, row := range g.Rows {
		paused := g.Sources[i].Paused
		if paused == nil {
			return messages.ErrBadMessage.Withf("row %d has no push to go on from", row)
		}
		y, err := r.Finish(ctx, sourceOf(env, int(row)), paused.Level, paused.Settled())
		switch err = cmp.Or(ctx.Err(), err); {
		case errors.Is(err, refine.ErrTooLong):
			cutShort.Rows = append(cutShort.Rows, row)
		case err != nil:
			return err
		default:
			job.AddRow(out, int(row), y)
		}
	}
	env.Work.Pushes, env.Work.Edges = env.Work.Pushes+r.Targets.Pushes, env.Work.Edges+r.Targets.Edges
	if len(cutShort.Rows) == 0 {
		return nil
	}
	out.Normalised = true
	return Sweep.Steps.Sampler(ctx, env, &cutShort, out)
}
