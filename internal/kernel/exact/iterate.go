package exact

import (
	"context"
	"iter"

	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

func (s *Solver) start(d direction, seeds []sparse.Vector[float64], allowed float64) {
	s.direction, s.layout, s.round, s.sweeps = d, layoutOf(s.g, d), 0, 0
	s.setRestarts(seeds)
	s.y = zeroLines(s, s.y)
	s.lanes = s.lanes[:0]
	for range seeds {
		s.lanes = append(s.lanes, lane{allowed: allowed, unit: 1, strength: 1, steering: s.firstSteering()})
	}
}

// zeroLines returns a line of zeros for each row and one more, in old's memory if it has any.
func zeroLines[T narrow | wide](s *Solver, old []T) []T {
	if old == nil {
		return make([]T, s.g.Nodes()+1, s.g.Room()+1)
	}
	old = old[:s.g.Nodes()+1]
	clear(old)
	return old
}

// mostSweeps is where an iteration is given up.
func mostSweeps(alpha, tolerance float64) int { return int(30*plainSweeps(alpha, tolerance)) + 60 }

// solve goes on until each lane is off by no more than it is allowed. look, if set, may
// change that for the lanes that have arrived.
//
// A lane that waits is left as it is, and a round ends only once all that are not done
// have stalled. So no lane depends on how long the others take.
func (s *Solver) solve(ctx context.Context, look func()) error {
	for most := Lanes * mostSweeps(s.alpha, s.lanes[0].allowed*s.alpha); s.sweeps < most; {
		if err := ctx.Err(); err != nil {
			return err
		}
		switch {
		case s.any(sweeping):
			s.sweepCore()
		case s.any(arrived):
			s.finish(look)
		case s.any(stalled):
			s.nextRound()
		default:
			return nil
		}
	}
	return ErrNoConvergence
}

func (s *Solver) any(wanted state) bool {
	for i := range s.lanes {
		if s.lanes[i].state == wanted {
			return true
		}
	}
	return false
}

// each yields the lanes that are in a state.
func (s *Solver) each(wanted state) iter.Seq2[int, *lane] {
	return func(yield func(int, *lane) bool) {
		for i := range s.lanes {
			if l := &s.lanes[i]; l.state == wanted && !yield(i, l) {
				return
			}
		}
	}
}

// sweepCore takes one sweep for the lanes that are sweeping, and sees where that leaves them.
func (s *Solver) sweepCore() {
	for _, l := range s.each(sweeping) {
		if l.core != (tally{}) {
			s.steer(l)
		}
	}
	tallies := s.sweepRows(sweeping, 0, s.layout.core, 0)
	for i, l := range s.each(sweeping) {
		before, _ := s.residuals(l)
		l.core = tallies[i]
		switch left, hidden := s.residuals(l); {
		case s.diverged(l):
			s.beginAgain(i, l)
		case s.within(l, max(l.total(), s.alpha*l.strength)):
			l.state = arrived
		case left <= hidden/4, before <= left && left <= 2*hidden, l.stuck(left, hidden, s.alpha):
			l.state = stalled
		}
	}
	s.sweeps++
	s.Edges += int64(s.g.Edges())
}

// sweepTail solves the rows after the core, for the lanes in a state.
func (s *Solver) sweepTail(wanted state) {
	tallies := s.sweepRows(wanted, s.layout.core, len(s.layout.rows), s.layout.coreReads)
	for i, l := range s.each(wanted) {
		l.tail = tallies[i]
	}
}

// finish settles whether the lanes that have arrived are done.
func (s *Solver) finish(look func()) {
	if s.sweepTail(arrived); look != nil {
		look()
	}
	for _, l := range s.each(arrived) {
		if l.state = sweeping; s.within(l, l.total()) {
			l.state = done
		}
	}
}

var zeroLine [1]narrow

// sweepRows sweeps some rows for the lanes in a state.
func (s *Solver) sweepRows(wanted state, lo, hi, read int) (tallies [Lanes]tally) {
	k, width := s.sweep, s.kernels.sweepLanes
	*k = sweep{
		y: s.y, rows: s.layout.rows, reads: s.layout.reads, weights: s.layout.weights,
		alpha: float32(s.alpha), damping: float32(1 - s.alpha),
	}
	active, firsts := make([]int, 0, Lanes), make([]int, 0, Lanes)
	for i, l := range s.each(wanted) {
		k.active[i], k.overshoot[i], active = 1, float32(l.overshoot()), append(active, i)
		if first := i / width * width; len(firsts) == 0 || firsts[len(firsts)-1] != first {
			firsts = append(firsts, first)
		}
	}
	s.inPieces(lo, hi, func(lo, hi int, terms []restart) {
		if k.rhs, k.stride = zeroLine[:], 0; s.round > 0 {
			k.rhs, k.stride = s.rhs[lo:], 1
		}
		if len(terms) > 0 {
			s.line[0], k.rhs = k.rhs[0], s.line[:]
		}
		for _, r := range terms {
			l := &s.lanes[r.lane]
			s.line[0][r.lane] += float32(r.amount * (l.strength - l.baseStrength) / l.unit)
		}
		from := read
		for _, first := range firsts {
			read = s.kernels.sweep(k, first, lo, hi, from)
		}
	}, func() {
		for _, i := range active {
			tallies[i].add(&k.sums, i)
		}
		k.sums = sums{}
	})
	return tallies
}
