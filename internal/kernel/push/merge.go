package push

import (
	"context"
	"errors"
	"math"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// Merge says when a backward push that reaches a finished target reuses it.
type Merge string

// The values of --merge.
const (
	MergeAuto   Merge = "auto" // when that is cheaper than pushing on
	MergeAlways Merge = "always"
	MergeNever  Merge = "never"
)

// mergeCost is what copying one entry of a finished push costs, in edges read.
const mergeCost = 1.5

// Pushed is a finished push.
type Pushed struct {
	Settled  sparse.Vector[float64]
	Residual sparse.Vector[float32]
	// GivenUp says that it passed its Limit instead, and holds nothing.
	GivenUp bool
}

// Targets pushes backward from several targets in turn, with the paper's Merge:
// when the push from t is due at a finished target v, it adds r(v)·(pᵛ, rᵛ) in
// place of pushing there. That keeps the invariant, as x_s(v) = pᵛ(s) + ⟨x_s, rᵛ⟩.
//
// A target's result thus depends on those before it, and on nothing else.
type Targets struct {
	// Limit is for the next call of Push, which uses it up.
	Limit Limit

	pool     *sparse.Pool[Targets]
	finished sparse.Set
	place    map[uint32]int
	spans    []span
	settled  sparse.Vector[float64]
	residual sparse.Vector[float32]

	merge Merge
	saved int64 // the edges that merges spared the current target
}

// span is where a finished target's entries end, and what they took to find.
type span struct {
	settled, residual int
	edges             int64
	givenUp           bool
}

// NewTargets returns scratch space for g, which Release gives back.
func NewTargets(g *graph.Graph) *Targets {
	pool := sparse.PoolOf[Targets](g)
	return pool.Take(func() *Targets {
		return &Targets{pool: pool, finished: sparse.NewSet(g.Room()), place: map[uint32]int{}}
	})
}

// Release gives the memory back for reuse, and so ends the life of what Push returned.
func (t *Targets) Release() { t.pool.Put(t) }

// Push pushes from each target until no residual exceeds threshold. The results
// are valid until the next call.
func (t *Targets) Push(ctx context.Context, p *Pusher, targets []uint32, threshold float64, merge Merge) ([]Pushed, error) {
	t.spans = append(t.spans[:0], span{})
	t.settled.Truncate(0)
	t.residual.Truncate(0)
	defer func() {
		t.finished.Remove(targets...)
		clear(t.place)
		p.finished, p.MaxEdges, t.Limit = nil, math.MaxInt64, Limit{}
	}()

	if t.merge = merge; merge != MergeNever {
		p.finished = t
	}
	for i, target := range targets {
		before := p.Edges
		t.saved = 0
		if kept, err := t.run(ctx, p, target, threshold, len(targets)-i-1); err != nil {
			return nil, err
		} else if !kept {
			t.spans = append(t.spans, span{t.settled.Len(), t.residual.Len(), 0, true})
			continue
		}
		t.settled.Nodes = append(t.settled.Nodes, p.settled.Nodes...)
		t.settled.Values = append(t.settled.Values, p.settled.Values...)
		AppendResidual(p, &t.residual)
		t.spans = append(t.spans, span{t.settled.Len(), t.residual.Len(), p.Edges - before + t.saved, false})
		t.finished.Add(target)
		t.place[target] = i
	}

	all := make([]Pushed, len(targets))
	for i := range all {
		all[i] = t.pushed(i)
	}
	return all, nil
}

// run pushes from one target, and reports whether that kept within the limit.
func (t *Targets) run(ctx context.Context, p *Pusher, target uint32, threshold float64, later int) (bool, error) {
	p.Backward(target)
	p.MaxEdges = t.Limit.lastEdge(p.Edges)
	// With the large residuals gone first, fewer nodes need a second push.
	for _, factor := range []float64{36, 6, 1} {
		if err := p.Run(ctx, factor*threshold); errors.Is(err, ErrTooLong) || !t.Limit.allows(p.Touched(), later) {
			return false, ctx.Err()
		} else if err != nil {
			return false, err
		}
	}
	return t.Limit.Take(p.Touched(), later), nil
}

func (t *Targets) pushed(i int) Pushed {
	lo, hi := t.spans[i], t.spans[i+1]
	return Pushed{t.settled.Slice(lo.settled, hi.settled), t.residual.Slice(lo.residual, hi.residual), hi.givenUp}
}

// mergeAll merges those of the due nodes that are worth it, and returns the rest.
func (t *Targets) mergeAll(p *Pusher, due []uint32, threshold float64) []uint32 {
	found, finished := uint64(0), t.finished
	for _, v := range due {
		found |= finished[v/64] >> (v % 64)
	}
	if found&1 == 0 { // as it nearly always is
		return due
	}
	rest := due[:0]
	for _, v := range due {
		if !t.finished.Has(v) || !t.mergeOne(p, v, threshold) {
			rest = append(rest, v)
		}
	}
	return rest
}

func (t *Targets) mergeOne(p *Pusher, v uint32, threshold float64) bool {
	i, c := t.place[v], &p.cells[v]
	done, r := t.pushed(i), c.value/float64(c.degree)
	worth := r * float64(t.spans[i+1].edges)
	if t.merge == MergeAuto && worth <= mergeCost*float64(done.Settled.Len()+done.Residual.Len()) {
		return false
	}
	t.saved += int64(worth)
	c.empty()
	p.absorb(done, r, threshold)
	return true
}

// absorb adds r times a finished backward push to the current one.
func (p *Pusher) absorb(done Pushed, r, threshold float64) {
	p.Merges++
	p.Edges += int64(done.Settled.Len())
	for i, v := range done.Settled.Nodes {
		p.settle(v, r*done.Settled.Values[i])
	}
	p.gains.resize(done.Residual.Len())
	for i, u := range done.Residual.Nodes {
		p.gains.nodes[i] = u
		p.gains.amounts[i] = r*float64(done.Residual.Values[i])*float64(p.cells[u].degree) + dust
	}
	p.gain(threshold)
}
