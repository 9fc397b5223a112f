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

// Refiner finishes what Begin began. Its sources share the walks in Pool, and the
// backward pushes in Targets.
type Refiner struct {
	Schedule
	Pusher  *push.Pusher
	Pool    *walk.Pool
	Rounder *walk.Rounder
	Targets *Targets

	settled, residual, y sparse.Vector[float32]
	least                sparse.Vector[float64]
	high, often          []uint32
	// leaders are the estimates of the nodes that are near enough to the top to need a
	// test of their own.
	leaders sparse.Vector[float32]
	spans   []span // of the leaders
	best    []rank.Entry

	interval bound.Interval
}

// span is how far a leader's true value may lie from its estimate.
type span struct {
	below, above float64
	factor       float64
	pushed       bool // its estimate is from a backward push
}

// round is what the tests of one level need.
type round struct {
	Source
	w          float64
	failProb   float64
	last       bool
	reachedAll bool
	kth        float64
}

// Finish takes up a source from the level and the settled part that Begin left,
// and returns its estimate of x_s, which is valid until the next call.
//
// With Top set, it holds at least the Top highest entries, and the promise holds for
// those. For any other node it is that, with the same probability, the true value is at
// most max(y/(1−ε), y + εδZ), where y is the lowest of them. Both of those values are
// multiplied by their factors; the estimate that it returns is not.
func (r *Refiner) Finish(ctx context.Context, source Source, level int, settled sparse.Vector[float64]) (sparse.Vector[float32], error) {
	const poolWalks, longestJump = 1 << 25, 4
	if r.Pool.Len() > poolWalks {
		r.Pool.Forget()
	}
	// Resuming leaves rounding at the settled nodes, which a tiny threshold can see.
	before := r.Pusher.Edges
	r.Pusher.Resume(source.Seeds, settled)
	work := newMeter(r.MostWork, r.Pusher)
	work.left -= 2 * (r.Pusher.Edges - before) // Begin read those edges at least once too
	for first, next := -1, level; ; level-- {
		// A round that is passed over is still pushed, so that each round's residual is
		// the same however it is reached.
		w := r.Walks(source, level)
		if err := work.push(ctx, r.threshold(w)); err != nil {
			return r.y, err
		}
		if level > 0 && (level > next || first < 0 && !r.worthWalks(source, w)) {
			continue
		}
		first = max(first, level)
		if r.Top == 0 {
			err := r.estimateAll(ctx, w, &work)
			return r.y, err
		}
		// Half of the round's failure probability is for each of its two estimates.
		short, err := r.rank(ctx, &round{Source: source, w: w, failProb: r.failProb(first-level) / 2, last: level == 0}, &work)
		if err != nil || short <= 1 {
			return r.leaders, err
		}
		next = level - int(min(math.Ceil(math.Log2(short)), longestJump))
	}
}

// worthWalks reports whether a round could end. It looks only at the push.
func (r *Refiner) worthWalks(source Source, w float64) bool {
	r.least.Truncate(0)
	r.high = source.Among.Keep(r.Pusher.High(r.high, leastWalks/w))
	r.Pusher.AppendLeast(&r.least, r.high)
	r.best = rank.Top(r.best, r.least, r.Top, source.Factor)
	return w*max(r.kth(r.best, false), r.Bound.Delta*source.Z) >= leastWalks || r.Pusher.ReachedAll()
}

// walk takes the walks that the residual needs.
func (r *Refiner) walk(ctx context.Context, w float64, work *meter) (walk.Starts, error) {
	starts := r.Rounder.Round(r.residual, w)
	if err := work.spend(int64(starts.Walks())); err != nil {
		return starts, err
	}
	r.Pool.Need(starts)
	return starts, r.Pool.Walk(ctx)
}

func (r *Refiner) estimateAll(ctx context.Context, w float64, work *meter) error {
	r.residual.Truncate(0)
	push.AppendResidual(r.Pusher, &r.residual)
	starts, err := r.walk(ctx, w, work)
	if err != nil {
		return err
	}
	r.settled = sparse.Convert(r.settled, r.Pusher.Settled())
	r.y.Truncate(0)
	walk.Tally(r.Pool, &r.y, r.settled, starts, w)
	return nil
}

// A node is no leader if it was not pushed, and neither part of its estimate is worth
// more than fewWalks.
const fewWalks = 2

// rank takes a round's walks and finds its leaders. It returns at most 1 if they keep the
// promise, and otherwise how many times more walks that is likely to take.
func (r *Refiner) rank(ctx context.Context, at *round, work *meter) (short float64, err error) {
	half := float64(fewWalks)
	if at.reachedAll = r.Pusher.ReachedAll(); at.last {
		half = 0
	}
	r.high = at.Among.Keep(r.Pusher.Split(&r.residual, r.high, half/at.w))
	starts, err := r.walk(ctx, at.w, work)
	if err != nil {
		return 0, err
	}
	reached := r.Pool.Count(starts)
	defer r.Pool.Uncount(reached)
	r.often = at.Among.Keep(r.Pool.Often(r.often, reached, uint32(half)))
	r.high = r.Pusher.AppendLow(r.high, r.often, half/at.w)
	r.leaders.Truncate(0)
	y, walk := r.leaders.Extend(len(r.high)), 1/at.w
	for i, v := range r.high {
		y.Nodes[i], y.Values[i] = v, float32(r.Pusher.Least(v)+walk*float64(r.Pool.Visits(v)))
	}
	if at.last {
		return 0, nil
	}
	return r.judge(ctx, at, work)
}
