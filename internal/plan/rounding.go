package plan

import (
	"context"
	"math"
	"slices"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/bound"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/kernel/product"
)

const (
	// LeastEpsilon is where float32 scores stop being good enough.
	LeastEpsilon = 1e-5
	// mostRounding is the largest share of the allowed error that rounding may take.
	mostRounding = 0.25
)

// normaliserTolerance is the relative error allowed to Z in an estimate. It takes
// one of two values, so that most queries can share a solve.
func (s *Settings) normaliserTolerance() float64 {
	if s.Bound.Epsilon >= 0.05 {
		return 1e-4
	}
	return exact.Tolerance / 2
}

// Normaliser returns Z of every node, as closely as the plan needs it. All of a batch's
// tasks must divide by the same Z, so only one that is alone may take a repaired one.
func (p *Plan) Normaliser(ctx context.Context, g *graph.Graph, alone bool) (z exact.Normaliser, err error) {
	if !alone || !g.Revised() {
		return exact.NormaliserOf(ctx, g, p.Alpha(), p.neededTolerance())
	}
	err = p.ReadNormaliser(ctx, g, func(repaired exact.Normaliser) { z = slices.Clone(repaired) })
	return z, err
}

// ReadNormaliser is [exact.ReadNormaliser], as closely as the plan needs it.
func (p *Plan) ReadNormaliser(ctx context.Context, g *graph.Graph, read func(exact.Normaliser)) error {
	return exact.ReadNormaliser(ctx, g, p.Alpha(), p.neededTolerance(), read)
}

// HasNormaliser reports whether ReadNormaliser would return without a solve.
func (p *Plan) HasNormaliser(g *graph.Graph) bool {
	return exact.HasNormaliser(g, p.Alpha(), p.neededTolerance())
}

func (p *Plan) neededTolerance() float64 {
	if p.Promise == L1 {
		return exact.Tolerance / 2
	}
	return p.normaliserTolerance()
}

// reserve is the share of the allowed error that every estimate keeps back, for
// the error in Z and for carrying a few sums as float32.
func (s *Settings) reserve() float64 { return (0x1p-21 + 3*s.normaliserTolerance()) / s.Bound.Epsilon }

// NetBound is the bound that is left to an estimate once the reserve is kept back.
func (s *Settings) NetBound() bound.Bound { return s.Bound.Less(s.reserve()) }

// WalklessThreshold is the backward threshold that leaves nothing to sample:
// what the push leaves of x_s(t) is at most the threshold times Z_s.
func (s *Settings) WalklessThreshold() float64 {
	return s.Bound.Epsilon * s.Bound.Delta * (0.99 - s.reserve())
}

// SetBackward moves the backward threshold, and the walks with it, so that the
// bound still holds.
func (p *Plan) SetBackward(threshold float64) { p.Backward, p.Walks = threshold, p.WalksAt(threshold) }

// WalksAt returns w for a backward threshold, once the product's narrow floats
// are paid for. Their error is relative to the part of the score that they
// carry, which is at most the score and at most the threshold.
func (p *Plan) WalksAt(threshold float64) float64 {
	if p.Promise == OperatorNorm {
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

// GroupWalks returns w for a group of so many rows, where the operator norm is
// bounded. Walks is that of a group of the usual size.
func (p *Plan) GroupWalks(rows int) float64 {
	return p.Walks * p.matrixWalks(p.Backward, rows) / p.matrixWalks(p.Backward, p.Stack.Rows)
}

// matrixWalks is WalksAt for a group of rows of the Stack. Rounding moves each
// entry by a small part of itself, and so moves the matrix by that part of its norm.
func (p *Plan) matrixWalks(threshold float64, rows int) float64 {
	size := math.Sqrt(float64(p.Stack.Groups) * float64(p.Stack.Rows) * float64(p.Stack.Columns))
	rounding := 2 * (p.reserve() + (product.RelativeRounding+product.AbsoluteRounding*threshold*size)/p.Bound.Epsilon)
	if rounding > mostRounding {
		return math.Inf(1)
	}
	return p.Bound.Less(rounding).Among(p.Stack.Groups).MatrixWalks(threshold, rows, p.Stack.Columns)
}
