package exact

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// Normaliser holds Z_v, the probability that a walk from v stops before it dies
// at a dangling node. Dividing x_s by Z_s gives the scores under the usual
// convention, that a stuck walk restarts at its source. Nil means that all are 1.
type Normaliser []float64

// At returns Z_v.
func (z Normaliser) At(v uint32) float64 {
	if z == nil {
		return 1
	}
	return z[v]
}

// Of returns Z of a seed distribution.
func (z Normaliser) Of(seeds sparse.Vector[float64]) float64 {
	if z == nil {
		return 1
	}
	sum := 0.0
	for i, v := range seeds.Nodes {
		sum += seeds.Values[i] * z[v]
	}
	return sum
}

// A graph keeps normalisers in this many bytes, or in so many for each node if that
// is more. Each counts as at least leastBytes, which keeps their list short.
const (
	keptBytes        = 128 << 20
	keptBytesPerNode = 64
	leastBytes       = 128 << 10
)

// normalisers holds a graph's most recently used, latest last.
type normalisers struct {
	g      *graph.Graph
	mu     sync.Mutex
	recent []*normaliserAt
}

type normaliserAt struct {
	alpha, tolerance float64
	turn             chan struct{} // guards the solve, and lets a context give up waiting
	z                atomic.Pointer[Normaliser]
}

func normalisersOf(g *graph.Graph) *normalisers {
	return graph.Memo(g, (*normalisers)(nil), func() *normalisers { return &normalisers{g: g} })
}

// at returns the place of a normaliser, which may be yet to solve.
func (n *normalisers) at(alpha, tolerance float64) *normaliserAt {
	n.mu.Lock()
	defer n.mu.Unlock()
	nodes := int64(n.g.Nodes())
	var found *normaliserAt
	switch i := slices.IndexFunc(n.recent, func(at *normaliserAt) bool { return at.alpha == alpha && at.tolerance == tolerance }); {
	case i >= 0:
		found = n.recent[i]
		n.recent = slices.Delete(n.recent, i, i+1)
	case int64(len(n.recent)+1)*max(8*nodes, leastBytes) > max(keptBytes, keptBytesPerNode*nodes):
		n.recent = slices.Delete(n.recent, 0, 1)
	default:
		n.g.MemoBytes().Add(8 * nodes)
	}
	if found == nil {
		found = &normaliserAt{alpha: alpha, tolerance: tolerance, turn: make(chan struct{}, 1)}
	}
	n.recent = append(n.recent, found)
	return found
}

// HasNormaliser reports whether NormaliserOf would return without a solve.
func HasNormaliser(g *graph.Graph, alpha, tolerance float64) bool {
	return g.Dangling == 0 || normalisersOf(g).at(alpha, tolerance).z.Load() != nil
}

// NormaliserOf returns g's Normaliser at alpha, to a relative error of tolerance.
// g keeps it for later calls. Callers that ask alike share one solve, and hold up no others.
func NormaliserOf(ctx context.Context, g *graph.Graph, alpha, tolerance float64) (Normaliser, error) {
	if g.Dangling == 0 {
		return nil, nil
	}
	cached := normalisersOf(g).at(alpha, tolerance)
	select {
	case cached.turn <- struct{}{}:
		defer func() { <-cached.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if z := cached.z.Load(); z != nil {
		return *z, nil
	}
	z, err := solveNormaliser(ctx, g, alpha, tolerance)
	if err == nil {
		cached.z.Store(&z)
	}
	return z, err
}

// solveNormaliser iterates Z = α + (1−α)·P·Z down from 1. After a sweep that
// moved no value by more than Δ, none is off by more than Δ·(1−α)/α.
func solveNormaliser(ctx context.Context, g *graph.Graph, alpha, tolerance float64) (Normaliser, error) {
	z := make(Normaliser, g.Nodes())
	var open []uint32 // later nodes first, as files tend to list a node before those it links to
	for v := uint32(len(z)); v > 0; {
		v--
		if z[v] = alpha; g.Out.Degree(v) > 0 {
			z[v] = 1
			open = append(open, v)
		}
	}
	for range mostSweeps(alpha, tolerance) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		moved := 0.0
		for _, v := range open {
			neighbours, weights := g.Out.Neighbours(v)
			sum := 0.0
			if weights == nil {
				for _, u := range neighbours {
					sum += z[u]
				}
			} else {
				for i, u := range neighbours {
					sum += weights[i] * z[u]
				}
			}
			if next := alpha + (1-alpha)*sum/float64(len(neighbours)); next < z[v] {
				moved = max(moved, z[v]-next)
				z[v] = next
			}
		}
		if moved*(1-alpha)/alpha <= tolerance*alpha {
			return z, nil
		}
	}
	return nil, ErrNoConvergence
}
