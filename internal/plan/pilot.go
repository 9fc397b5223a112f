package plan

import (
	"context"
	"errors"
	"math"

	"github.com/pprflow/pprflow/internal/cost"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/random"
	"github.com/pprflow/pprflow/internal/kernel/refine"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
)

const (
	// pilotSpan is the ratio of the two thresholds at which a pilot measures.
	pilotSpan = 4
	// mostEdges is where a pilot gives up a push.
	mostEdges = 1 << 22
)

// settle returns what choose makes of the model, once that has been measured near
// the thresholds that it chooses.
func (m *model) settle(ctx context.Context, choose func() Plan) (Plan, error) {
	const rounds = 2
	p := choose()
	for range rounds {
		if err := m.pilot(ctx, &p); err != nil {
			return Plan{}, err
		}
		p = choose()
	}
	return p, nil
}

// pilot pushes from a few of the query's own nodes to a plan's thresholds, unless
// they have been measured. It leaves a short list to the guess, since even one
// push would be a good part of that job, except where that decides against the
// exact solver.
func (m *model) pilot(ctx context.Context, plan *Plan) error {
	// The reciprocal of the lowest threshold that a pilot pushes to, which bounds its work.
	finest := 4e5 * m.settings.Alpha()
	pilots := func(count int, decides bool) int { return min(8, max(count/64, min(count, 4)*sparse.Count(decides))) }
	p := push.New(m.g, m.settings.Alpha())
	defer p.Release()
	key := random.NewKey(m.settings.RandomSeed, random.Pilot)

	if n := pilots(len(m.shape.Targets), plan.Method == Backward); n > 0 && plan.Backward > 0 {
		if x := max(pilotSpan, min(1/plan.Backward, 4*finest/m.degree())); !m.targetSeconds.near(x) {
			if err := m.pilotTargets(ctx, p, n, x, key.Uniform(0)); err != nil {
				return err
			}
		}
	}
	if plan.Method == Forward && m.settings.Top > 0 {
		if n := pilots(m.shape.Sources, false); n > 0 && m.ranking == nil {
			return m.pilotRankings(ctx, p, n, plan, key.Uniform(1))
		}
	} else if n := pilots(m.shape.Sources, plan.Method == Forward); n > 0 && plan.PerEdge > 0 {
		if x := max(pilotSpan, min(plan.Walks/plan.PerEdge, finest/4)); !m.sourceSeconds.near(x) {
			return m.pilotSources(ctx, p, n, x, key.Uniform(1))
		}
	}
	return nil
}

// record adds to a curve what a pilot at x measured.
func record(c *curve, x float64, y [2]float64) {
	c.add(x/pilotSpan, y[0])
	c.add(x, y[1])
}

// measure pushes to the two thresholds of a pilot at x, and calls each with the
// seconds that the push has cost so far.
func (m *model) measure(ctx context.Context, p *push.Pusher, x float64, each func(rung int, seconds float64)) error {
	p.Counts, p.MaxEdges = push.Counts{}, mostEdges
	for rung, threshold := range []float64{pilotSpan / x, 1 / x} {
		err := p.Run(ctx, threshold)
		seconds := secondsOf(p.Counts)
		if errors.Is(err, push.ErrTooLong) {
			seconds = max(seconds, m.pushEverywhereSeconds(threshold))
		} else if err != nil {
			return err
		}
		each(rung, seconds)
	}
	return nil
}

// pilotTargets draws n targets, evenly spaced by weight. A few popular targets
// can cost more than all the rest, so they are drawn more often and count less.
func (m *model) pilotTargets(ctx context.Context, p *push.Pusher, n int, x, offset float64) error {
	weight := func(t uint32) float64 { return math.Pow(float64(m.g.In.Degree(t)+1), 0.75) }
	total := 0.0
	for _, t := range m.shape.Targets {
		total += weight(t)
	}
	var seconds, entries [2]float64
	step, drawn, sum := total/float64(n), 0.0, 0.0
	for _, t := range m.shape.Targets {
		sum += weight(t)
		draws := math.Ceil(sum/step-offset) - drawn
		if draws < 1 {
			continue
		}
		drawn += draws
		share := draws * step / weight(t) / float64(len(m.shape.Targets))
		p.Backward(t)
		err := m.measure(ctx, p, x, func(rung int, s float64) {
			seconds[rung] += share * s
			entries[rung] += share * float64(p.Touched())
		})
		if err != nil {
			return err
		}
	}
	record(&m.targetSeconds, x, seconds)
	record(&m.targetEntries, x, entries)
	return nil
}

// source returns number i of n evenly spaced sources.
func (m *model) source(i, n int, offset float64) sparse.Vector[float64] {
	return m.shape.Seeds(int((float64(i) + offset) / float64(n) * float64(m.shape.Sources)))
}

// pilotRankings begins n rankings. How much further one must go follows from the
// residual that it has left, since the walks answer only for that.
func (m *model) pilotRankings(ctx context.Context, p *push.Pusher, n int, plan *Plan, offset float64) error {
	const growthPerResidual = 16
	schedule, mean := plan.Schedule(m.settings.Top), new(rowLoad)
	var residual sparse.Vector[float32]
	for i := range n {
		source := refine.Source{Seeds: m.source(i, n, offset), Z: 1}
		p.Counts, p.MaxEdges = push.Counts{}, mostEdges
		level, err := schedule.Begin(ctx, p, source)
		if err != nil && !errors.Is(err, push.ErrTooLong) {
			return err
		}
		residual.Truncate(0)
		push.AppendResidual(p, &residual)
		left, begun := residual.Sum(), secondsOf(p.Counts)+float64(p.Touched())*cost.Touch
		if err != nil {
			begun = max(begun, m.pushEverywhereSeconds(plan.PerEdge/plan.Walks))
		}
		growth := min(max(1, growthPerResidual*left), math.Ldexp(1, level))
		mean.seconds += begun / float64(n)
		mean.samplerSeconds += growth * (begun + left*schedule.Walks(source, level)*cost.Tally) / float64(n)
		mean.entries += float64(p.Settled().Len()) / float64(n)
	}
	m.ranking = mean
	return nil
}

func (m *model) pilotSources(ctx context.Context, p *push.Pusher, n int, x, offset float64) error {
	pool := walk.NewPool(m.g, m.settings.Alpha(), 0)
	defer pool.Release()
	rounder := walk.NewRounder(0)
	var seconds, entries, left [2]float64
	var residual sparse.Vector[float32]
	walks := 0
	for i := range n {
		p.Forward(m.source(i, n, offset))
		err := m.measure(ctx, p, x, func(rung int, s float64) {
			residual.Truncate(0)
			push.AppendResidual(p, &residual)
			starts := rounder.Round(residual, perEdgeMatrix*x*math.Pow(pilotSpan, float64(rung-1)))
			seconds[rung] += (s + float64(p.Touched())*cost.Touch) / float64(n)
			entries[rung] += float64(len(starts.Nodes)) / float64(n)
			left[rung] += residual.Sum() / float64(n)
			if rung == 1 {
				pool.Need(starts)
				walks += starts.Walks()
			}
		})
		if err != nil {
			return err
		}
	}
	record(&m.sourceSeconds, x, seconds)
	record(&m.sourceEntries, x, entries)
	record(&m.sourceResidual, x, left)
	if n > 1 && walks > 0 {
		m.sharing = math.Log(float64(pool.Needed()*n)/float64(walks)) / math.Log(float64(n))
	}
	return nil
}
