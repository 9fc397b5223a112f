package exact

import (
	"context"
	"slices"
	"sync"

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

// normalisers holds a graph's few most recently used, latest last.
type normalisers struct {
	mu     sync.Mutex
	recent []*normaliserAt
}

type normaliserAt struct {
	alpha, tolerance float64
	turn             chan struct{} // guards z, and lets a context give up waiting
	z                Normaliser
}

func (n *normalisers) at(alpha, tolerance float64) *normaliserAt {
	const kept = 4
	n.mu.Lock()
	defer n.mu.Unlock()
	found := &normaliserAt{alpha: alpha, tolerance: tolerance, turn: make(chan struct{}, 1)}
	if i := slices.IndexFunc(n.recent, func(at *normaliserAt) bool { return at.alpha == alpha && at.tolerance == tolerance }); i >= 0 {
		found = n.recent[i]
		n.recent = slices.Delete(n.recent, i, i+1)
	}
	n.recent = append(slices.Delete(n.recent, 0, max(0, len(n.recent)+1-kept)), found)
	return found
}

// NormaliserOf returns g's Normaliser at alpha, to a relative error of tolerance.
// g keeps it for later calls. Callers that ask alike share one solve, and hold up no others.
func NormaliserOf(ctx context.Context, g *graph.Graph, alpha, tolerance float64) (z Normaliser, err error) {
	if g.Dangling == 0 {
		return nil, nil
	}
	cached := graph.Memo(g, (*normalisers)(nil), func() *normalisers { return new(normalisers) }).at(alpha, tolerance)
	select {
	case cached.turn <- struct{}{}:
		defer func() { <-cached.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if cached.z == nil {
		cached.z, err = solveNormaliser(ctx, g, alpha, tolerance)
	}
	return cached.z, err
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
