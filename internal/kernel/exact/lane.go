package exact

// state is where a lane stands in its solve.
type state int

const (
	sweeping state = iota
	// arrived is within what it is allowed, as far as the core can tell.
	arrived
	// stalled waits for the next round.
	stalled
	done
)

// lane is the solve of one source or target.
type lane struct {
	state state
	// allowed is how far it may be off: going forward, as a part of its total.
	allowed float64
	// unit is what a 1 of this round is worth. It is a power of two.
	unit float64
	// strength multiplies the restart terms, and baseStrength did when the round began.
	strength, baseStrength float64
	baseTotal              float64
	// core and tail are of the last sweep over each.
	core, tail tally
	progress
	steering
}

// progress is the last residual of this round that was clearly lower than those before,
// and how many sweeps ago that was.
type progress struct {
	low   float64
	since int
}

// stuck notes a sweep's residual, and reports whether rounding keeps it from falling. A wave
// that runs round a cycle loses only about α of itself in a sweep, and rounding can give that
// back. So it may last for ever, at up to 1/α times what one sweep hides.
func (p *progress) stuck(left, hidden, alpha float64) bool {
	if p.since++; p.low == 0 || left < p.low/2 {
		p.low, p.since = left, 0
	}
	return float64(p.since) > 16+2/alpha && left <= 2*hidden/alpha
}

// tally is one lane's sums, over many spans.
type tally struct{ left, net, mass, step, peak, total float64 }

func (t *tally) add(s *sums, lane int) {
	t.left += float64(s.left[lane])
	t.net += float64(s.net[lane])
	t.mass += float64(s.mass[lane])
	t.total += s.total[lane]
	if step := float64(s.step[lane]); step > t.step {
		t.step = step
	}
	if peak := float64(s.peak[lane]); peak > t.peak {
		t.peak = peak
	}
}

// total returns the sum of d·y.
func (l *lane) total() float64 { return l.baseTotal + l.unit*(l.core.total+l.tail.total) }

const (
	// sweepRounding bounds the residual that float32 hides from a sweep, as a part of y. A term
	// of a row's sum is rounded at most 24 times, y three times, and the right-hand side,
	// which is at most twice y, eight times. That leaves room for the error in the total.
	sweepRounding = 48 * 0x1p-24
	// flushed bounds what flush and [lane.least] take from all rows together.
	flushed = 0x1p-50
	// sumRounding covers the rounding in a span's sums.
	sumRounding = 1 + 0x1p-10
)

// residuals bounds a lane's residual after its last sweep, in units, as the part that
// more sweeps can remove and the part that only another round can. Going forward it
// bounds both the sum of the positive residuals and that of the negative ones.
func (s *Solver) residuals(l *lane) (left, hidden float64) {
	left, size := (l.core.left+max(l.core.net, -l.core.net))/2, l.core.mass+l.tail.mass
	if s.direction == backward {
		left, size = (1-s.alpha+l.overshoot())*l.core.step, l.core.peak
	}
	return sumRounding * left, sweepRounding*size + flushed
}

// off bounds how much a lane lacks, and how much it has too much. Going forward, no score
// is then off by more than that over the total, and all scores together by twice as much.
func (s *Solver) off(l *lane) float64 {
	left, hidden := s.residuals(l)
	return (left + hidden) * l.unit / s.alpha
}

// within reports whether a lane is off by no more than it is allowed, if that is its total.
func (s *Solver) within(l *lane, total float64) bool {
	if s.direction == backward {
		total = 1
	}
	return s.off(l) <= l.allowed*total
}

// least is the y up to which a value is read as 0. The smallest steps that survive flush
// are so coarse that damping rounds them back up, and they would run down a path for ever.
func (l *lane) least() float64 { return 0x1p-88 * l.unit }
