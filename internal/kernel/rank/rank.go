// Package rank orders scores: highest first, and of equal scores the one that
// has the lower number.
package rank

import (
	"cmp"
	"slices"

	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// Entry is a score, multiplied by its factor, and the number that breaks its ties.
type Entry struct {
	ID    uint32
	Score float64
}

// Factor returns what a score is multiplied by before it is ranked: from 0, which
// leaves it out, to 1. A nil Factor is 1 everywhere.
type Factor func(id uint32) float64

// At calls f, which may be nil.
func (f Factor) At(id uint32) float64 {
	if f == nil {
		return 1
	}
	return f(id)
}

// Plain returns the score that an entry was made from.
func (f Factor) Plain(e Entry) float64 { return e.Score / f.At(e.ID) }

func compare(a, b Entry) int {
	if a.Score != b.Score {
		return 1 - 2*sparse.Count(a.Score > b.Score)
	}
	return cmp.Compare(a.ID, b.ID)
}

// Top returns, in order, the best k entries of scores that are above zero once
// multiplied by their factors, or all of those if k is 0. The result reuses dst's memory.
//
// Cost: one comparison for most entries, and no call of factor. Candidates pile up to
// 2k, and are then cut back to k, which raises the bar for the rest. A few are kept in order.
func Top[T float32 | float64](dst []Entry, scores sparse.Vector[T], k int, factor Factor) []Entry {
	best, bar := dst[:0], T(0)
	for i, score := range scores.Values {
		if score < bar || score == 0 {
			continue
		}
		e := Entry{scores.Nodes[i], float64(score) * factor.At(scores.Nodes[i])}
		switch {
		case e.Score == 0:
		case 0 < k && k <= few:
			if best = insert(best, e); len(best) >= k {
				best, bar = best[:k], T(best[k-1].Score)
			}
		default:
			if best = append(best, e); k > 0 && len(best)/2 >= k {
				slices.SortFunc(best, compare)
				best, bar = best[:k], T(best[k-1].Score)
			}
		}
	}
	if k == 0 || k > few {
		slices.SortFunc(best, compare)
	}
	if k > 0 && len(best) > k {
		return best[:k]
	}
	return best
}

// few is the largest k for which inserting each candidate in its place beats sorting.
const few = 24

func insert(best []Entry, e Entry) []Entry {
	at := len(best)
	for best = append(best, e); at > 0 && (best[at-1].Score < e.Score || best[at-1].Score == e.Score && best[at-1].ID > e.ID); at-- {
		best[at] = best[at-1]
	}
	best[at] = e
	return best
}
