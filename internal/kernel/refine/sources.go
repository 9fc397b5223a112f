package refine

import (
	"context"

	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// Ranker finds the sources that score a target highest, by backward push alone.
type Ranker struct {
	Pusher *push.Pusher
	Top    int
	// Epsilon is the error allowed, as a share of the Top-th score. Floor is the
	// threshold at which the push ends whatever that score is.
	Epsilon, Floor float64
	// Normaliser returns a source's Z.
	Normaliser func(source uint32) float64

	reached []uint32
	scores  sparse.Vector[float64]
	best    []rank.Entry
}

// Sources returns scores of a target among which are its Top highest, valid until the
// next call. It halves a threshold, of which no score lacks more, until that is small
// enough. factor must be 0 or one other value.
func (r *Ranker) Sources(ctx context.Context, target uint32, factor rank.Factor) (sparse.Vector[float64], error) {
	// The push falls short by more at some sources than at others, which changes their
	// order. Half of what the promise allows keeps nearly all of them in their places.
	allowed := r.Epsilon / 2
	r.Pusher.Backward(target)
	for threshold := allowed / float64(r.Top); ; threshold /= 2 {
		threshold = max(threshold, r.Floor)
		if err := r.Pusher.Run(ctx, threshold); err != nil {
			return r.scores, err
		}
		r.scores.Truncate(0)
		r.reached = r.Pusher.High(r.reached, 0)
		r.Pusher.AppendLeast(&r.scores, r.reached)
		for i, s := range r.scores.Nodes {
			r.scores.Values[i] /= r.Normaliser(s)
		}
		r.best = rank.Top(r.best, r.scores, r.Top, factor)
		least := 0.0
		if len(r.best) == r.Top || len(r.best) > 0 && r.Pusher.ReachedAll() {
			least = factor.Plain(r.best[len(r.best)-1])
		}
		if threshold <= max(allowed*least, r.Floor) || len(r.best) == 0 && r.Pusher.ReachedAll() {
			return r.scores, nil
		}
	}
}
