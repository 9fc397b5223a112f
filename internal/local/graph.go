// Package local holds a graph that takes queries and updates in this process. The Go
// library and the Python package are both thin layers over it.
package local

import (
	"context"
	"sync"
	"time"

	"github.com/pprflow/pprflow/internal/change"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/messages"
)

// A queue is full at an eighth of the graph's bytes, or at leastQueue if that is more.
// An update takes updateBytes besides its changes.
const leastQueue, updateBytes = 1 << 20, 64

// Graph holds a graph's newest version in memory, and the updates that have yet to be
// applied to it. An older version lives only as long as the calls that read it. It is safe
// for concurrent use.
type Graph struct {
	window time.Duration
	cores  int
	opened time.Time
	turn   chan struct{} // held while updates are applied

	mu      sync.Mutex
	newest  *Version           // nil once closed and unused
	info    messages.GraphInfo // of newest, which it outlasts
	queue   []graph.Update
	queued  int64  // the queue's bytes
	latest  uint64 // the revision that the queue leads to
	changed int64  // the time of that revision
	calls   int    // under way in Use
	open    bool
}

// Version is one revision in memory.
type Version struct {
	Number uint64
	Graph  *graph.Graph
	cores  int
	direct *pipeline.Direct
	users  int
}

// Options are a graph's settings.
type Options struct {
	// Window is how long an add lasts, or 0 for ever.
	Window time.Duration
	// Cores bounds each query's goroutines, or is 0 for GOMAXPROCS.
	Cores int
	// Revision is the one that the graph starts at. Above 0, its adds go on expiring.
	Revision uint64
}

// Start opens a zero Graph, which until then counts as closed. It takes over g, and closes
// that when it has no more use for it.
func (r *Graph) Start(g *graph.Graph, o Options) {
	r.window, r.cores, r.latest = o.Window, o.Cores, o.Revision
	r.opened, r.turn, r.open = time.Now(), make(chan struct{}, 1), true
	r.setNewest(g, o.Revision)
}

func (r *Graph) setNewest(g *graph.Graph, number uint64) {
	r.newest = &Version{Number: number, Graph: g, cores: r.cores, direct: newDirect(g, pipeline.Options{}, r.cores)}
	r.info = messages.GraphInfo(g.Info())
}

func errClosed() error { return messages.ErrUnknownGraph.Withf("the graph is closed") }

// now is a time that never falls, whatever is done to the system's clock.
func (r *Graph) now() int64 { return r.opened.UnixNano() + int64(time.Since(r.opened)) }

// Update checks and queues the changes as one revision, and returns its number.
func (r *Graph) Update(changes []messages.Change) (revision uint64, err error) {
	packed, err := change.Pack(changes)
	if err != nil {
		return 0, err
	}
	revision, full, err := r.add(packed)
	if full {
		r.refresh()
	}
	return revision, err
}

// refresh applies the queue. The updates stand either way, and the next reader is told of any failure.
func (r *Graph) refresh() { _ = r.Use(context.Background(), func(*Version) error { return nil }) }

// add queues an update, and reports whether the queue should now be applied.
func (r *Graph) add(changes change.Packed) (number uint64, full bool, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case !r.open:
		return 0, false, errClosed()
	case !r.newest.Graph.Updatable():
		return 0, false, messages.ErrBadUpdate.Withf("%v", graph.ErrFormat1)
	}
	r.enqueue(changes, r.now())
	return r.latest, r.queued > leastQueue && r.queued > r.newest.Graph.Bytes()/8, nil
}

func (r *Graph) enqueue(changes change.Packed, now int64) {
	r.queue, r.queued = append(r.queue, graph.Update{Changes: changes, Time: now}), r.queued+bytesOf(changes)
	r.latest, r.changed = r.latest+1, now
}

func bytesOf(changes change.Packed) int64 { return int64(cap(changes)) + updateBytes }

// expire queues an empty update if an add may have expired since the last one. The
// caller holds the lock.
func (r *Graph) expire() {
	if r.window == 0 {
		return
	}
	oldest, ok := r.newest.Graph.OldestAdd()
	if ok = ok && r.newest.Number > 0; !ok && len(r.queue) > 0 {
		oldest, ok = r.queue[0].Time, true
	}
	if now := r.now(); ok && now > r.changed && oldest <= now-int64(r.window) {
		r.enqueue(nil, now)
	}
}

// Revision returns the number of the latest revision.
func (r *Graph) Revision() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.latest
}

// Use calls read with a version that has every update so far, and no add that has expired.
func (r *Graph) Use(ctx context.Context, read func(*Version) error) error {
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

	if v.Number < wanted {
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
func (r *Graph) catchUp(ctx context.Context, wanted uint64) error {
	select {
	case r.turn <- struct{}{}:
		defer func() { <-r.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	r.mu.Lock()
	from, updates, number := r.newest, r.queue, r.latest
	r.mu.Unlock()
	if from.Number >= wanted {
		return nil
	}
	base := from.Graph
	if from.Number == 0 {
		base = base.Permanent() // the edges of a file never expire
	}
	next, err := base.Apply(updates, r.window)
	if err != nil {
		return messages.ErrBadGraph.Withf("the graph cannot take its updates: %v", err)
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
func (r *Graph) release(v *Version) {
	if v.users--; v.users == 0 && v != r.newest {
		_ = v.Graph.Close()
	}
}

// Info returns the counts of the latest revision or, after Close, of the last that was read.
func (r *Graph) Info() messages.GraphInfo {
	r.refresh()
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.info
}

// Close frees the graph once the calls that are under way have finished, and refuses later ones.
func (r *Graph) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.open = false
	return r.freeIfUnused()
}

func (r *Graph) freeIfUnused() error {
	if r.open || r.calls > 0 || r.newest == nil {
		return nil
	}
	last := r.newest
	r.newest, r.queue = nil, nil
	return last.Graph.Close()
}
