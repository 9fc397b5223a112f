package pprflow

import (
	"context"
	"sync"
	"time"

	"github.com/pprflow/pprflow/internal/change"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/pipeline"
)

// A queue is full at an eighth of the graph's bytes, or at leastQueue if that is more.
// An update takes updateBytes besides its changes.
const leastQueue, updateBytes = 1 << 20, 64

// revisions holds a graph's newest version in memory, and the updates that have yet to be
// applied to it. An older version lives only as long as the calls that read it.
type revisions struct {
	window time.Duration
	cores  int
	opened time.Time
	turn   chan struct{} // held while updates are applied

	mu      sync.Mutex
	newest  *version // nil once closed and unused
	info    Info     // of newest, which it outlasts
	queue   []graph.Update
	queued  int64  // the queue's bytes
	latest  uint64 // the revision that the queue leads to
	changed int64  // the time of that revision
	calls   int    // under way in use
	open    bool
}

// version is one revision in memory.
type version struct {
	number uint64
	graph  *graph.Graph
	direct *pipeline.Direct
	users  int
}

func (r *revisions) start(g *graph.Graph, o options) {
	r.window, r.cores, r.opened, r.turn, r.open = o.window, o.cores, time.Now(), make(chan struct{}, 1), true
	r.setNewest(g, 0)
}

func (r *revisions) setNewest(g *graph.Graph, number uint64) {
	r.newest, r.info = &version{number: number, graph: g, direct: newDirect(g, pipeline.Options{}, r.cores)}, Info(g.Info())
}

func errClosed() error { return ErrUnknownGraph.Withf("the graph is closed") }

// now is a time that never falls, whatever is done to the system's clock.
func (r *revisions) now() int64 { return r.opened.UnixNano() + int64(time.Since(r.opened)) }

// add queues an update, and reports whether the queue should now be applied.
func (r *revisions) add(changes change.Packed) (number uint64, full bool, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case !r.open:
		return 0, false, errClosed()
	case !r.newest.graph.Updatable():
		return 0, false, ErrBadUpdate.Withf("%v", graph.ErrFormat1)
	}
	r.enqueue(changes, r.now())
	return r.latest, r.queued > leastQueue && r.queued > r.newest.graph.Bytes()/8, nil
}

func (r *revisions) enqueue(changes change.Packed, now int64) {
	r.queue, r.queued = append(r.queue, graph.Update{Changes: changes, Time: now}), r.queued+bytesOf(changes)
	r.latest, r.changed = r.latest+1, now
}

func bytesOf(changes change.Packed) int64 { return int64(cap(changes)) + updateBytes }

// expire queues an empty update if an add may have expired since the last one. The
// caller holds the lock.
func (r *revisions) expire() {
	if r.window == 0 {
		return
	}
	oldest, ok := r.newest.graph.OldestAdd()
	if ok = ok && r.newest.number > 0; !ok && len(r.queue) > 0 {
		oldest, ok = r.queue[0].Time, true
	}
	if now := r.now(); ok && now > r.changed && oldest <= now-int64(r.window) {
		r.enqueue(nil, now)
	}
}

func (r *revisions) number() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.latest
}

// use calls read with a version that has every update so far, and no add that has expired.
func (r *revisions) use(ctx context.Context, read func(*version) error) error {
	r.mu.Lock()
	if !r.open {
		r.mu.Unlock()
		return errClosed()
	}
	r.expire()
	v, wanted := r.newest, r.latest
	r.calls++
	v.users++
	r.mu.Unlock()
	defer func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.release(v)
		r.calls--
		_ = r.freeIfUnused() // Close has returned, and unmapping fails only for a bad address
	}()

	if v.number < wanted {
		if err := r.catchUp(ctx, wanted); err != nil {
			return err
		}
		r.mu.Lock()
		r.release(v)
		v = r.newest
		v.users++
		r.mu.Unlock()
	}
	return read(v)
}

// catchUp applies the whole queue, unless another call has reached the wanted revision.
func (r *revisions) catchUp(ctx context.Context, wanted uint64) error {
	select {
	case r.turn <- struct{}{}:
		defer func() { <-r.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	r.mu.Lock()
	from, updates, number := r.newest, r.queue, r.latest
	r.mu.Unlock()
	if from.number >= wanted {
		return nil
	}
	base := from.graph
	if from.number == 0 {
		base = base.Permanent() // the edges of a file never expire
	}
	next, err := base.Apply(updates, r.window)
	if err != nil {
		return ErrBadGraph.Withf("the graph cannot take its updates: %v", err)
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	r.queue = append([]graph.Update(nil), r.queue[len(updates):]...)
	for _, u := range updates {
		r.queued -= bytesOf(u.Changes)
	}
	r.setNewest(next, number)
	return nil
}

// release unmaps a snapshot once it has been replaced and its last user leaves. The call
// that replaces it is itself a user. The caller holds the lock.
func (r *revisions) release(v *version) {
	if v.users--; v.users == 0 && v != r.newest {
		_ = v.graph.Close()
	}
}

func (r *revisions) lastInfo() Info {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.info
}

func (r *revisions) close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.open = false
	return r.freeIfUnused()
}

func (r *revisions) freeIfUnused() error {
	if r.open || r.calls > 0 || r.newest == nil {
		return nil
	}
	last := r.newest
	r.newest, r.queue = nil, nil
	return last.graph.Close()
}
