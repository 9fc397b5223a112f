package runner

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/pprflow/pprflow/internal/wire"
)

// affinities is delay scheduling on a shared queue. A process keeps to the tasks
// whose large blobs it has fetched, and puts any other back for someone else. If a
// task comes round again and the process has found none of its own meanwhile, the
// queue holds nothing better, so it takes that one. No core idles for affinity.
type affinities struct {
	mu      sync.Mutex
	batches map[string]*affinity // by token
}

type affinity struct {
	held map[int]bool
	// passed holds the keys of the tasks put back since the last that was taken.
	passed map[string]bool
	used   time.Time
}

// prefersAnother reports whether to put a task back, and otherwise notes it as taken.
func (a *affinities) prefersAnother(e *envelope) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	b := a.batches[e.Batch.Token]
	if b == nil {
		if b = (&affinity{held: map[int]bool{e.Affinity: true}, passed: map[string]bool{}}); a.batches == nil {
			a.batches = map[string]*affinity{}
		}
		a.batches[e.Batch.Token] = b
	}
	if b.used = time.Now(); !b.held[e.Affinity] && !b.passed[e.Key] {
		b.passed[e.Key] = true
		return true
	}
	b.held[e.Affinity] = true
	clear(b.passed)
	return false
}

func (a *affinities) drop(token string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(a.batches, token)
}

// expire forgets the batches whose end this process did not hear of.
func (a *affinities) expire(since time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	maps.DeleteFunc(a.batches, func(_ string, b *affinity) bool { return b.used.Before(since) })
}

// pass puts the task at the back of its queue, if another process should do it, and
// reports whether it did. The copy is queued before this one is acked.
func (t *task) pass() bool {
	r := t.runner
	if t.in.Affinity == 0 || t.deliveries > 1 || !r.affinities.prefersAnother(&t.in) {
		return false
	}
	ctx, cancel := context.WithTimeout(r.pulling, r.bus.AckWait()/2)
	defer cancel()
	again := t.in
	again.Passes, again.Queued = again.Passes+1, t.queued.UnixNano()
	if r.put(wire.ExtractTrace(ctx, t.msg.Header), t.stage, &again) != nil {
		return false // at worst it runs twice
	}
	_ = t.msg.Ack() // likewise
	return true
}
