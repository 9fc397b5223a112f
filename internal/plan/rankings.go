package plan

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/pprflow/pprflow/internal/cost"
	"github.com/pprflow/pprflow/internal/filter"
	"github.com/pprflow/pprflow/internal/kernel/bound"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/refine"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
)

// DefaultFloor is the score down to which a ranking goes on, unless the query sets δ.
const DefaultFloor = 1e-9

// RankingBound is NetBound, with the δ that a ranking of all nodes keeps.
func (s *Settings) RankingBound() bound.Bound {
	b := s.NetBound()
	if s.Floor > 0 {
		b.Delta = min(b.Delta, s.Floor)
	}
	return b
}

// Schedule returns the rounds in which forward pushes and walks find the best
// top scores, or all of them if top is 0.
func (p *Plan) Schedule(top int) refine.Schedule {
	return refine.Schedule{Bound: p.RankingBound(), Damping: p.Damping, Top: top, PerEdge: p.PerEdge, Budget: p.Walks, MostWork: p.MostWork}
}

// Ranker returns what ranks a target's sources, given their Z.
func (p *Plan) Ranker(pusher *push.Pusher, z func(uint32) float64) *refine.Ranker {
	return &refine.Ranker{Pusher: pusher, Top: p.Top, Epsilon: p.NetBound().Epsilon, Floor: p.Backward, Normaliser: z}
}

// RankingPilots returns how many of so many rankings a pilot makes. A few get none, since
// that would be much of their work.
func RankingPilots(rows int) int {
	const fewest = 12
	return min(32, max(2, rows/250)) * sparse.Count(rows >= fewest)
}

// PilotRankings makes a few rankings of targets. Those that pass the plan's MostWork
// share solves, of the given seconds each.
func (m *Model) PilotRankings(ctx context.Context, plan *Plan, solve float64) error {
	n, alpha := RankingPilots(m.Query.Rows), m.Settings.Alpha()
	if n == 0 || m.Ranking != nil {
		return nil
	}
	r := refine.Refiner{
		Schedule: plan.Schedule(m.Settings.Top), Pusher: push.New(m.Graph, alpha), Targets: refine.NewTargets(m.Graph, alpha),
		Pool: walk.NewPool(m.Graph, alpha, plan.RandomSeed).Onward(), Rounder: walk.NewRounder(plan.RandomSeed),
	}
	defer r.Pusher.Release()
	defer r.Targets.Release()
	defer r.Pool.Release()
	options, mean, share := filter.New(m.Graph, m.Query.Filter, false), new(Load), 1/float64(n)
	var settled sparse.Vector[float64]
	var lasts []float64
	cutShort := 0.0
	for i := range n {
		seeds := m.source(i, n)
		source := refine.Source{Seeds: seeds, Z: 1, Factor: options.Row(seeds.Nodes)}
		before := r.Pusher.Edges
		level, err := r.Begin(ctx, r.Pusher, source)
		mean.Seconds += share * float64(r.Pusher.Edges-before) * cost.Rank
		if settled = sparse.Convert(settled, r.Pusher.Settled()); err == nil {
			mean.Entries += share * float64(settled.Len())
			var y sparse.Vector[float32]
			y, err = r.Finish(ctx, source, level, settled)
			if best := rank.Top(nil, y, r.Top, source.Factor); err == nil && len(best) == r.Top {
				lasts = append(lasts, best[r.Top-1].Score)
			}
		}
		if errors.Is(err, refine.ErrTooLong) || errors.Is(err, walk.ErrTooManyWalks) {
			cutShort += share
		} else if err != nil {
			return err
		}
	}
	rows, table := float64(m.Query.Rows), walk.TableSize(m.Graph.Nodes(), m.Graph.Edges(), plan.PerEdge)
	const groupRows = 128
	mean.SamplerSeconds = solve * cutShort / min(exact.Lanes, max(1, cutShort*min(rows, groupRows)))
	if len(lasts) > 0 { // a solve goes on for the slowest of its lanes
		m.LastScore = slices.Min(lasts)
	}
	mean.Walks = share * float64(r.Pool.Used)
	taken := -table * math.Expm1(-rows*share*float64(r.Pool.Walks)/table)
	mean.SamplerSeconds += share*float64(r.Pusher.Edges+r.Targets.Edges+r.Pool.Used)*cost.Rank - mean.Seconds + taken/rows*m.walkSeconds()
	m.Ranking = mean
	return nil
}

// PilotSourceRankings makes a few rankings of sources, and gives up any that costs more
// than the given seconds.
func (m *Model) PilotSourceRankings(ctx context.Context, plan *Plan, most float64) error {
	n := RankingPilots(m.Query.Rows)
	if n == 0 || m.Ranking != nil {
		return nil
	}
	p := push.New(m.Graph, m.Settings.Alpha())
	defer p.Release()
	options, ranker := filter.New(m.Graph, m.Query.Filter, true), plan.Ranker(p, func(uint32) float64 { return 1 })
	for i := range n {
		target := m.source(i, n).Nodes
		p.MaxEdges = p.Edges + int64(most/cost.Edge)
		if _, err := ranker.Sources(ctx, target[0], options.Row(target)); err != nil && !errors.Is(err, push.ErrTooLong) {
			return err
		}
	}
	m.Ranking = &Load{Seconds: secondsOf(p.Counts) / float64(n)}
	return nil
}
