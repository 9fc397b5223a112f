// Package exact solves for scores by Gauss–Seidel iteration, several sources or
// targets at a time, one to a vector lane. A lane's result does not depend on
// what the other lanes hold.
package exact

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

const (
	// Lanes is how many vectors one solve finds. They fill a cache line.
	Lanes = 8
	// Tolerance is the ℓ1 error that an exact answer promises for each source.
	Tolerance = 1e-9
)

// ErrNoConvergence says that rounding kept a solve from reaching its tolerance.
var ErrNoConvergence = errors.New("the exact solver did not converge")

type lanes = [Lanes]float64

// Solver holds the last solve. It is not safe for concurrent use.
//
// With d(v) the out-degree, or 1 if v dangles, both directions are the system
//
//	y(v) = (restart(v) + (1−α)·Σ weight·y(u)) / d(v)
//
// over v's in-edges for y = x_σ/d, and over its out-edges for y = x_·(t). A sweep
// solves each node's equation in turn. Whatever y was, the equations are then off
// only by the changes that came too late for them. An error there grows to at most
// (1−α)/α times as much in y, with the same sign.
type Solver struct {
	// Edges counts the edges read, once for all lanes.
	Edges int64

	g         *graph.Graph
	alpha     float64
	tolerance float64
	sweep     sweepFunc
	y         []lanes

	mode     mode
	restarts []restart
	strength lanes // multiplies the restart terms
	pace     lanes // the relative error that plain sweeps would have reached
	sweeps   int
	// sum is of the last sweep, which stores to it at every node. Its own allocation aligns
	// it: across the edge of a page, those stores took a fifth of the time.
	sum *sums
	// A sweep's arguments lie here, or each call would allocate them.
	system system
	amount lanes

	// The nodes from last on lie too near the end of the edges for a sweep to read
	// past theirs, so it reads a padded copy.
	last      int
	lastEdges []uint32

	best   [Lanes]sparse.Vector[float64]
	ranked []rank.Entry
}

// restart is the restart term of one node.
type restart struct {
	node   uint32
	amount lanes
}

// New returns a Solver for g, which Release gives back. tolerance bounds the ℓ1
// error of a source's scores. It requires 0 < alpha ≤ 1.
func New(g *graph.Graph, alpha, tolerance float64) *Solver {
	s := sparse.PoolOf[Solver](g).Take(func() *Solver { return &Solver{y: make([]lanes, g.Room()), sum: new(sums)} })
	s.g, s.y = g, s.y[:g.Nodes()]
	s.alpha, s.tolerance, s.sweep, s.Edges = alpha, tolerance, fastestSweep(), 0
	return s
}

// Release gives the Solver's memory back for reuse.
func (s *Solver) Release() {
	pool := sparse.PoolOf[Solver](s.g)
	s.g, s.system = nil, system{}
	pool.Put(s)
}

// Sweeps estimates how many sweeps a solve takes. That is usually under half as
// many as the power iteration, which is about the worst case.
func Sweeps(alpha, tolerance float64) float64 {
	return 1 + 0.45*math.Log(min(tolerance, 0.5))/math.Log1p(-alpha)
}

// Forward solves for x_σ of up to Lanes seed distributions, closely enough that
// x_σ/‖x_σ‖₁ is within the tolerance of the scores.
func (s *Solver) Forward(ctx context.Context, seeds []sparse.Vector[float64]) error {
	s.start(s.forwardMode(), seeds)
	return s.solve(ctx, func(lane int) float64 { return 0.4 * s.tolerance * s.sum.total[lane] })
}

// Backward solves for x_s(t) at every s, for up to Lanes targets. A source's
// scores for as many as among targets are, together, within the tolerance.
func (s *Solver) Backward(ctx context.Context, targets []uint32, among int) error {
	seeds := make([]sparse.Vector[float64], len(targets))
	for lane, t := range targets {
		seeds[lane] = sparse.Unit(t)
		seeds[lane].Values[0] = s.degree(t)
	}
	s.start(backward, seeds)
	return s.solve(ctx, func(int) float64 { return 0.4 * s.tolerance * s.alpha / float64(among) })
}

// AppendScores appends to dst the scores above zero of one lane of the last
// solve: at the given nodes or, if that is nil, at all. After a Backward solve
// it needs the graph's Normaliser.
func (s *Solver) AppendScores(dst *sparse.Vector[float64], lane int, nodes []uint32, z Normaliser) {
	add := func(v uint32) {
		switch y := s.y[v][lane]; {
		case y == 0:
		case s.mode != backward:
			dst.Append(v, y*s.degree(v)/s.sum.total[lane])
		default:
			dst.Append(v, y/z.At(v))
		}
	}
	for _, v := range nodes {
		add(v)
	}
	if nodes == nil {
		for v := range s.y {
			add(uint32(v))
		}
	}
}

func (s *Solver) degree(v uint32) float64 { return float64(max(s.g.Out.Degree(v), 1)) }

// restartsOf lists the restart terms by node, starting with one for node 0.
func (s *Solver) restartsOf(seeds []sparse.Vector[float64]) []restart {
	all := []restart{{}}
	for lane, seed := range seeds {
		for i, v := range seed.Nodes {
			r := restart{node: v}
			r.amount[lane] = s.alpha * seed.Values[i]
			all = append(all, r)
		}
	}
	slices.SortStableFunc(all, func(a, b restart) int { return cmp.Compare(a.node, b.node) })
	merged := all[:1]
	for _, r := range all[1:] {
		last := &merged[len(merged)-1]
		if r.node != last.node {
			merged = append(merged, r)
			continue
		}
		for lane, x := range r.amount {
			last.amount[lane] += x
		}
	}
	return merged
}
