package exact

import (
	"cmp"
	"slices"

	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// restart is the restart term of one lane at one row.
type restart struct {
	row, lane int
	amount    float64
}

// setRestarts lists the restart terms by row.
func (s *Solver) setRestarts(seeds []sparse.Vector[float64]) {
	s.restarts = s.restarts[:0]
	for lane, seed := range seeds {
		for i, v := range seed.Nodes {
			s.restarts = append(s.restarts, restart{int(s.layout.rowOf[v]), lane, s.alpha * seed.Values[i]})
		}
	}
	slices.SortFunc(s.restarts, func(a, b restart) int { return cmp.Compare(a.row, b.row) })
}

// span is how many rows' sums are gathered before they are added to those of the rest.
// It is short, since they are narrow, and since a goroutine cannot be paused inside assembly.
const span = 256

// inPieces calls piece for the rows from lo up to hi, in order: alone for a row that has
// restart terms, and for runs of the others. It calls spanned after each span, and the
// spans do not depend on the restart terms.
func (s *Solver) inPieces(lo, hi int, piece func(lo, hi int, terms []restart), spanned func()) {
	first, _ := slices.BinarySearchFunc(s.restarts, lo, func(r restart, row int) int { return cmp.Compare(r.row, row) })
	terms := s.restarts[first:]
	for lo < hi {
		for end := min(lo+span, hi); lo < end; {
			next, count := end, 0
			for count < len(terms) && terms[count].row == lo {
				next, count = lo+1, count+1
			}
			if count == 0 && len(terms) > 0 {
				next = min(end, terms[0].row)
			}
			piece(lo, next, terms[:count])
			lo, terms = next, terms[count:]
		}
		spanned()
	}
}
