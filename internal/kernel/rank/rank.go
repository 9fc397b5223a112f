// Package rank orders scores: highest first, and of equal scores the one that
// has the lower number.
package rank

import (
	"cmp"
	"slices"

	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// Entry is a score and the number that breaks its ties.
type Entry struct {
	ID    uint32
	Score float64
}

func compare(a, b Entry) int {
	if a.Score != b.Score {
		return 1 - 2*sparse.Count(a.Score > b.Score)
	}
	return cmp.Compare(a.ID, b.ID)
}

// Top returns, in order, the best k entries of scores that are above zero and
// not skipped, or all of those if k is 0. skip may be nil. The result reuses
// dst's memory.
//
// Cost: one comparison for most entries. Candidates pile up to 2k, and are then
// cut back to k, which raises the bar for the rest. A few are kept in order.
func Top[T float32 | float64](dst []Entry, scores sparse.Vector[T], k int, skip func(id uint32) bool) []Entry {
	if 0 < k && k <= few {
		return topFew(dst, scores, k, skip)
	}
	best, bar := dst[:0], T(0)
	for i, score := range scores.Values {
		if score < bar || score == 0 || skip != nil && skip(scores.Nodes[i]) {
			continue
		}
		best = append(best, Entry{scores.Nodes[i], float64(score)})
		if k > 0 && len(best)/2 >= k {
			slices.SortFunc(best, compare)
			best, bar = best[:k], T(best[k-1].Score)
		}
	}
	slices.SortFunc(best, compare)
	if k > 0 && len(best) > k {
		return best[:k]
	}
	return best
}

// few is the largest k for which inserting each candidate in its place beats sorting.
const few = 24

func topFew[T float32 | float64](dst []Entry, scores sparse.Vector[T], k int, skip func(id uint32) bool) []Entry {
	best, bar := slices.Grow(dst[:0], k+1), T(0)
	for i, score := range scores.Values {
		if score < bar || score == 0 || skip != nil && skip(scores.Nodes[i]) {
			continue
		}
		e, at := Entry{scores.Nodes[i], float64(score)}, len(best)
		for best = best[:at+1]; at > 0 && (best[at-1].Score < e.Score || best[at-1].Score == e.Score && best[at-1].ID > e.ID); at-- {
			best[at] = best[at-1]
		}
		if best[at] = e; len(best) >= k {
			best, bar = best[:k], T(best[k-1].Score)
		}
	}
	return best
}
