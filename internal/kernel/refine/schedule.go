// Package refine estimates a source's scores at every node, or its best few, by
// forward push and walks.
//
// Every score takes the full budget of walks. The best k seldom do: they are far
// above δ, and the push has already settled most of them. So the work goes in
// rounds, each with twice the walks and half the threshold of the last, and
// stops when the walks' own confidence intervals show that the promise is kept.
// A round has only enough walks to rule out most nodes. Those still in doubt get
// a short backward push, which gives each of them many more of the same walks.
//
// The rounds are fixed in advance and share the failure probability, which is
// what makes it sound to stop at one chosen by looking.
package refine

import (
	"context"
	"errors"
	"math"

	"github.com/pprflow/pprflow/internal/kernel/bound"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// ErrTooLong says that a source needs more than the schedule's MostWork.
var ErrTooLong = errors.New("the ranking was cut short")

// Schedule is the rounds of one query. A round is named by its level: level 0
// has the full budget, and level j has 2⁻ʲ of it.
type Schedule struct {
	Bound   bound.Bound
	Damping float64
	// Top is how many scores are wanted, or 0 for all.
	Top int
	// PerEdge is the most walks that a push leaves at a node, for each out-edge.
	PerEdge float64
	// Budget is the walks of level 0, for each unit of residual at Z = 1.
	Budget float64
	// MostWork, unless it is 0, limits the edges and walks that Begin or Finish reads
	// for one source. That count does not depend on any other source.
	MostWork int64
}

// Budget returns the walks that keep the promise without looking. With rounds,
// half of the failure probability goes to the others.
func Budget(b bound.Bound, top int) float64 {
	if top > 0 {
		b.FailProb /= 2
	}
	return b.Walks(1)
}

// Source is what a Schedule needs to know of one source.
type Source struct {
	// Seeds must be in rising order.
	Seeds sparse.Vector[float64]
	Z     float64
	// Factor discounts nodes in the ranking, or leaves them out.
	Factor rank.Factor
	// Among, unless it is nil, holds every node whose Factor is not 0. It only saves time.
	Among sparse.Set
}

// Walks returns the walks for each unit of residual at a level.
func (s Schedule) Walks(source Source, level int) float64 {
	return math.Ldexp(s.Budget/source.Z, -level)
}

// threshold returns where the push stops that leaves PerEdge of w walks.
func (s Schedule) threshold(w float64) float64 {
	if s.Top > 0 {
		return s.PerEdge / w / max(s.Damping, 0.01)
	}
	return s.PerEdge / w
}

// failProb returns the share of the failure probability that goes to the intervals of the
// round that lies so many levels after the first. The shares add up to half of it.
func (s Schedule) failProb(later int) float64 {
	const usual = 6
	if later < usual {
		return s.Bound.FailProb / 2 / 8
	}
	return s.Bound.FailProb / 2 / 4 / float64((later-usual+1)*(later-usual+2))
}

// No round can end before the k-th score is worth about twice leastWalks. The push
// alone understates that score, and a round that comes too early is cheap.
const leastWalks = 12

// Begin pushes from the source for the coarsest round that could end, and returns its
// level. It goes no further, since Finish must read the same edges again to take it up.
func (s Schedule) Begin(ctx context.Context, p *push.Pusher, source Source) (level int, err error) {
	if s.Top > 0 {
		level = max(0, math.Ilogb(s.Budget/(4*leastWalks*float64(s.Top))))
	}
	p.Forward(source.Seeds)
	work := newMeter(s.MostWork, p)
	if err = work.push(ctx, s.threshold(s.Walks(source, level))); errors.Is(err, ErrTooLong) {
		err = nil // Finish can go on from any push
	}
	return level, err
}

// kth returns the score that a node must have to be listed. If all are known that the
// source can reach, and they are too few, that is the lowest of theirs.
func (s Schedule) kth(best []rank.Entry, reachedAll bool) float64 {
	switch {
	case len(best) == s.Top, reachedAll && len(best) > 0:
		return best[len(best)-1].Score
	case reachedAll:
		return 1
	}
	return 0
}

// meter counts one source's work against its limit.
type meter struct {
	left   int64
	pusher *push.Pusher
}

func newMeter(most int64, p *push.Pusher) meter {
	if most == 0 {
		most = math.MaxInt64 / 2
	}
	return meter{most, p}
}

func (m *meter) spend(work int64) error {
	if m.left -= work; m.left < 0 {
		return ErrTooLong
	}
	return nil
}

// push goes on with the forward push.
func (m *meter) push(ctx context.Context, threshold float64) error {
	before := m.pusher.Edges
	m.pusher.MaxEdges = before + m.left
	err := m.pusher.Run(ctx, threshold)
	if m.pusher.MaxEdges = math.MaxInt64; err != nil && !errors.Is(err, push.ErrTooLong) {
		return err
	}
	return m.spend(m.pusher.Edges - before)
}
