package plan

import (
	"context"
	"errors"
	"math"

	"github.com/pprflow/pprflow/internal/cost"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/random"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
)

const (
	// pilotSpan is the ratio of the two thresholds at which a pilot measures.
	pilotSpan = 4
	// mostEdges is where a pilot gives up a push.
	mostEdges = 1 << 22
)

// A pilot pushes from a few of the query's own nodes to a plan's thresholds, unless
// the model has been measured near them. It leaves a short list to the guess, since
// even one push would be a good part of that job, except where it is decisive: where
// the whole plan hangs on it, against a solve.
func pilots(count int, decisive bool) int {
	return min(8, max(count/64, min(count, 4)*sparse.Count(decisive)))
}

// finest is the reciprocal of the lowest threshold that a pilot pushes to, which
// bounds its work.
func (m *Model) finest() float64 { return 4e5 * m.Settings.Alpha() }

// offset draws where a pilot starts among the targets (0) or the sources (1).
func (m *Model) offset(side uint64) float64 {
	return random.NewKey(m.Settings.RandomSeed, random.Pilot).Uniform(side)
}

// record adds to a curve what a pilot at x measured.
func record(c *curve, x float64, y [2]float64) {
	c.add(x/pilotSpan, y[0])
	c.add(x, y[1])
}

// measure pushes to the two thresholds of a pilot at x, and calls each with the
// seconds that the push has cost so far.
func (m *Model) measure(ctx context.Context, p *push.Pusher, x float64, each func(rung int, seconds float64)) error {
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

// PilotTargets measures the backward push. It draws targets evenly spaced by weight:
// a few popular ones can cost more than all the rest, so they are drawn more often
// and count less.
func (m *Model) PilotTargets(ctx context.Context, plan *Plan, decisive bool) error {
	n, x := pilots(len(m.Query.Targets), decisive), max(pilotSpan, min(1/plan.Backward, 4*m.finest()/m.degree()))
	if n == 0 || plan.Backward == 0 || m.targetSeconds.near(x) {
		return nil
	}
	p := push.New(m.Graph, m.Settings.Alpha())
	defer p.Release()
	offset := m.offset(0)
	weight := func(t uint32) float64 { return math.Pow(float64(m.Graph.In.Degree(t)+1), 0.75) }
	total := 0.0
	for _, t := range m.Query.Targets {
		total += weight(t)
	}
	var seconds, entries [2]float64
	step, drawn, sum := total/float64(n), 0.0, 0.0
	for _, t := range m.Query.Targets {
		sum += weight(t)
		draws := math.Ceil(sum/step-offset) - drawn
		if draws < 1 {
			continue
		}
		drawn += draws
		share := draws * step / weight(t) / float64(len(m.Query.Targets))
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
func (m *Model) source(i, n int) sparse.Vector[float64] {
	return m.Query.Seeds(int((float64(i) + m.offset(1)) / float64(n) * float64(m.Query.Rows)))
}

// PilotSources measures the forward push, and how many walks the sources share.
func (m *Model) PilotSources(ctx context.Context, plan *Plan, decisive bool) error {
	n, x := pilots(m.Query.Rows, decisive), max(pilotSpan, min(plan.Walks/plan.PerEdge, m.finest()/4))
	if n == 0 || plan.Push == NoPush || plan.PerEdge == 0 || m.sourceSeconds.near(x) {
		return nil
	}
	p := push.New(m.Graph, m.Settings.Alpha())
	defer p.Release()
	pool := walk.NewPool(m.Graph, m.Settings.Alpha(), 0)
	defer pool.Release()
	rounder := walk.NewRounder(0)
	var seconds, entries, left [2]float64
	var residual sparse.Vector[float32]
	walks := 0
	for i := range n {
		p.Forward(m.source(i, n))
		err := m.measure(ctx, p, x, func(rung int, s float64) {
			residual.Truncate(0)
			push.AppendResidual(p, &residual)
			starts := rounder.Round(residual, PerEdgeMatrix*x*math.Pow(pilotSpan, float64(rung-1)))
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
		m.Sharing = math.Log(float64(pool.Needed()*n)/float64(walks)) / math.Log(float64(n))
	}
	return nil
}
