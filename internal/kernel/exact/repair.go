package exact

import (
	"context"
	"errors"
	"math"
	"math/bits"
	"sync/atomic"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// repairer carries one Normaliser from revision to revision, forward or back.
//
// Whatever z is, call r = α + (1−α)·P·z − z its residual. Then Z_s − z_s is
// Σ_v x_s(v)·r(v)/α, which is at most Z_s·max|r|/α. So z is within the tolerance
// once no |r(v)| exceeds α times that. Changing a node's out-edges changes r at that
// node alone, and a backward push from there brings r under the limit again.
type repairer struct {
	// mark is the revision that z and excess fit, or nil if z is only a start.
	mark atomic.Pointer[graph.Mark]
	z    Normaliser
	// excess is r times the out-degree, or 1 if the node dangles, so a push only adds.
	excess []float64
	// touched holds every node whose residual may be over the limit.
	touched sparse.Set
	// rounding bounds how far any residual has drifted from that of z.
	rounding float64
}

const (
	// roundingShare is the part of the limit that is kept back for rounding in excess.
	roundingShare = 0.02
	// additionError bounds what one addition does to a residual, which is at most 1.
	additionError = 0x1p-51
	// fewChanges is how many changed nodes are quick to repair.
	fewChanges = 1024
)

// near reports whether a repair for g would be far quicker than a solve.
func (p *repairer) near(g *graph.Graph) bool {
	changed, ok := g.Mark().Changed(p.mark.Load())
	return g.Info().Undirected || ok && len(changed) <= fewChanges
}

// repair makes z fit g. If it fails, the next call starts from the z that it reached.
func (p *repairer) repair(ctx context.Context, g *graph.Graph, alpha, tolerance float64) (err error) {
	if p.mark.Load() == g.Mark() {
		return nil
	}
	had, n, from := len(p.z), g.Nodes(), p.mark.Swap(nil)
	p.z, p.excess, p.touched = sparse.Resize(p.z, n), sparse.Resize(p.excess, n), sparse.Resize(p.touched, (n+63)/64)
	clear(p.touched)
	for v := had; v < n; v++ {
		p.z[v], p.excess[v] = undirectedZ(g, uint32(v), alpha), 0
	}

	if g.Info().Undirected {
		for v := range g.ChangedSince(from, n) {
			p.z[v] = undirectedZ(g, v, alpha)
		}
	} else if err = p.settle(ctx, g, from, alpha, tolerance); errors.Is(err, ErrNoConvergence) {
		// So near to rounding, only sweeps, which work out each residual afresh, come to rest.
		p.z, err = solveNormaliser(ctx, g, alpha, tolerance)
		clear(p.excess)
		p.rounding = 1
	}
	if err == nil {
		p.mark.Store(g.Mark())
	}
	return err
}

// undirectedZ is Z where no edge leads to a dangling node, and a start for any other graph.
func undirectedZ(g *graph.Graph, v uint32, alpha float64) float64 {
	if g.Out.Degree(v) == 0 {
		return alpha
	}
	return 1
}

// settle works out the residuals that have changed since a revision, and pushes. If that
// leaves too much rounding, it does the same for all of them.
func (p *repairer) settle(ctx context.Context, g *graph.Graph, from *graph.Mark, alpha, tolerance float64) error {
	const mostTries = 5
	for range mostTries {
		if from == nil {
			p.rounding = 0
		}
		for v := range g.ChangedSince(from, g.Nodes()) {
			neighbours, weights := g.Out.Neighbours(v)
			p.excess[v] = diagonalOf(g, v).degree()*(alpha-p.z[v]) + (1-alpha)*p.z.sum(neighbours, weights)
			p.touched.Add(v)
		}
		if err := p.push(ctx, g, alpha, (1-roundingShare)*alpha*tolerance); err != nil || p.rounding <= roundingShare*alpha*tolerance {
			return err
		}
		from = nil
	}
	return ErrNoConvergence
}

// push moves residuals into z until none is over the limit. It takes the nodes in rounds,
// later ones first, so that memory is read in order.
func (p *repairer) push(ctx context.Context, g *graph.Graph, alpha, limit float64) error {
	z, excess, touched := p.z, p.excess, p.touched
	for range mostSweeps(alpha, limit) {
		if err := ctx.Err(); err != nil {
			return err
		}
		additions := 0
		for i := len(touched) - 1; i >= 0; i-- {
			word := touched[i]
			for touched[i] = 0; word != 0; {
				bit := bits.Len64(word) - 1
				word &^= 1 << bit
				v := uint32(64*i + bit)
				if degree := float64(max(g.Out.Degree(v), 1)); math.Abs(excess[v]) > limit*degree {
					r := excess[v] / degree
					z[v], excess[v] = z[v]+r, 0
					sources, weights := g.In.Neighbours(v)
					spread(excess, touched, sources, weights, (1-alpha)*r)
					additions += 1 + len(sources)
				}
			}
		}
		if p.rounding += float64(additions) * additionError; additions == 0 {
			return nil
		}
	}
	return ErrNoConvergence
}

func spread(excess []float64, touched sparse.Set, nodes []uint32, weights []float64, amount float64) {
	if weights == nil {
		for _, u := range nodes {
			excess[u] += amount
			touched[u/64] |= 1 << (u % 64)
		}
		return
	}
	for i, u := range nodes {
		excess[u] += weights[i] * amount
		touched[u/64] |= 1 << (u % 64)
	}
}
