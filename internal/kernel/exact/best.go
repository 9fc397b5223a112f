package exact

import (
	"context"

	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// Best is Forward for the k highest scores of each source, once multiplied by its
// factors. It returns them unmultiplied, valid until the next call.
//
// It stops once no score is off by more than the tolerance or, if that allows
// more, by epsilon times the true score of any of those k.
func (s *Solver) Best(ctx context.Context, seeds []sparse.Vector[float64], factors [Lanes]rank.Factor, k int, epsilon float64) ([]sparse.Vector[float64], error) {
	s.start(s.forwardMode(), seeds)
	var allowed lanes
	for lane := range allowed {
		allowed[lane] = max(s.tolerance, epsilon/float64(8*k)) // a guess, to spare early looks
	}
	for {
		if err := s.solve(ctx, func(lane int) float64 { return allowed[lane] * s.sum.total[lane] }); err != nil {
			return nil, err
		}
		s.findBest(&factors, k)
		done := true
		for lane := range seeds {
			allowed[lane] = max(s.tolerance, epsilon/(1+epsilon)*s.keepBest(lane, factors[lane], k))
			if s.off(lane) > allowed[lane]*s.sum.total[lane] {
				s.sum.held[lane], done = 0, false
			}
		}
		if done {
			return s.best[:len(seeds)], nil
		}
	}
}

// findBest gathers candidates for all lanes in one pass over y.
func (s *Solver) findBest(factors *[Lanes]rank.Factor, k int) {
	var scale, bar lanes
	for lane := range s.best {
		s.best[lane].Truncate(0)
		if total := s.sum.total[lane]; total > 0 {
			scale[lane] = 1 / total
		}
	}
	for v := range s.y {
		degree := s.degree(uint32(v))
		for lane, y := range &s.y[v] {
			// A tie with the bar loses, since the nodes before this one come first.
			if score := y * degree * scale[lane]; score > bar[lane] && score*factors[lane].At(uint32(v)) > bar[lane] {
				if s.best[lane].Append(uint32(v), score); s.best[lane].Len()/2 > k {
					bar[lane] = s.keepBest(lane, factors[lane], k)
				}
			}
		}
	}
}

// keepBest cuts a lane's candidates to k, and returns the k-th score, or 0.
func (s *Solver) keepBest(lane int, factor rank.Factor, k int) float64 {
	best := &s.best[lane]
	s.ranked = rank.Top(s.ranked, *best, k, factor)
	best.Truncate(0)
	for _, e := range s.ranked {
		best.Append(e.ID, factor.Plain(e))
	}
	if len(s.ranked) < k {
		return 0
	}
	return s.ranked[k-1].Score
}
