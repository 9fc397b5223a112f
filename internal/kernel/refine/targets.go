package refine

import (
	"context"
	"slices"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
)

// Targets keeps backward pushes for sources to share, and joins them with a source's
// estimate y: x_s(t) = pᵗ(s) + ⟨y, rᵗ⟩ on average. A push is the same whoever asks for it,
// so what is kept changes no score. All must be to one threshold.
type Targets struct {
	// Counts is the work done.
	push.Counts

	g      *graph.Graph
	alpha  float64
	pusher *push.Pusher // nil until it is needed

	kept    map[uint32]target
	entries sparse.Vector[float32]
}

// target is one push. Its pᵗ and then its rᵗ lie in the entries.
type target struct {
	lo, middle, hi int32
	largest        float64 // of rᵗ
	work           int64
}

// mostEntries bounds what is kept, at 8 bytes each.
const mostEntries = 1 << 20

// NewTargets returns an empty Targets for g, which Release gives back.
func NewTargets(g *graph.Graph, alpha float64) *Targets {
	t := sparse.PoolOf[Targets](g).Take(func() *Targets { return &Targets{kept: map[uint32]target{}} })
	t.g, t.alpha, t.Counts = g, alpha, push.Counts{}
	return t
}

// Release gives the memory back for reuse.
func (t *Targets) Release() {
	if t.forget(); t.pusher != nil {
		t.pusher.Release()
	}
	pool := sparse.PoolOf[Targets](t.g)
	t.g, t.pusher = nil, nil
	pool.Put(t)
}

func (t *Targets) forget() {
	clear(t.kept)
	t.entries.Truncate(0)
}

// leastWork is what a push from v costs at the least.
func (t *Targets) leastWork(v uint32) int { return t.g.In.Degree(v) }

// push returns v's backward push, which is valid until the next call.
func (t *Targets) push(ctx context.Context, v uint32, threshold float64) (target, error) {
	if found, ok := t.kept[v]; ok {
		return found, nil
	}
	if t.entries.Len() > mostEntries {
		t.forget()
	}
	if t.pusher == nil {
		t.pusher = push.New(t.g, t.alpha)
	}
	p, before := t.pusher, t.pusher.Edges
	p.Backward(v)
	if err := p.Run(ctx, threshold); err != nil {
		return target{}, err
	}
	t.Counts = p.Counts
	made := target{lo: int32(t.entries.Len()), work: p.Edges - before}
	for i, u := range p.Settled().Nodes {
		t.entries.Append(u, float32(p.Settled().Values[i]))
	}
	made.middle = int32(t.entries.Len())
	push.AppendResidual(p, &t.entries)
	made.hi = int32(t.entries.Len())
	largest := float32(0)
	for _, r := range t.entries.Values[made.middle:] {
		if r > largest {
			largest = r
		}
	}
	made.largest = float64(largest)
	t.kept[v] = made
	return made, nil
}

// join returns the part of x_s(t) that is sure, the sum of rᵗ at the ends of the
// source's walks, and the sum of its squares there. The seeds' nodes must rise.
func (t *Targets) join(of target, seeds sparse.Vector[float64], forward *push.Pusher, counted *walk.Pool) (sure, sum, squares float64) {
	for i := of.lo; i < of.middle; i++ {
		if at, found := slices.BinarySearch(seeds.Nodes, t.entries.Nodes[i]); found {
			sure += seeds.Values[at] * float64(t.entries.Values[i])
		}
	}
	residual := t.entries.Slice(int(of.middle), int(of.hi))
	for i, v := range residual.Nodes {
		r := float64(residual.Values[i])
		walks := r * float64(counted.Visits(v))
		sure, sum, squares = sure+r*forward.Least(v), sum+walks, squares+r*walks
	}
	return sure, sum, squares
}
