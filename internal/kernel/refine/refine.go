// Package refine estimates a source's scores at every node, or its best few, by
// forward push and walks alone.
//
// Every score takes the full budget of walks. The best k seldom do: they are far
// above δ, and the push has already settled most of them. So the work goes in
// rounds, each with twice the walks and half the threshold of the last, and
// stops when the walks' own confidence intervals show that the promise is kept.
// The rounds are fixed in advance and share the failure probability, which is
// what makes it sound to stop at one chosen by looking.
package refine

import (
	"context"
	"math"

	"github.com/pprflow/pprflow/internal/kernel/bound"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
)

// Schedule is the rounds of one query. A round is named by its level: level 0
// has the full budget, and level j has 2⁻ʲ of it.
type Schedule struct {
	Bound bound.Bound
	// Top is how many scores are wanted, or 0 for all.
	Top int
	// PerEdge is the most walks that a push leaves at a node, for each out-edge.
	PerEdge float64
	// Budget is the walks of level 0, for each unit of residual at Z = 1.
	Budget float64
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
	Seeds sparse.Vector[float64]
	Z     float64
	// Factor discounts nodes in the ranking, or leaves them out.
	Factor rank.Factor
}

// Walks returns the walks for each unit of residual at a level.
func (s Schedule) Walks(source Source, level int) float64 {
	return math.Ldexp(s.Budget/source.Z, -level)
}

// Begin pushes from the source through the rounds that are too coarse to be
// worth any walks, and returns the level of the first that may not be.
func (s Schedule) Begin(ctx context.Context, p *push.Pusher, source Source) (int, error) {
	// No round can end before the k-th score is worth about 20/ε walks. What is
	// settled understates that score, and a round that comes too early is cheap.
	const leastWalks = 12
	p.Forward(source.Seeds)
	level := 0
	if s.Top > 0 {
		level = max(0, math.Ilogb(s.Budget*s.Bound.Epsilon/(4*leastWalks*float64(s.Top))))
	}
	var best []rank.Entry
	for ; ; level-- {
		w := s.Walks(source, level)
		if err := p.Run(ctx, s.PerEdge/w); err != nil || level == 0 {
			return level, err
		}
		best = rank.Top(best, p.Settled(), s.Top, source.Factor)
		if w*s.Bound.Epsilon*max(s.kth(best), s.Bound.Delta*source.Z) >= leastWalks {
			return level, nil
		}
	}
}

func (s Schedule) kth(best []rank.Entry) float64 {
	if len(best) < s.Top {
		return 0
	}
	return best[s.Top-1].Score
}

// Refiner finishes what Begin began. Its sources share the walks in Pool.
type Refiner struct {
	Schedule
	Pusher  *push.Pusher
	Pool    *walk.Pool
	Rounder *walk.Rounder

	settled, residual, y sparse.Vector[float32]
	best                 []rank.Entry
}

// Finish takes up a source from the level and the settled part that Begin left,
// and returns its estimate of x_s, which is valid until the next call.
//
// With Top set, the promise holds for the Top highest entries. For any other
// node it is that, with the same probability, the true value is at most
// max(y/(1−ε), y + εδZ), where y is the lowest of those. Both of those
// values are multiplied by their factors; the estimate that it returns is not.
func (r *Refiner) Finish(ctx context.Context, source Source, level int, settled sparse.Vector[float64]) (sparse.Vector[float32], error) {
	const poolWalks, longestJump = 1 << 25, 3
	if r.Pool.Len() > poolWalks {
		r.Pool.Forget()
	}
	interval := bound.NewInterval(r.Bound.FailProb / 2 / float64(max(level, 1)))
	// Resuming leaves rounding at the settled nodes, which a tiny threshold can see.
	r.Pusher.Resume(source.Seeds, settled)
	if err := r.Pusher.Run(ctx, r.PerEdge/r.Walks(source, level)); err != nil {
		return r.y, err
	}
	for {
		w := r.Walks(source, level)
		if err := r.estimate(ctx, w); err != nil || level == 0 {
			return r.y, err
		}
		r.best = rank.Top(r.best, r.y, r.Top, source.Factor)
		if r.keepsPromise(source, interval, w) {
			return r.y, nil
		}
		// Pass over the rounds that these estimates would fail too. Their pushes
		// still happen, so that a round's residual is the same however it is reached.
		for jump := 1; ; jump++ {
			level--
			w = r.Walks(source, level)
			if err := r.Pusher.Run(ctx, r.PerEdge/w); err != nil {
				return r.y, err
			}
			if level == 0 || jump == longestJump || r.keepsPromise(source, interval, 1.5*w) {
				break
			}
		}
	}
}

func (r *Refiner) estimate(ctx context.Context, w float64) error {
	r.residual.Truncate(0)
	push.AppendResidual(r.Pusher, &r.residual)
	starts := r.Rounder.Round(r.residual, w)
	r.Pool.Need(starts)
	if err := r.Pool.Walk(ctx); err != nil {
		return err
	}
	r.settled = sparse.Convert(r.settled, r.Pusher.Settled())
	r.y.Truncate(0)
	walk.Tally(r.Pool, &r.y, r.settled, starts, w)
	return nil
}

// keepsPromise reports whether the estimates, had they come from w walks for
// each unit of residual, would be sure enough.
func (r *Refiner) keepsPromise(source Source, interval bound.Interval, w float64) bool {
	epsilon, floor, kth := r.Bound.Epsilon, r.Bound.Delta*source.Z, r.kth(r.best)
	ceiling := max(kth/(1-epsilon), kth+epsilon*floor)
	// One test covers every node that is well out of the running, or unseen.
	low := kth / 3
	if low+interval.Above(w*low)/w > ceiling {
		return false
	}
	for i, value := range r.y.Values {
		y := float64(value)
		if y <= low {
			continue
		}
		factor := source.Factor.At(r.y.Nodes[i])
		if factor == 0 {
			continue
		}
		walks := w * y
		if i < r.settled.Len() {
			walks = w * max(0, y-float64(r.settled.Values[i]))
		}
		allowed := ceiling/factor - y
		if y*factor >= kth {
			allowed = epsilon * max(y-interval.Below(walks)/w, floor)
		}
		if interval.Above(walks)/w > allowed {
			return false
		}
	}
	return true
}
