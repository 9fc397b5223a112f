package exact

import (
	"context"
	"math"

	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// Best is Forward for the k highest scores of each source, once multiplied by its
// factors. It returns them unmultiplied and in no order, valid until the next call.
//
// It stops once no score is off by more than the tolerance or, if that allows
// more, by epsilon times the true score of any of those k.
func (s *Solver) Best(ctx context.Context, seeds []sparse.Vector[float64], factors [Lanes]rank.Factor, k int, epsilon float64) ([]sparse.Vector[float64], error) {
	s.start(forward, seeds, max(s.tolerance, epsilon/float64(20*k))) // a guess, to spare early looks
	err := s.solve(ctx, func() {
		s.findBest(&factors, k)
		for i, l := range s.each(arrived) {
			l.allowed = max(s.tolerance, epsilon/(1+epsilon)*s.leaders[i].bar(k))
		}
	})
	if err != nil {
		return nil, err
	}
	for i := range seeds {
		s.best[i].Truncate(0)
		for _, e := range s.leaders[i] {
			s.best[i].Append(e.ID, factors[i].Plain(e))
		}
	}
	return s.best[:len(seeds)], nil
}

// findBest finds the leaders of the lanes that have arrived, in one pass over y.
func (s *Solver) findBest(factors *[Lanes]rank.Factor, k int) {
	// No d·y under a lane's floor can lead. That is a little low, to allow for rounding.
	var floor, total [Lanes]float64
	for i := range floor {
		floor[i] = math.Inf(1)
	}
	for i, l := range s.each(arrived) {
		s.leaders[i], floor[i], total[i] = s.leaders[i][:0], 0, l.total()
	}
	for p, d := range s.layout.diagonals {
		degree, line := d.degree(), &s.y[p]
		for i, y := range line[:len(s.lanes)] {
			x := float64(y)
			if s.round > 0 {
				x = s.value(p, i)
			}
			if x *= degree; x > floor[i] && x > degree*s.lanes[i].least() {
				v := s.layout.nodeAt[p]
				s.leaders[i].offer(rank.Entry{ID: v, Score: x / total[i] * factors[i].At(v)}, k)
				floor[i] = (1 - 0x1p-40) * total[i] * s.leaders[i].bar(k)
			}
		}
	}
}

// leaders holds the best entries so far, as a heap with the last of them on top.
type leaders []rank.Entry

func behind(a, b rank.Entry) bool { return a.Score < b.Score || a.Score == b.Score && a.ID > b.ID }

// bar returns the k-th score, or 0.
func (h leaders) bar(k int) float64 {
	if len(h) < k {
		return 0
	}
	return h[0].Score
}

// offer keeps e if it is above zero and among the best k.
func (h *leaders) offer(e rank.Entry, k int) {
	heap, at := *h, 0
	switch {
	case !(e.Score > 0):
		return
	case len(heap) < k:
		heap = append(heap, e)
		for *h, at = heap, len(heap)-1; at > 0 && behind(e, heap[(at-1)/2]); at = (at - 1) / 2 {
			heap[at] = heap[(at-1)/2]
		}
	case behind(heap[0], e):
		for child := 1; child < k; at, child = child, 2*child+1 {
			if child+1 < k {
				child += sparse.Count(behind(heap[child+1], heap[child]))
			}
			if !behind(heap[child], e) {
				break
			}
			heap[at] = heap[child]
		}
	default:
		return
	}
	heap[at] = e
}
