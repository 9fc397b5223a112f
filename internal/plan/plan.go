// Package plan turns a query's error bound into a method, thresholds and task
// sizes. It decides from counted work, never from a clock or the number of
// workers, so that the query and the graph alone fix the answer.
package plan

import (
	"context"
	"errors"
	"math"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/refine"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/messages"
)

// Shape is what a query asks for.
type Shape struct {
	// Sources counts the sources, and Seeds returns one. With none, the query
	// is of targets alone.
	Sources int
	Seeds   func(i int) sparse.Vector[float64]
	// Targets lists those to push from. With none, every node is wanted.
	Targets []uint32
	// Pairs says that each target is wanted from one source only.
	Pairs bool
	// Width is the most scores that one row of the answer can have.
	Width  int
	Stored Stored
}

// Stored is what an index offers a query. Its zero value is no index.
type Stored struct {
	// Forward and Backward are the thresholds of its pushes.
	Forward, Backward float64
	// Sources and Targets are the shares of those that it holds.
	Sources, Targets float64
}

// Plan is how a query is answered. Its Method is never Auto.
type Plan struct {
	Settings

	// Backward is the threshold of the backward push.
	Backward float64
	// Walks is w, the walks for each unit of residual, of a source whose Z is 1.
	// It is 0 where the backward push alone keeps the bound.
	Walks float64
	// PerEdge sets the threshold of the forward push to PerEdge/w, which leaves
	// a node at most that many walks for each out-edge. At 0 there is no push.
	PerEdge float64
	// Left, if set, stops the forward push by the ℓ1 norm of the residual instead.
	Left float64
	// Stack is the matrix of a method that bounds the operator norm.
	Stack Stack

	Sizes
	// Seconds estimates the work, on one core.
	Seconds float64
	// FirstSeconds is more work, if this graph and damping have not been seen before.
	FirstSeconds float64
}

// Stack is a matrix that is estimated in groups of rows.
type Stack struct{ Groups, Rows, Columns int }

const (
	// quickSeconds of exact solving are always worth their accuracy.
	quickSeconds = 0.006
	// leastEpsilon is where float32 scores stop being good enough.
	leastEpsilon = 1e-5
	// mostResiduals bounds the entries of R, which samplers hold all at once.
	mostResiduals = 32 << 20
	// mostWalks bounds w, so that a source's walks fit a pool whatever its Z.
	mostWalks = 1 << 28
	// mostRounding is the largest share of the allowed error that rounding may take.
	mostRounding = 0.25

	// The walks that a forward push leaves for each out-edge, as found by search.
	perEdgeMatrix  = 3
	perEdgeForward = 1.5
)

// New plans a query.
func New(ctx context.Context, g *graph.Graph, s Settings, shape Shape) (Plan, error) {
	m := newModel(g, s, shape)
	solve := m.solve(Exact)
	if s.Method == Exact || s.Method == Auto && (solve.Seconds <= quickSeconds || s.Bound.Epsilon < leastEpsilon) {
		return solve, nil
	}
	if s.Bound.Epsilon < leastEpsilon {
		return Plan{}, messages.ErrTooLarge.Withf("method %s needs an epsilon of at least %g: ask for an exact answer", s.Method, leastEpsilon)
	}

	if s.Method == Sweep {
		return m.solve(Sweep), nil
	}

	choose := m.estimator
	if shape.Sources == 0 {
		choose = m.backward
	} else if len(shape.Targets) == 0 {
		choose = func() Plan { return m.forward(s.Top) }
	}
	best, err := m.settle(ctx, choose)
	if err != nil {
		return Plan{}, err
	}
	if s.Method == Auto {
		if best.Method == FwBw && !shape.Pairs {
			best = cheaper(best, m.forward(0))
		}
		if best = cheaper(best, solve); shape.Sources > 0 {
			best = cheaper(best, m.solve(Sweep))
		}
	}
	if math.IsInf(best.Seconds, 1) && shape.Stored.Backward > 0 {
		return Plan{}, messages.ErrTooLarge.Withf("the index's thresholds do not suit this bound and this many targets: leave the index out, or build one for this epsilon and delta")
	}
	if math.IsInf(best.Seconds, 1) {
		return Plan{}, messages.ErrTooLarge.Withf("method %s needs too many walks for this bound: raise epsilon or delta, or ask for an exact answer", s.Method)
	}
	return best, nil
}

func cheaper(a, b Plan) Plan {
	if b.Seconds < a.Seconds {
		return b
	}
	return a
}

// Tolerance returns the ℓ1 error allowed to the solver, and a fraction of the k-th
// score that a ranking may be off by if that is more.
func (p *Plan) Tolerance() (l1, fraction float64) {
	if p.Method == Sweep {
		epsilon := p.Bound.Epsilon - 0x1p-21 // scores travel as float32
		return epsilon * p.Bound.Delta, epsilon
	}
	return min(exact.Tolerance, p.Bound.Epsilon*p.Bound.Delta/2), 0
}

