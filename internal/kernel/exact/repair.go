package exact

import (
	"context"
	"errors"
	"math"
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
	// mark is the revision that z and r fit, or nil if z is only a start.
	mark atomic.Pointer[graph.Mark]
	z    Normaliser
	r    []float64

	queued      sparse.Set
	due, coming []uint32
}

const (
	// headroom keeps the residuals enough below their limit to cover their own rounding.
	headroom = 0.9
	// pushedSweeps is how many sweeps' worth of edges a push may read, before sweeps take over.
	pushedSweeps = 3
	// fewChanges is how many changed nodes are quick to repair.
	fewChanges = 256
)

// near reports whether a repair for g would be far quicker than a solve.
func (p *repairer) near(g *graph.Graph) bool {
	changed, ok := g.Mark().Changed(p.mark.Load())
	return g.Info().Undirected || ok && len(changed) <= fewChanges
}

// repair makes z fit g. If it fails, the next call starts from the z that it reached.
func (p *repairer) repair(ctx context.Context, g *graph.Graph, alpha, tolerance float64) (err error) {
	changed, known := g.Mark().Changed(p.mark.Swap(nil))
	had, n := len(p.z), g.Nodes()
	p.z, p.r = sparse.Resize(p.z, n), sparse.Resize(p.r, n)
	for v := had; v < n; v++ {
		p.z[v], p.r[v] = undirectedZ(g, uint32(v), alpha), 0
	}

	switch limit := headroom * tolerance * alpha; {
	case g.Info().Undirected:
		p.setUndirected(g, alpha, changed, known)
	case !known || !p.push(g, alpha, limit, changed):
		if err = p.sweep(ctx, g, alpha, limit); errors.Is(err, ErrNoConvergence) {
			// Only an iteration that always falls is sure to come to rest. Its residuals are
			// not known to be under the limit, so it gets no mark.
			p.z, err = solveNormaliser(ctx, g, alpha, tolerance)
			return err
		}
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

func (p *repairer) setUndirected(g *graph.Graph, alpha float64, changed []uint32, known bool) {
	for v := uint32(0); !known && int(v) < len(p.z); v++ {
		p.z[v] = undirectedZ(g, v, alpha)
	}
	for _, v := range changed {
		if int(v) < len(p.z) {
			p.z[v] = undirectedZ(g, v, alpha)
		}
	}
}

// push repairs z near the changed nodes, unless that turns out dearer than sweeps. A node
// that is due has its residual worked out afresh, so rounding cannot pile up in r.
func (p *repairer) push(g *graph.Graph, alpha, limit float64, changed []uint32) (done bool) {
	if 64*len(p.queued) < g.Nodes() {
		p.queued = sparse.NewSet(g.Room())
	}
	z, r, queued, coming := p.z, p.r, p.queued, p.coming[:0]
	for _, v := range changed {
		if int(v) < len(z) && !queued.Has(v) {
			queued.Add(v)
			coming = append(coming, v)
		}
	}
	for budget := pushedSweeps * (g.Edges() + g.Nodes()); len(coming) > 0 && budget > 0; {
		p.due, coming = coming, p.due[:0]
		for _, v := range p.due {
			queued.Remove(v)
			next := z.step(g, v, alpha)
			budget -= 1 + g.Out.Degree(v)
			if r[v] = next - z[v]; math.Abs(r[v]) <= limit {
				continue
			}
			moved := (1 - alpha) * r[v]
			z[v], r[v] = next, 0
			sources, weights := g.In.Neighbours(v)
			budget -= len(sources)
			for i, u := range sources {
				share := moved / float64(g.Out.Degree(u))
				if weights != nil {
					share *= weights[i]
				}
				if r[u] += share; math.Abs(r[u]) > limit && !queued.Has(u) {
					queued.Add(u)
					coming = append(coming, u)
				}
			}
		}
	}
	p.coming = coming
	return len(coming) == 0
}

// sweep iterates from z as it stands. After a sweep that moved no value by more than Δ,
// no residual exceeds (1−α)·Δ.
func (p *repairer) sweep(ctx context.Context, g *graph.Graph, alpha, limit float64) error {
	clear(p.queued) // a push may have stopped midway
	z := p.z
	for range mostSweeps(alpha, limit) {
		if err := ctx.Err(); err != nil {
			return err
		}
		moved := 0.0
		for v := len(z) - 1; v >= 0; v-- {
			next := z.step(g, uint32(v), alpha)
			if change := math.Abs(next - z[v]); change > moved {
				moved = change
			}
			z[v] = next
		}
		if (1-alpha)*moved <= limit {
			for v := range z {
				p.r[v] = z.step(g, uint32(v), alpha) - z[v]
			}
			return nil
		}
	}
	return ErrNoConvergence
}

// step returns α + (1−α)·P·z at v.
func (z Normaliser) step(g *graph.Graph, v uint32, alpha float64) float64 {
	neighbours, weights := g.Out.Neighbours(v)
	if len(neighbours) == 0 {
		return alpha
	}
	return alpha + (1-alpha)*z.sum(neighbours, weights)/float64(len(neighbours))
}
