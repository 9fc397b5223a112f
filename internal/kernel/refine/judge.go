package refine

import (
	"cmp"
	"context"

	"github.com/pprflow/pprflow/internal/kernel/bound"
	"github.com/pprflow/pprflow/internal/kernel/rank"
)

// judge tests a round's leaders, and returns as rank does.
func (r *Refiner) judge(ctx context.Context, at *round, work *meter) (short float64, err error) {
	r.best = rank.Top(r.best, r.leaders, r.Top, at.Factor)
	at.kth = r.kth(r.best, at.reachedAll)
	r.interval.Set(at.failProb)

	// A node that is surely below this needs no test of its own. It leaves room for the
	// k-th estimate to fall.
	const room = 0.95
	low := r.ceiling(at) * room
	if unseen := 2*fewWalks + r.interval.Above(fewWalks); !at.reachedAll && unseen > at.w*low {
		return unseen / max(at.w*low, 1), nil
	}
	r.keepLeaders(at, low)
	if short = r.shortfall(at); short <= 1 {
		return short, nil
	}
	if short, err = r.pushDoubtful(ctx, at, work); err != nil || short > 1 {
		return short, err
	}
	if low > r.ceiling(at) {
		return 2, nil
	}
	return r.shortfall(at), nil
}

// ceiling is the most that a node which is left out may be worth.
func (r *Refiner) ceiling(at *round) float64 {
	epsilon := r.Bound.Epsilon
	return max(at.kth/(1-epsilon), at.kth+epsilon*r.Bound.Delta*at.Z)
}

// keepLeaders drops the leaders that are surely below low, or that the ranking cannot hold.
func (r *Refiner) keepLeaders(at *round, low float64) {
	all, walk := r.leaders, 1/at.w
	r.leaders.Truncate(0)
	r.spans = r.spans[:0]
	for i, v := range all.Nodes {
		y, walks := float64(all.Values[i]), r.Pool.Visits(v)
		above := r.interval.Above(walks) * walk
		if y+above <= low && y < at.kth {
			continue
		}
		if factor := at.Factor.At(v); (y+above)*factor > low || y*factor >= at.kth && factor > 0 {
			r.leaders.Append(v, all.Values[i])
			r.spans = append(r.spans, span{below: r.interval.Below(walks) * walk, above: above, factor: factor})
		}
	}
}

// doubt returns a leader's uncertainty over what the promise allows it.
func (r *Refiner) doubt(at *round, i int) float64 {
	y, s := float64(r.leaders.Values[i]), &r.spans[i]
	if !r.listed(at, i) {
		return s.above / (r.ceiling(at)/s.factor - y)
	}
	epsilon, floor := r.Bound.Epsilon, r.Bound.Delta*at.Z
	return max(s.below/max(y-s.below, floor), s.above/max(y+s.above, floor)) / epsilon
}

// shortfall is the largest doubt. Doubt falls about as fast as the walks grow, since the
// push goes further too.
func (r *Refiner) shortfall(at *round) (most float64) {
	for i := range r.spans {
		most = max(most, r.doubt(at, i))
	}
	return most
}

// pushDoubtful estimates the leaders that are in doubt again, by backward pushes, until
// all that remain in doubt have had one. It takes those in the ranking first, and gives up
// if one stays in doubt, or if the pushes cost far more than the next round would.
func (r *Refiner) pushDoubtful(ctx context.Context, at *round, work *meter) (short float64, err error) {
	const roundsWorth, gaveUp = 8, 2
	allowance := int64(roundsWorth * (r.residual.Len() + r.Pusher.Touched()))
	interval := bound.NewSumInterval(at.failProb, r.Bound.Epsilon)
	for listedOnly := true; ; {
		pushed := false
		for i, v := range r.leaders.Nodes {
			s := &r.spans[i]
			if s.pushed || listedOnly && !r.listed(at, i) || r.doubt(at, i) <= 1 {
				continue
			}
			if int64(r.Targets.leastWork(v)) > allowance {
				return gaveUp, nil
			}
			t, err := r.Targets.push(ctx, v, backwardPerEpsilon*r.Bound.Epsilon)
			if err = cmp.Or(err, work.spend(t.work)); err != nil {
				return 0, err
			}
			allowance -= t.work
			sure, walks, squares := r.Targets.join(t, at.Seeds, r.Pusher, r.Pool)
			below, above := interval.Around(walks, squares, t.largest)
			r.leaders.Values[i] = float32(sure + walks/at.w)
			s.below, s.above, s.pushed, pushed = below/at.w, above/at.w, true, true
			if doubt := r.doubt(at, i); doubt > 1 && r.listed(at, i) {
				return doubt, nil
			}
		}
		if !pushed && !listedOnly {
			return 0, nil
		}
		r.best = rank.Top(r.best, r.leaders, r.Top, at.Factor)
		at.kth, listedOnly = r.kth(r.best, at.reachedAll), listedOnly && pushed
	}
}

// backwardPerEpsilon times ε is the threshold of the backward pushes. Their work and that
// of the rounds then both grow as 1/ε. The factor was found by search.
const backwardPerEpsilon = 1.25

func (r *Refiner) listed(at *round, i int) bool {
	return float64(r.leaders.Values[i])*r.spans[i].factor >= at.kth
}
