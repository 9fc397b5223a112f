package plan

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/pprflow/pprflow/internal/cost"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/random"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
)

// A pilot pushes from a few of the query's own nodes, down a ladder of thresholds to a
// plan's, or as far as the model's Budget takes it.

// rungRatio is that of one threshold of a ladder to the next.
const rungRatio = 4

// side is what the pilots have found of the pushes in one direction. Its curves are for one
// node, by x, the reciprocal of the threshold.
type side struct {
	seconds, entries curve

	draws []draw
	// reached is the last pilot's x. spent is its seconds, or its budget if that stopped it.
	reached, spent float64
}

// wants reports whether a pilot to x would go far enough past the last to be worth it.
func (s *side) wants(x, budget float64) bool { return x > 2*s.reached && budget >= 3*s.spent }

// rung is what a pilot measured at one x, as a mean over the list.
type rung struct {
	x, seconds, entries float64
	// left is a source's residual over its Z, and lasting the part of that whose walks do not die.
	left, lasting float64
}

// ladder is one pilot. All its pushes stop at the rung where the first ran out of budget.
type ladder struct {
	rungs []rung
	// allowed is the seconds that one push may take.
	budget, allowed, spent float64
	short                  bool
}

func (m *Model) newLadder(x float64, pushes int) *ladder {
	l := &ladder{budget: m.Budget, allowed: m.Budget / math.Sqrt(float64(pushes))} // they are seldom all as dear
	for l.rungs = []rung{{x: x}}; x > 2; l.rungs = append(l.rungs, rung{x: x}) {
		x /= rungRatio
	}
	slices.Reverse(l.rungs)
	return l
}

// has reports whether the ladder, as it now stands, goes down to rung i.
func (l *ladder) has(i int) bool { return i < len(l.rungs) }

// stop makes rung i the last.
func (l *ladder) stop(i int) {
	if i+1 < len(l.rungs) {
		l.rungs, l.short = l.rungs[:i+1], true
	}
}

// run pushes to rung i, which is at that threshold, and returns the seconds of the push so far.
// It gives up one that runs far past its allowance, which then stands for a push everywhere.
func (l *ladder) run(ctx context.Context, m *Model, p *push.Pusher, i int, threshold float64) (float64, error) {
	const overrun, leastEdges = 8, 1 << 20
	p.MaxEdges = int64(min(max(leastEdges, overrun*l.allowed/cost.Edge), 1<<60))
	err := p.Run(ctx, threshold)
	seconds := secondsOf(p.Counts)
	if l.spent += float64(p.Touched()) * cost.Touch; 2*seconds > l.allowed && i > 0 {
		l.stop(i)
	}
	if errors.Is(err, push.ErrTooLong) {
		l.stop(i)
		return max(seconds, min(overrun*seconds, m.passesSeconds(1/threshold))), nil
	}
	return seconds, err
}

// record gives a side what the ladder has measured.
func (l *ladder) record(s *side) {
	s.seconds.set(l.rungs, func(r rung) float64 { return r.seconds })
	s.entries.set(l.rungs, func(r rung) float64 { return r.entries })
	if s.reached, s.spent = l.rungs[len(l.rungs)-1].x, l.spent; l.short {
		s.spent = max(l.spent, l.budget)
	}
}

// offset draws where a pilot starts among the targets (0) or the sources (1).
func (m *Model) offset(side uint64) float64 {
	return random.NewKey(m.Settings.RandomSeed, random.Pilot).Uniform(side)
}

// source returns number i of n evenly spaced sources.
func (m *Model) source(i, n int) sparse.Vector[float64] {
	return m.Query.Seeds(int((float64(i) + m.offset(1)) / float64(n) * float64(m.Query.Rows)))
}

// pilots returns how many of a list's nodes a pilot pushes from.
func pilots(count int) int { return min(max(8, count/128), 16) }

// A pilot for a list shorter than this is a good part of the work on it.
const shortList = 64

// Slight reports whether the query is so little work that its short lists are best left to the guess.
func (m *Model) Slight() bool {
	return m.Stake < QuickSeconds/6 || m.Stake < QuickSeconds && m.Query.Rows+len(m.Query.Targets) < shortList
}

