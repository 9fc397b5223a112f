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

// normalisers holds the most recently used, latest last: those solved for one graph, or
// those repaired for all of its revisions.
type normalisers struct {
	nodeBytes int64
	bytes     *atomic.Int64

	mu      sync.Mutex
	recent  []*normaliserAt
	counted int64 // in bytes
}

type normaliserAt struct {
	alpha, tolerance float64
	turn             chan struct{} // guards the solve or repair, and lets a context give up waiting
	z                atomic.Pointer[Normaliser]
	repairer         repairer
}

func normalisersOf(g *graph.Graph) *normalisers {
	return graph.Memo(g, (*normalisers)(nil), func() *normalisers { return &normalisers{nodeBytes: 8, bytes: g.MemoBytes()} })
}

func repairersOf(g *graph.Graph) *normalisers {
	return graph.SharedMemo(g, (*normalisers)(nil), func() *normalisers { return &normalisers{nodeBytes: 16, bytes: g.SharedBytes()} })
}

// at returns the place of a normaliser of g, which may be yet to solve.
func (n *normalisers) at(g *graph.Graph, alpha, tolerance float64) *normaliserAt {
	n.mu.Lock()
	defer n.mu.Unlock()
	var found *normaliserAt
	if i := slices.IndexFunc(n.recent, func(at *normaliserAt) bool { return at.alpha == alpha && at.tolerance == tolerance }); i >= 0 {
		found = n.recent[i]
		n.recent = slices.Delete(n.recent, i, i+1)
	} else {
		found = &normaliserAt{alpha: alpha, tolerance: tolerance, turn: make(chan struct{}, 1)}
	}
	nodes := int64(g.Nodes())
	most := int(max(keptBytes, keptBytesPerNode*nodes) / max(n.nodeBytes*nodes, leastBytes))
	n.recent = append(slices.Delete(n.recent, 0, max(0, len(n.recent)+1-most)), found)
	bytes := int64(len(n.recent)) * n.nodeBytes * nodes
	n.bytes.Add(bytes - n.counted)
	n.counted = bytes
	return found
}

// inTurn calls f once no other call is under way.
func (at *normaliserAt) inTurn(ctx context.Context, f func() error) error {
	select {
	case at.turn <- struct{}{}:
		defer func() { <-at.turn }()
		return f()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// HasNormaliser reports whether ReadNormaliser would return without a solve, or a repair
// of that order.
func HasNormaliser(g *graph.Graph, alpha, tolerance float64) bool {
	switch {
	case g.Dangling == 0:
		return true
	case g.Revised():
		return repairersOf(g).at(g, alpha, tolerance).repairer.near(g)
	}
	return normalisersOf(g).at(g, alpha, tolerance).z.Load() != nil
}

// NormaliserOf returns g's Normaliser at alpha, to a relative error of tolerance. It
// depends on nothing else, so every process finds the same.
// g keeps it for later calls. Callers that ask alike share one solve, and hold up no others.
func NormaliserOf(ctx context.Context, g *graph.Graph, alpha, tolerance float64) (z Normaliser, err error) {
	if g.Dangling == 0 {
		return nil, nil
	}
	cached := normalisersOf(g).at(g, alpha, tolerance)
	err = cached.inTurn(ctx, func() (err error) {
		if solved := cached.z.Load(); solved != nil {
			z = *solved
		} else if z, err = solveNormaliser(ctx, g, alpha, tolerance); err == nil {
			cached.z.Store(new(z))
		}
		return err
	})
	return z, err
}

// ReadNormaliser calls read with g's Normaliser, which is valid until read returns. For a
// revision it is repaired from that of another, which is far quicker than NormaliserOf.
// It is within the same tolerance, but its digits then depend on what this process was
// asked before.
func ReadNormaliser(ctx context.Context, g *graph.Graph, alpha, tolerance float64, read func(Normaliser)) error {
	if g.Dangling == 0 || !g.Revised() {
		z, err := NormaliserOf(ctx, g, alpha, tolerance)
		if err == nil {
			read(z)
		}
		return err
	}
	shared := repairersOf(g).at(g, alpha, tolerance)
	return shared.inTurn(ctx, func() error {
		err := shared.repairer.repair(ctx, g, alpha, tolerance)
		if err == nil {
			read(shared.repairer.z)
		}
		return err
	})
}
