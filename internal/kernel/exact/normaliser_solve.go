package exact

import (
	"context"
	"errors"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// This file solves for a Normaliser afresh.

// boostUnit is a boost that doubles a step.
const boostUnit = 256

// equation is that of a node with out-edges: Z = α + (1−α)·Σ weight·Z(u) / degree.
type equation struct {
	node uint32
	// boost is how much further than its residual a step down goes.
	boost int32
	// share is 1 − α over the degree, and the edges are those from lo up to hi.
	share  float64
	lo, hi uint64
}

// solveNormaliser brings z down from 1, until no residual is over α times the tolerance. The
// repairer says why that is enough. It sweeps while most residuals are too large, and then pushes.
func solveNormaliser(ctx context.Context, g *graph.Graph, alpha, tolerance float64) (Normaliser, error) {
	z, equations := make(Normaliser, g.Nodes()), make([]equation, g.Nodes()-g.Dangling)
	omega := bestOmega(usualRate(alpha))
	for i, v := range sweepOrder(g, &g.Out, true) {
		if z[v] = alpha; i < len(equations) {
			// A self-loop takes back part of every step, which a boost can make up for.
			d := diagonalOf(g, v)
			boost := omega*min(2, d.degree()/(d.leave+alpha*d.loop)) - 1
			z[v], equations[i] = 1, equation{v, int32(boostUnit * boost), (1 - alpha) / d.degree(), g.Out.Offsets[v], g.Out.Offsets[v+1]}
		}
	}
	limit, pushed := 0.9*alpha*tolerance, false // the rest is for rounding
	for sweeps := range mostSweeps(alpha, tolerance) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		// The first sweep is plain, since one may be all that a graph without cycles needs.
		// What a step leaves at its own node is less than itself, and so is what the later ones add.
		switch large := z.sweep(&g.Out, equations, alpha, limit/2, sweeps > 0); {
		case large == 0:
			return z.clamped(alpha), nil
		case large < len(equations)/4 && !pushed:
			p := repairer{z: z, excess: make([]float64, len(z)), touched: sparse.NewSet(len(z))}
			if err := p.settle(ctx, g, nil, alpha, tolerance); !errors.Is(err, ErrNoConvergence) {
				return z.clamped(alpha), err
			}
			pushed = true
		}
	}
	return nil, ErrNoConvergence
}

// clamped puts z within the range of Z, which only brings it nearer.
func (z Normaliser) clamped(alpha float64) Normaliser {
	for v, x := range z {
		z[v] = min(max(x, alpha), 1)
	}
	return z
}

// sweep takes a step at each equation, and counts those larger than small. A step up shows
// that a boost went too far, and cuts it. No step goes below α, so a node cannot run
// away, and one that swings ends up with plain steps.
func (z Normaliser) sweep(edges *graph.Adjacency, equations []equation, alpha, small float64, boosted bool) (large int) {
	unit := float64(sparse.Count(boosted)) / boostUnit
	for i := range equations {
		e := &equations[i]
		var weights []float64
		if edges.Weights != nil {
			weights = edges.Weights[e.lo:e.hi]
		}
		step := alpha + e.share*z.sum(edges.Nodes[e.lo:e.hi], weights) - z[e.node]
		e.boost -= (e.boost + 3) / 4 * int32(sparse.Count(step > 0))
		step *= 1 + float64(e.boost*int32(sparse.Count(step < 0)))*unit
		if z[e.node] += step; z[e.node] < alpha {
			z[e.node] = alpha
		}
		large += sparse.Count(step > small) + sparse.Count(step < -small)
	}
	return large
}

// sum returns the weighted sum of z at some nodes.
func (z Normaliser) sum(nodes []uint32, weights []float64) float64 {
	const most = 2 * chunk
	var a, b float64
	switch {
	case len(nodes) > most:
		var sum compensated
		for ; len(nodes) > most; nodes = nodes[most:] {
			if sum.add(z.sum(nodes[:most], weights)); weights != nil {
				weights = weights[most:]
			}
		}
		a, b = sum.sum, z.sum(nodes, weights)
	case weights != nil:
		for i, u := range nodes {
			a, b = b, a+weights[i]*z[u]
		}
	default:
		for ; len(nodes) >= 4; nodes = nodes[4:] {
			a += (z[nodes[0]] + z[nodes[1]]) + (z[nodes[2]] + z[nodes[3]])
		}
		for _, u := range nodes {
			b += z[u]
		}
	}
	return a + b
}