// PilotTargets measures the backward push.
func (m *Model) PilotTargets(ctx context.Context, plan *Plan) error {
	s, targets := &m.targets, m.Query.Targets
	if plan.Backward == 0 || !s.wants(1/plan.Backward, m.Budget) {
		return nil
	}
	if s.draws == nil {
		probes := m.newProbes(len(targets), func(i int) uint32 { return targets[i] }, true, plan.Backward/rungRatio)
		if len(targets) < shortList && m.Slight() && probes.edges()*cost.Residual < max(m.Stake, QuickSeconds/4) {
			return nil
		}
		s.draws = probes.draw(pilots(len(targets)), m.offset(0))
	}
	p := push.New(m.Graph, m.Settings.Alpha())
	defer p.Release()
	l := m.newLadder(1/plan.Backward, len(s.draws))
	var residual sparse.Vector[float32]
	for _, d := range s.draws {
		p.Counts = push.Counts{}
		p.Backward(targets[d.member])
		for i := 0; l.has(i); i++ {
			r := &l.rungs[i]
			// One node with very many in-edges makes a step in the cost. That can be seen
			// without paying for it.
			if due := m.dueEdges(p, &residual, 1/r.x); due*cost.Edge > rungRatio*l.allowed {
				r.seconds += d.share * (secondsOf(p.Counts) + due*(cost.Edge+cost.Touch))
				r.entries += d.share * min(float64(p.Touched())+due, float64(m.Graph.Nodes()))
				l.stop(i)
				break
			}
			seconds, err := l.run(ctx, m, p, i, 1/r.x)
			if err != nil {
				return err
			}
			r.seconds, r.entries = r.seconds+d.share*seconds, r.entries+d.share*float64(p.Touched())
		}
		l.spent += secondsOf(p.Counts)
	}
	l.record(s)
	m.Pilots++
	return nil
}

// dueEdges counts the in-edges of the nodes at which a backward push is above a threshold.
func (m *Model) dueEdges(p *push.Pusher, residual *sparse.Vector[float32], threshold float64) (edges float64) {
	residual.Truncate(0)
	push.AppendResidual(p, residual)
	for i, r := range residual.Values {
		if float64(r) > threshold {
			edges += float64(m.Graph.In.Degree(residual.Nodes[i]))
		}
	}
	return edges
}

// PilotSources measures the forward push, and how many walks the sources share.
func (m *Model) PilotSources(ctx context.Context, plan *Plan) error {
	s, rows := &m.sources, m.Query.Rows
	if plan.Push == NoPush || plan.PerEdge == 0 || !plan.TakesWalks() || math.IsInf(plan.Walks, 1) {
		return nil
	}
	x := plan.Walks / plan.PerEdge
	if !s.wants(x, m.Budget) || s.draws == nil && rows < shortList && m.Slight() {
		return nil
	}
	if s.draws == nil {
		probes := m.newProbes(rows, func(row int) uint32 { return m.Query.Seeds(row).Nodes[0] }, false, 1/x)
		s.draws = probes.draw(pilots(rows), m.offset(1))
	}
	p := push.New(m.Graph, m.Settings.Alpha())
	defer p.Release()
	l, rounder := m.newLadder(x, len(s.draws)), walk.NewRounder(0)
	starts := make([]walk.Starts, len(s.draws))
	var residual sparse.Vector[float32]
	for k, d := range s.draws {
		p.Counts = push.Counts{}
		p.Forward(m.Query.Seeds(d.member))
		// Z is at most what has not died, and a source's threshold falls with it.
		settled, left, lasting := 0.0, 1.0, 1.0
		for i := 0; l.has(i); i++ {
			r, z := &l.rungs[i], settled+left
			seconds, err := l.run(ctx, m, p, i, z/r.x)
			if err != nil {
				return err
			}
			residual.Truncate(0)
			push.AppendResidual(p, &residual)
			nowSettled, nowLeft := p.Settled().Sum(), residual.Sum()
			if nowLeft < 0.99*left {
				lasting = min(1, (nowSettled-settled)/(left-nowLeft))
			}
			settled, left, starts[k] = nowSettled, nowLeft, rounder.Round(residual, PerEdgeMatrix*r.x/z)
			r.seconds += d.share * (seconds + float64(p.Touched())*cost.Touch)
			r.entries += d.share * float64(len(starts[k].Nodes))
			r.left += d.share * left / (settled + left)
			r.lasting += d.share * left / (settled + left) * lasting
		}
		starts[k] = starts[k].Clone()
		l.spent += secondsOf(p.Counts)
	}
	l.record(s)
	m.sourceResidual.set(l.rungs, func(r rung) float64 { return r.left })
	if last := l.rungs[len(l.rungs)-1]; last.left > 0 {
		m.lasting = max(m.Settings.Alpha(), last.lasting/last.left)
	}
	m.measureSharing(starts)
	m.Pilots++
	return nil
}

// measureSharing sets Sharing from the walks that a few sources would take.
func (m *Model) measureSharing(starts []walk.Starts) {
	walks, n := 0, 0
	for _, s := range starts {
		walks, n = walks+s.Walks(), n+sparse.Count(len(s.Nodes) > 0)
	}
	if n < 2 {
		return
	}
	pool := walk.NewPool(m.Graph, m.Settings.Alpha(), 0)
	defer pool.Release()
	for _, s := range starts {
		pool.Need(s)
	}
	m.Sharing = math.Log(float64(pool.Needed()*n)/float64(walks)) / math.Log(float64(n))
}
