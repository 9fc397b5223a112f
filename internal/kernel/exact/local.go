package exact

import (
	"context"
	"errors"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// Local solves one source or target by a push, which is far quicker than sweeps where the
// scores that matter lie in a small part of the graph. Elsewhere it soon gives up.
type Local struct {
	pusher    *push.Pusher
	tolerance float64
	// mostNodes limits the nodes that a push reaches, and mostWork its arithmetic.
	mostNodes int
	mostWork  int64
	residual  sparse.Vector[float64]
}

// NewLocal returns a Local that pushes on g with p. Its scores keep the tolerance as a
// Solver's do, but that each may also be off by a quarter of Tolerance times itself.
// At a tolerance of Tolerance, that is allowed for.
//
// A push only adds and multiplies numbers that are not negative, so each operation puts at most
// one rounding error on any result. So they are limited, also to less than a lane would cost.
func NewLocal(g *graph.Graph, p *push.Pusher, tolerance float64) *Local {
	work := min(Tolerance/8*0x1p53, float64(g.Edges()/4+g.Nodes()))
	if g.Out.Weights != nil {
		work /= 3 // an edge also has a product, and its part in the weights' mean
	}
	return &Local{pusher: p, tolerance: tolerance, mostNodes: g.Nodes() / localPart, mostWork: int64(work)}
}

// WorthLocal reports whether g is large enough for a push to be worth trying.
func WorthLocal(g *graph.Graph) bool { return g.Nodes()/localPart >= 32 }

const (
	// A push may reach one node in localPart.
	localPart = 64
	// localShare is the part of the tolerance that it may leave.
	localShare = 0.35
)

// Forward sets scores to those of a seed distribution, and reports whether it did.
func (l *Local) Forward(ctx context.Context, scores *sparse.Vector[float64], seeds sparse.Vector[float64]) (bool, error) {
	if seeds.Len() > l.mostNodes {
		return false, nil
	}
	l.pusher.Forward(seeds)
	total := 0.0
	ok, err := l.run(ctx, func(float64) bool {
		l.residual.Truncate(0)
		push.AppendResidual(l.pusher, &l.residual)
		total = l.pusher.Settled().Sum()
		return l.residual.Sum() <= localShare*l.tolerance*total
	})
	if ok {
		l.divide(scores, func(uint32) float64 { return total })
	}
	return ok, err
}

// Backward sets scores to those of every source for a target, and reports whether it did.
// among is as for [Solver.Backward].
func (l *Local) Backward(ctx context.Context, scores *sparse.Vector[float64], target uint32, among int, z Normaliser) (bool, error) {
	l.pusher.Backward(target)
	ok, err := l.run(ctx, func(threshold float64) bool { return threshold <= localShare*l.tolerance/float64(among) })
	if ok {
		l.divide(scores, z.At)
	}
	return ok, err
}

// run pushes to ever lower thresholds, until one is enough or the limits are passed.
func (l *Local) run(ctx context.Context, enough func(threshold float64) bool) (bool, error) {
	const perPush = 4 // operations, beside those at its edges
	p := l.pusher
	work := func() int64 { return p.Edges + perPush*p.Pushes }
	defer func(old int64) { p.MaxEdges = old }(p.MaxEdges)
	for threshold, most := 1.0/8, work()+l.mostWork; ; threshold /= 4 {
		p.MaxEdges = p.Edges + most - work()
		switch err := p.Run(ctx, threshold); {
		case errors.Is(err, push.ErrTooLong):
			return false, nil
		case err != nil:
			return false, err
		case work() > most || p.Touched() > l.mostNodes:
			return false, nil
		case enough(threshold):
			return true, nil
		}
	}
}

func (l *Local) divide(scores *sparse.Vector[float64], by func(v uint32) float64) {
	*scores = sparse.Convert(*scores, l.pusher.Settled())
	for i, v := range scores.Nodes {
		scores.Values[i] /= by(v)
	}
}
