package exact

import "math"

// leastUnit keeps every right-hand side within the range of a float32.
const leastUnit = 0x1p-90

// nextRound moves y into the base, and sets the stalled lanes to solve for what is left.
// The value of a lane that is done stays the same.
func (s *Solver) nextRound() {
	s.sweepTail(stalled)
	if s.round == 0 {
		s.rhs = zeroLines(s, s.rhs)
	}
	for first := 0; first < len(s.lanes); first += Lanes / 2 {
		if s.round == 0 {
			*s.base(first) = zeroLines(s, *s.base(first))
		}
		s.fold(first)
	}
	clear(s.y)
	s.round++
	for _, l := range s.each(stalled) {
		_, hidden := s.residuals(l)
		l.unit = max(leastUnit, math.Ldexp(l.unit, math.Ilogb(hidden)))
		l.baseStrength, l.core, l.tail, l.progress = l.strength, tally{}, tally{}, progress{}
	}
	for first := 0; first < len(s.lanes); first += Lanes / 2 {
		s.findResiduals(first)
	}
	for _, l := range s.each(stalled) {
		l.state = sweeping
	}
}

// fold adds half the lanes of y to their base.
func (s *Solver) fold(first int) {
	var unit wide
	for i := range min(len(unit), len(s.lanes)-first) {
		unit[i] = s.lanes[first+i].unit
	}
	base := *s.base(first)
	for p := range base {
		x, y := &base[p], (*[Lanes / 2]float32)(s.y[p][first:])
		x[0] += unit[0] * float64(y[0])
		x[1] += unit[1] * float64(y[1])
		x[2] += unit[2] * float64(y[2])
		x[3] += unit[3] * float64(y[3])
		x[4] += unit[4] * float64(y[4])
		x[5] += unit[5] * float64(y[5])
		x[6] += unit[6] * float64(y[6])
		x[7] += unit[7] * float64(y[7])
	}
}

// findResiduals works out the right-hand side and the base's total, for the stalled among half the lanes.
//
// A residual that float64 cannot tell from zero counts as zero, so that any tolerance is
// reached. The result is then exact for degrees that are off in their last digits. That
// limit grows with the rounds, faster than rounding can carry a residual over it.
func (s *Solver) findResiduals(first int) {
	k := s.residual
	*k = residual{
		x: *s.base(first), out: s.rhs, firstOut: first,
		rows: s.layout.rows, diagonals: s.layout.diagonals, reads: s.layout.reads, weights: s.layout.wideWeights,
		alpha: s.alpha, damping: 1 - s.alpha, neglect: float64(16+2*s.round) * 0x1p-53,
	}
	used := 0
	for i, l := range s.each(stalled) {
		if i -= first; 0 <= i && i < len(k.scale) {
			k.scale[i], used = 1/l.unit, i+1
		}
	}
	if used == 0 {
		return
	}
	var totals [Lanes / 2]compensated
	read := 0
	s.inPieces(0, len(k.rows), func(lo, hi int, terms []restart) {
		k.restart = wide{}
		for _, r := range terms {
			if i := r.lane - first; 0 <= i && i < used {
				k.restart[i] += r.amount * s.lanes[r.lane].strength
			}
		}
		for from, i := read, 0; i < used; i += s.kernels.residualLanes {
			read = s.kernels.residual(k, i, lo, hi, from)
		}
	}, func() {
		for i, total := range k.total[:used] {
			totals[i].add(total)
		}
		k.total = wide{}
	})
	for i, total := range totals[:used] {
		if l := &s.lanes[first+i]; l.state == stalled {
			l.baseTotal = total.sum
		}
	}
	s.Edges += int64(s.g.Edges())
}
