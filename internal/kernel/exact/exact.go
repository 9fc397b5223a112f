// Package exact solves for scores by sweeps over the whole graph, several sources or
// targets at a time, one to a vector lane. A lane's result does not depend on what the
// other lanes hold.
package exact

import (
	"context"
	"errors"
	"math"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

const (
	// Lanes is how many vectors one solve finds. As float32, they fill a cache line.
	Lanes = 16
	// Tolerance is the ℓ1 error that an exact answer promises for each source.
	Tolerance = 1e-9
)

// ErrNoConvergence says that rounding kept a solve from reaching its tolerance.
var ErrNoConvergence = errors.New("the exact solver did not converge")

// Solver holds the last solve. It is not safe for concurrent use.
//
// With d(v) the out-degree, or 1 if v dangles, both directions are the system
//
//	d(v)·y(v) = restart(v) + (1−α)·Σ weight·y(u)
//
// over v's in-edges for y = x_σ/d, and over its out-edges for y = x_·(t). Whatever y is,
// call the right side less the left its residual. That grows to at most 1/α times as
// much error, with the same sign: in sum going forward, and at the worst node going backward.
//
// A solve goes in rounds. Each sweeps in float32 until rounding hides what is left. It then
// adds its result to a float64 base, whose residual is the next round's right-hand side.
type Solver struct {
	// Edges counts the edges read, once for all lanes.
	Edges int64

	g         *graph.Graph
	alpha     float64
	tolerance float64
	kernels   kernels

	direction direction
	layout    *layout
	restarts  []restart
	lanes     []lane
	round     int
	sweeps    int

	// y is this round's result. From the second round on there is also its right-hand
	// side, and the base of the lower and the upper lanes. All go by row.
	y, rhs       []narrow
	lower, upper []wide

	// The loops store to these at every row. Their own allocation aligns them.
	sweep    *sweep
	residual *residual
	line     *[1]narrow // a right-hand side with its restart term

	best    [Lanes]sparse.Vector[float64]
	leaders [Lanes]leaders
}

// New returns a Solver for g, which Release gives back. tolerance bounds the ℓ1
// error of a source's scores. It requires 1e-4 ≤ alpha ≤ 1, to within rounding.
func New(g *graph.Graph, alpha, tolerance float64) *Solver {
	s := sparse.PoolOf[Solver](g).Take(func() *Solver {
		return &Solver{sweep: new(sweep), residual: new(residual), line: new([1]narrow)}
	})
	s.g, s.alpha, s.tolerance, s.kernels, s.Edges = g, alpha, tolerance, fastest(), 0
	return s
}

// Release gives the Solver's memory back for reuse.
func (s *Solver) Release() {
	pool := sparse.PoolOf[Solver](s.g)
	s.g, s.layout, *s.sweep, *s.residual = nil, nil, sweep{}, residual{}
	pool.Put(s)
}

// Sweeps estimates how many sweeps a solve takes. Over-relaxation helps as far as edges are
// mutual, so for a directed graph this lies between the counts with and without it.
func Sweeps(g *graph.Graph, alpha, tolerance float64) float64 {
	relaxed, plain := relaxedSweeps(alpha, tolerance), plainSweeps(alpha, tolerance)
	if g.Info().Undirected {
		return 1 + relaxed
	}
	return 1 + math.Cbrt(relaxed*plain*plain)
}

// NormaliserSweeps estimates what a solve for Z costs, as so many pushes along every edge.
func NormaliserSweeps(alpha, tolerance float64) float64 { return 1 + plainSweeps(alpha, tolerance)/2 }

func plainSweeps(alpha, tolerance float64) float64 {
	return 0.9 * math.Log(min(tolerance, 0.5)) / math.Log(usualRate(alpha))
}

func relaxedSweeps(alpha, tolerance float64) float64 {
	return 1.6 * math.Log(min(tolerance, 0.5)) / math.Log(bestOmega(usualRate(alpha))-1)
}

// share is the part of the tolerance that a lane may be off by. Dividing by the total can
// double that, and the rest is for rounding in float64, or for the error in Z.
const share = 0.4

// Forward solves for x_σ of up to Lanes seed distributions, closely enough that
// x_σ/‖x_σ‖₁ is within the tolerance of the scores.
func (s *Solver) Forward(ctx context.Context, seeds []sparse.Vector[float64]) error {
	s.start(forward, seeds, share*s.tolerance)
	return s.solve(ctx, nil)
}

// Backward solves for x_s(t) at every s, for up to Lanes targets. A source's
// scores for as many as among targets are, together, within the tolerance.
func (s *Solver) Backward(ctx context.Context, targets []uint32, among int) error {
	seeds := make([]sparse.Vector[float64], len(targets))
	for i, t := range targets {
		seeds[i] = sparse.Unit(t)
		seeds[i].Values[0] = diagonalOf(s.g, t).degree()
	}
	s.start(backward, seeds, share*s.tolerance*s.alpha/float64(among))
	return s.solve(ctx, nil)
}

// AppendScores appends to dst the scores above zero of one lane of the last
// solve: at the given nodes or, if that is nil, at all. After a Backward solve
// it needs the graph's Normaliser.
func (s *Solver) AppendScores(dst *sparse.Vector[float64], lane int, nodes []uint32, z Normaliser) {
	total, least := s.lanes[lane].total(), s.lanes[lane].least()
	add := func(v uint32) {
		p := s.layout.rowOf[v]
		switch y := s.value(int(p), lane); {
		case y <= least:
		case s.direction == forward:
			dst.Append(v, y*s.layout.diagonals[p].degree()/total)
		default:
			dst.Append(v, y/z.At(v))
		}
	}
	for _, v := range nodes {
		add(v)
	}
	if nodes == nil {
		for v := range s.layout.rowOf {
			add(uint32(v))
		}
	}
}

// value returns a lane's whole y at a row.
func (s *Solver) value(p, lane int) float64 {
	y := float64(s.y[p][lane])
	if s.round == 0 {
		return y
	}
	return (*s.base(lane))[p][lane%(Lanes/2)] + s.lanes[lane].unit*y
}

func (s *Solver) base(lane int) *[]wide {
	if lane < Lanes/2 {
		return &s.lower
	}
	return &s.upper
}
