package exact

import (
	"context"
	"sort"

	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// forwardMode is quick if the changes that end a solve are well above rounding.
func (s *Solver) forwardMode() mode {
	if s.tolerance*s.alpha*s.alpha >= 1e-13 {
		return quick
	}
	return steady
}

func (s *Solver) start(m mode, seeds []sparse.Vector[float64]) {
	clear(s.y)
	s.mode, s.restarts, s.sweeps = m, s.restartsOf(seeds), 0
	for lane := range s.strength {
		s.strength[lane] = 1
	}
}

// off bounds both how much of d·y a lane lacks and how much it has too much. Going
// forward, no score is then off by more than that over the total, and all scores
// together by twice as much.
func (s *Solver) off(lane int) float64 {
	rise := s.sum.rise[lane]
	return max(rise, rise-s.sum.net[lane]) * (1 - s.alpha) / s.alpha
}

// solve sweeps on, at least once, until no lane is off by more than it is allowed.
func (s *Solver) solve(ctx context.Context, allowed func(lane int) float64) error {
	for expected := int(Sweeps(s.alpha, s.tolerance)); s.sweeps < 30*expected+30; s.sweeps++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		if s.mode == quick && 0 < s.sweeps && s.sweeps < 2*expected {
			s.balance()
		}
		s.sweepAll()
		done := true
		for lane := range Lanes {
			done = done && s.off(lane) <= allowed(lane)
		}
		if done {
			s.sweeps++
			return nil
		}
	}
	return ErrNoConvergence
}

// balance makes the restart terms put in just what y now loses. Scores are y over
// its total, so the terms' size is free. This way y need not grow to its full
// size, which on a well-mixed graph is the slowest part of a solve. Where most
// walks die, y grows quickly, and changing the terms would only unsettle it.
func (s *Solver) balance() {
	for lane, total := range s.sum.total {
		if stops, dies := s.alpha*total, (1-s.alpha)*s.sum.stuck[lane]; dies < stops {
			s.strength[lane] = (stops + dies) / s.alpha
		}
	}
}

func (s *Solver) sweepAll() {
	// A goroutine cannot be paused inside assembly, so a call covers few nodes.
	const span = 1 << 12
	edges := &s.g.Out
	if s.mode != backward {
		edges = &s.g.In
	}
	in := system{
		y: s.y, offsets: edges.Offsets, nodes: edges.Nodes, weights: edges.Weights,
		outOffsets: s.g.Out.Offsets, terms: termsOf(s.g, s.mode), damping: 1 - s.alpha,
	}
	// The nodes from safe on lie too near the end of the edges to read ahead.
	safe := sort.Search(len(s.y), func(v int) bool { return edges.Offsets[v+1]+ahead+4 > uint64(len(edges.Nodes)) })
	s.sum = sums{}
	var amount lanes
	for i, r := range s.restarts {
		end := len(s.y)
		if i+1 < len(s.restarts) {
			end = int(s.restarts[i+1].node)
		}
		for lane, x := range r.amount {
			amount[lane] = x * s.strength[lane]
		}
		for lo := int(r.node); lo < end; lo += span {
			hi := min(lo+span, end)
			if split := min(hi, safe); lo < split {
				s.sweep(&in, lo, split, &amount, &s.sum)
				amount = noRestart
			}
			if split := max(lo, safe); split < hi {
				sweepPlain(&in, split, hi, &amount, &s.sum)
				amount = noRestart
			}
		}
	}
	s.Edges += int64(len(edges.Nodes))
}

var noRestart lanes
