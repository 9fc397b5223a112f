package exact

import "math"

// This file has the two shortcuts that make a solve quick. Either can fail, so a lane watches
// how fast its residual falls, and gives them up step by step. Plain sweeps converge from
// any start. The stopping test relies on nothing here.

// steering is how a lane takes its shortcuts.
type steering struct {
	// omega is the relaxation factor: how much further a step goes than would solve its
	// row's equation. It may rise as far as ceiling.
	omega, ceiling float64
	// gain is how much of the way to balance the restart terms move, and moved is their last move.
	gain, moved float64
	// pace is the residual, over the total, that plain sweeps would have reached, with some leeway.
	pace float64

	// A trial is a run of sweeps at one omega. age counts them, and mark is the residual
	// once the change of omega has had time to settle.
	age  int
	mark float64
	// If this trial's omega was a rise, before and rateBefore are those of the last one.
	before, rateBefore float64
}

// bestOmega is Young's optimum, for a graph on which a plain sweep leaves that part of the residual.
func bestOmega(rate float64) float64 { return 2 / (1 + math.Sqrt(1-rate)) }

// usualRate is what a plain sweep leaves of the residual on an undirected graph that mixes slowly.
func usualRate(alpha float64) float64 { return (1 - alpha) * (1 - alpha) }

// firstSteering starts no higher than would hold back a graph that mixes fast, since a sweep
// leaves at least omega − 1 of the residual.
func (s *Solver) firstSteering() steering {
	ceiling := bestOmega(usualRate(s.alpha))
	t := steering{omega: min(ceiling, 4.0/3), ceiling: ceiling}
	if s.direction == forward {
		t.gain = usualRate(s.alpha)
	}
	return t
}

func (t *steering) overshoot() float64 { return 1 - 1/t.omega }

// steer sets a lane up for its next sweep, by how the last one went.
func (s *Solver) steer(l *lane) {
	left, _ := s.residuals(l)
	l.try(left*l.unit/l.strength, usualRate(s.alpha), s.g.Info().Undirected)
	if l.gain > 0 {
		s.balance(l, left*l.unit/l.total())
	}
}

// try notes a sweep's residual and, at the end of a trial, changes omega. On an undirected
// graph every omega converges, so there a poor trial is no reason to lower it.
func (t *steering) try(residual, usual float64, undirected bool) {
	settling := int(3 / (2 - t.omega))
	if t.age++; t.age <= settling {
		t.mark = residual
		return
	}
	const leeway = 4
	if t.age < 2*settling+2 && residual < leeway*t.mark {
		return
	}
	rate, before := math.Pow(residual/t.mark, 1/float64(t.age-settling)), t.before
	t.age, t.before = 0, 0
	switch {
	case !undirected && before > 0 && !(rate < t.rateBefore):
		t.omega, t.ceiling = before, before
	case !undirected && !(rate < usual) && t.omega > 1:
		if t.omega = (1 + t.omega) / 2; t.omega < 1.1 {
			t.omega = 1
		}
		t.ceiling = t.omega
	case rate > math.Pow(t.omega-1, 0.75):
		// Young's relation gives the rate of plain sweeps from that of relaxed ones.
		root := (rate + t.omega - 1) / t.omega
		if next := min(t.ceiling, bestOmega(min(usual, root*root/rate))); next > t.omega {
			t.before, t.rateBefore, t.omega = t.omega, rate, next
		}
	}
}

// balance moves the restart terms toward putting in just what y now loses. Scores are y over
// its total, so the terms' size is free. This way y need not grow to its full size, which on
// a well-mixed graph is the slowest part of a solve.
//
// Each move sends a new wave through the graph. So it is gentler where the steps overshoot
// already, or once the last move is most of what is left. It is left out where most walks
// die, or only rounding is left to balance, and given up once the lane falls behind its pace.
func (s *Solver) balance(l *lane, residual float64) {
	const leeway = 2
	if l.pace *= usualRate(s.alpha); l.pace == 0 {
		l.pace = leeway * residual
	}
	if !(residual < l.pace) {
		l.gain = 0
	}
	excess := l.core.net * l.unit / s.alpha
	switch {
	case l.moved == 0:
	case excess/l.moved > 0.5:
		l.gain /= 4
	case excess/l.moved < -1:
		l.gain = min(2*l.gain, usualRate(s.alpha))
	}
	l.moved = 0
	if even := l.strength - excess; even > 0 && l.total() > even/2 && l.unit > 0x1p-44 {
		l.moved = -excess * l.gain / (1 + 6*(l.omega-1)*s.layout.mutual)
		l.strength += l.moved
	}
}

// diverged reports whether a lane is so far off that it had better begin its round again.
// A round's right-hand side is about 1.
func (s *Solver) diverged(l *lane) bool {
	left, hidden := s.residuals(l)
	return l.omega > 1 && !(left+hidden < 0x1p24 && l.core.mass < 0x1p100)
}

// beginAgain clears a lane's round, which it then takes with plain sweeps.
func (s *Solver) beginAgain(i int, l *lane) {
	for p := range s.y {
		s.y[p][i] = 0
	}
	l.core, l.tail, l.progress, l.steering = tally{}, tally{}, progress{}, steering{omega: 1, ceiling: 1}
	if l.strength = l.baseStrength; s.round == 0 {
		l.strength = 1
	}
}
