package exact

import (
	"context"
	"sort"

	"github.com/pprflow/pprflow/internal/graph"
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
	*s.sum = sums{}
	s.mode, s.restarts, s.sweeps = m, s.restartsOf(seeds), 0
	for lane := range s.strength {
		s.strength[lane] = 1
	}
	edges := s.edges()
	s.last = sort.Search(len(s.y), func(v int) bool { return edges.Offsets[v+1]+overread > uint64(len(edges.Nodes)) })
	s.lastEdges = append(append(s.lastEdges[:0], edges.Nodes[edges.Offsets[s.last]:]...), make([]uint32, overread)...)
}

func (s *Solver) edges() *graph.Adjacency {
	if s.mode == backward {
		return &s.g.Out
	}
	return &s.g.In
}

// off bounds both how much of d·y a lane lacks and how much it has too much. Going
// forward, no score is then off by more than that over the total, and all scores
// together by twice as much.
func (s *Solver) off(lane int) float64 {
	rise := s.sum.rise[lane]
	return max(rise, rise-s.sum.net[lane]) * (1 - s.alpha) / s.alpha
}

// mostSweeps is where an iteration is given up.
func mostSweeps(alpha, tolerance float64) int { return int(30*Sweeps(alpha, tolerance)) + 30 }

// solve sweeps each lane that is not held, at least once, until it is off by no more than
// it is allowed. It then holds it, so that no lane depends on how long the others take.
func (s *Solver) solve(ctx context.Context, allowed func(lane int) float64) error {
	for most := mostSweeps(s.alpha, s.tolerance*s.alpha); s.sweeps < most; {
		if err := ctx.Err(); err != nil {
			return err
		}
		if s.mode == quick && s.sweeps > 0 {
			s.balance()
		}
		s.sweepAll()
		done := true
		for lane := range Lanes {
			if s.off(lane) <= allowed(lane) {
				s.sum.held[lane] = -1
			}
			done = done && s.sum.held[lane] < 0
		}
		if done {
			return nil
		}
	}
	return ErrNoConvergence
}

// balance makes the restart terms put in just what y now loses. Scores are y over
// its total, so the terms' size is free. This way y need not grow to its full
// size, which on a well-mixed graph is the slowest part of a solve.
//
// Where most walks die, or go one way round, each change only sends a new wave
// through the graph. So a lane gives this up for good once it falls behind the
// usual pace of plain sweeps.
func (s *Solver) balance() {
	const leeway = 2
	for lane, total := range s.sum.total {
		if total == 0 || s.sum.held[lane] < 0 {
			continue
		}
		off := s.off(lane) / total
		if s.pace[lane] *= (1 - s.alpha) * (1 - s.alpha); s.sweeps == 1 {
			s.pace[lane] = leeway * off
		}
		stops, dies := s.alpha*total, (1-s.alpha)*s.sum.stuck[lane]
		if off >= s.pace[lane] {
			s.pace[lane] = 0
		} else if dies < stops {
			s.strength[lane] = (stops + dies) / s.alpha
		}
	}
}

func (s *Solver) sweepAll() {
	// A goroutine cannot be paused inside assembly, so a call covers few nodes.
	const span = 1 << 12
	edges := s.edges()
	in, amount := &s.system, &s.amount
	*in = system{
		y: s.y, offsets: edges.Offsets, nodes: edges.Nodes, weights: edges.Weights,
		outOffsets: s.g.Out.Offsets, terms: termsOf(s.g, s.mode), damping: 1 - s.alpha,
	}
	before := *s.sum
	*s.sum = sums{held: before.held}
	for i, r := range s.restarts {
		end := len(s.y)
		if i+1 < len(s.restarts) {
			end = int(s.restarts[i+1].node)
		}
		for lane, x := range r.amount {
			amount[lane] = x * s.strength[lane]
		}
		for lo := int(r.node); lo < end; {
			hi := min(lo+span, end)
			if lo < s.last {
				hi = min(hi, s.last)
			} else {
				in.nodes, in.firstEdge = s.lastEdges, edges.Offsets[s.last]
			}
			s.sweep(in, lo, hi, amount, s.sum)
			lo, *amount = hi, noRestart
		}
	}
	for lane, held := range before.held {
		if sum := s.sum; held < 0 {
			sum.net[lane], sum.rise[lane], sum.total[lane], sum.stuck[lane] = before.net[lane], before.rise[lane], before.total[lane], before.stuck[lane]
		}
	}
	s.sweeps++
	s.Edges += int64(len(edges.Nodes))
}

var noRestart lanes