// normaliserTolerance is the relative error allowed to Z in an estimate. It takes
// one of two values, so that most queries can share a solve.
func (s *Settings) normaliserTolerance() float64 {
	if s.Bound.Epsilon >= 0.05 {
		return 1e-4
	}
	return exact.Tolerance / 2
}

// Normaliser returns Z of every node, as closely as the plan needs it.
func (p *Plan) Normaliser(ctx context.Context, g *graph.Graph) (exact.Normaliser, error) {
	if p.Method == Exact {
		return exact.NormaliserOf(ctx, g, p.Alpha(), exact.Tolerance/2)
	}
	return exact.NormaliserOf(ctx, g, p.Alpha(), p.normaliserTolerance())
}

// reserve is the share of the allowed error that every estimate keeps back, for
// the error in Z and for carrying a few sums as float32.
func (s *Settings) reserve() float64 { return (0x1p-21 + 3*s.normaliserTolerance()) / s.Bound.Epsilon }

// walksAt returns w for a backward threshold, once the product's narrow floats
// are paid for. Their error is relative to the part of the score that they
// carry, which is at most the score and at most the threshold.
func (p *Plan) walksAt(threshold float64) float64 {
	if p.Method.OperatorNorm() {
		return p.matrixWalks(threshold, p.Stack.Rows)
	}
	allowed := p.Bound.Epsilon * p.Bound.Delta
	rounding := p.reserve() + product.AbsoluteRounding*threshold/allowed +
		product.RelativeRounding*min(1/p.Bound.Epsilon, threshold/allowed)
	switch {
	case threshold <= allowed*(1-rounding):
		return 0
	case rounding > mostRounding:
		return math.Inf(1)
	}
	return p.Bound.Less(rounding).Walks(threshold)
}

// GroupWalks returns w for a group of so many rows, under a method that bounds
// the operator norm. Walks is that of a group of the usual size.
func (p *Plan) GroupWalks(rows int) float64 {
	return p.Walks * p.matrixWalks(p.Backward, rows) / p.matrixWalks(p.Backward, p.Stack.Rows)
}

// matrixWalks is walksAt for a group of rows of the Stack. Rounding moves each
// entry by a small part of itself, and so moves the matrix by that part of its norm.
func (p *Plan) matrixWalks(threshold float64, rows int) float64 {
	size := math.Sqrt(float64(p.Stack.Groups) * float64(p.Stack.Rows) * float64(p.Stack.Columns))
	rounding := 2 * (p.reserve() + (product.RelativeRounding+product.AbsoluteRounding*threshold*size)/p.Bound.Epsilon)
	if rounding > mostRounding {
		return math.Inf(1)
	}
	return p.Bound.Less(rounding).Among(p.Stack.Groups).MatrixWalks(threshold, rows, p.Stack.Columns)
}

// walklessThreshold is the backward threshold that leaves nothing to sample:
// what the push leaves of x_s(t) is at most the threshold times Z_s.
func (s *Settings) walklessThreshold() float64 {
	return s.Bound.Epsilon * s.Bound.Delta * (0.99 - s.reserve())
}

// SetBackward moves the backward threshold, and the walks with it, so that the
// bound still holds.
func (p *Plan) SetBackward(threshold float64) { p.Backward, p.Walks = threshold, p.walksAt(threshold) }

// Schedule returns the rounds of the Forward method for the best top scores.
func (p *Plan) Schedule(top int) refine.Schedule {
	return refine.Schedule{Bound: p.Bound.Less(p.reserve()), Top: top, PerEdge: p.PerEdge, Budget: p.Walks}
}

// Thresholds returns the thresholds as the statistics report them.
func (p *Plan) Thresholds() messages.Thresholds {
	t := messages.Thresholds{Backward: p.Backward, Walks: p.Walks}
	if t.Forward = p.Left; p.Left == 0 && p.Walks > 0 {
		t.Forward = p.PerEdge / p.Walks
	}
	return t
}

// Check reports a plan that New cannot have made.
func (p *Plan) Check() error {
	within := func(x, least, most float64) bool { return x >= least && x <= most }
	b := p.Bound
	if !within(p.Damping, 0, 0.9999) || !within(b.Epsilon, 1e-9, 1) || !within(b.Delta, 1e-15, 1) || !within(b.FailProb, 1e-30, 1) ||
		!within(p.Backward, 0, 1) || !within(p.Walks, 0, 1e40) || !within(p.PerEdge, 0, 1e40) || !within(p.Left, 0, 1) || p.Top < 0 {
		return errors.New("a parameter is out of range")
	}
	if !p.Method.Solves() && p.Method != Forward && p.Backward == 0 || p.Method == Forward && p.Walks*p.PerEdge == 0 ||
		p.Method.OperatorNorm() && min(p.Stack.Groups, p.Stack.Rows, p.Stack.Columns) < 1 {
		return errors.New("a threshold is missing")
	}
	return p.check()
}
