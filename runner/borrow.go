package runner

import (
	"context"
	"crypto/rand"

	"github.com/pprflow/pprflow/internal/bus"
)

// Borrow waits for a slot of a lane, for work that is no task. That then keeps to
// the process's cores, and counts as busy. It requires Serve.
func (r *runner) Borrow(ctx context.Context, lane bus.Lane) (release func(), err error) {
	if lane == bus.Small {
		if err := r.lent.Acquire(ctx); err != nil {
			return nil, err
		}
		return r.lent.Release, nil
	}
	// It waits as an intake task of a batch that has not had a turn.
	t := r.slots.arrive(queue{lane, 0}, rand.Text(), shared)
	if err := r.slots.acquire(ctx, t); err != nil {
		r.slots.leave(t)
		return nil, err
	}
	return func() {
		r.slots.release(t)
		r.slots.leave(t)
	}, nil
}
