package live

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/pprflow/pprflow/graphsvc/internal/changelog"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/messages"
)

const (
	// DefaultMaxLogBytes is how far a log may run ahead of its latest snapshot.
	DefaultMaxLogBytes = 256 << 20
	// maxQueuedBytes bounds the updates that a process has yet to store.
	maxQueuedBytes = 64 << 20
	// maxLead is how far writers may get ahead of a revision that a query is waiting for, which
	// bounds the next query's wait. Past it they are held for up to leadPatience, and then refused.
	maxLead, leadPatience = 16 << 20, time.Second
	// commitTimeout is how long updates wait for the bus.
	commitTimeout = 30 * time.Second
)

// Request is an update that has been checked.
type Request struct {
	Graph  string
	Update changelog.Update
	// Create, Undirected and Window are as in messages.Update.
	Create, Undirected bool
	Window             float64

	expiry bool // it is a reader's, and is never refused as busy
}

// Pending is a request that has its place in line.
type Pending struct {
	request  Request
	done     chan struct{} // closed once revision or err is set
	revision uint64
	err      error
}

// Wait returns the update's revision once it is durable. Giving up does not withdraw it.
func (p *Pending) Wait(ctx context.Context) (uint64, error) {
	select {
	case <-p.done:
		return p.revision, p.err
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}

// writer lines up each graph's updates. Those that arrive during one write share the next,
// and so its round trips and its flush to disk.
type writer struct {
	mu sync.Mutex
	// queues has a key for each graph that is being written to.
	queues      map[string][]*Pending
	bytes       int
	maxLogBytes int64
}

// Submit gives an update its place after those submitted before it. It does not block.
func (g *Graphs) Submit(request Request) *Pending {
	p := &Pending{request: request, done: make(chan struct{})}
	w, size := &g.writer, request.Update.Size()
	w.mu.Lock()
	defer w.mu.Unlock()
	queue, writing := w.queues[request.Graph]
	switch room := g.stream.Room(); {
	case size > room:
		p.err = messages.ErrTooLarge.Withf("the update takes %d bytes in the log, past the limit of %d: split it", size, room)
	case w.bytes+size > maxQueuedBytes && !request.expiry:
		p.err = messages.ErrBusy.Withf("updates arrive faster than they can be stored: try again shortly")
	case !writing:
		p.err = g.start(func() { g.drain(request.Graph) })
	}
	if p.err != nil {
		close(p.done)
		return p
	}
	w.queues[request.Graph], w.bytes = append(queue, p), w.bytes+size
	return p
}

// drain writes a graph's updates until none is waiting.
func (g *Graphs) drain(name string) {
	for group := g.takeGroup(name); len(group) > 0; group = g.takeGroup(name) {
		ctx, cancel := context.WithTimeout(g.ctx, commitTimeout)
		err := g.commit(ctx, name, group)
		switch {
		case err == nil:
		case g.ctx.Err() != nil:
			err = errClosed()
		case ctx.Err() != nil:
			err = messages.ErrUnavailable.Withf("the log has not answered for %v: send the update again under the same id", commitTimeout)
		case retry.NoRoom(err):
			err = messages.ErrBusy.Withf("the store has no room for the update: %v", err)
		}
		cancel()
		for _, p := range group {
			if p.revision == 0 {
				p.err = err
			}
			close(p.done)
		}
	}
}

// takeGroup returns the waiting updates that can share an entry: those that fit one, and
// differ only in their changes.
func (g *Graphs) takeGroup(name string) (group []*Pending) {
	w := &g.writer
	w.mu.Lock()
	defer w.mu.Unlock()
	queue, room := w.queues[name], g.stream.Room()
	for ; len(queue) > 0; queue[0], queue = nil, queue[1:] {
		next := queue[0].request
		if room -= next.Update.Size(); len(group) > 0 && (room < 0 || !next.alike(group[0].request)) {
			break
		}
		group, w.bytes = append(group, queue[0]), w.bytes-next.Update.Size()
	}
	if w.queues[name] = queue; len(group) == 0 {
		delete(w.queues, name)
	}
	return group
}

func (r Request) alike(other Request) bool {
	return r.Create == other.Create && r.Undirected == other.Undirected && r.Window == other.Window && r.expiry == other.expiry
}

// commit sets the revision of each update that is stored, and returns why any other is not.
// It reads the name first, so an update that follows a put goes to the new graph.
func (g *Graphs) commit(ctx context.Context, name string, group []*Pending) error {
	first := group[0].request
	entry, err := g.withLog(ctx, name, first)
	if err != nil {
		return err
	}
	h := g.history(entry.Log)
	if h.log.Seen().Revision < entry.Revision { // a log that has been lost must not begin again
		if _, err := g.head(ctx, h, entry); err != nil {
			return err
		}
	}
	if h.appender == nil {
		h.appender = h.log.Appender(func(ctx context.Context) (changelog.Position, error) {
			record, err := g.readRecord(ctx, h)
			if err != nil {
				return changelog.Position{}, err
			}
			return record.Latest().Position, nil
		})
	}
	updates := make([]changelog.Update, len(group))
	for i, p := range group {
		updates[i] = p.request.Update
	}
	revisions, err := h.appender.Append(ctx, updates, func(head changelog.Position) error {
		if first.expiry {
			return nil
		}
		return g.admit(ctx, h, head)
	})
	for i, p := range group {
		p.revision = revisions[i]
	}
	g.markUntidy(h)
	return err
}

// admit refuses an update while the log is too far ahead of the queries, or of its latest snapshot.
func (g *Graphs) admit(ctx context.Context, h *history, head changelog.Position) error {
	for start := time.Now(); g.lead(h, head) >= maxLead; {
		if time.Since(start) > leadPatience {
			return messages.ErrBusy.Withf("updates arrive faster than they can be applied: try again shortly")
		}
		if err := retry.Sleep(ctx, 2*time.Millisecond); err != nil {
			return err
		}
	}
	limit := g.maxLogBytes()
	for _, read := range []func(context.Context, *history) (filestore.LogRecord, error){g.knownRecord, g.readRecord} {
		if record, err := read(ctx, h); err != nil || head.Offset-record.Latest().Offset < limit {
			return err
		}
	}
	return messages.ErrBusy.Withf("the graph has %s of updates that are in no snapshot yet: try again shortly", humanize.IBytes(uint64(limit)))
}

// lead returns the bytes from the oldest revision that a query is waiting for to head.
func (g *Graphs) lead(h *history, head changelog.Position) int64 {
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(h.awaited) == 0 {
		return 0
	}
	return head.Offset - slices.Min(h.awaited)
}

func (g *Graphs) maxLogBytes() int64 {
	g.writer.mu.Lock()
	defer g.writer.mu.Unlock()
	return g.writer.maxLogBytes
}

// withLog returns a graph's entry once it has a log, and creates the graph if it may.
func (g *Graphs) withLog(ctx context.Context, name string, r Request) (filestore.Entry[graph.Info], error) {
	for {
		entry, err := g.store.Find(ctx, name)
		if entry.Log == "" { // a graph that named a log with no stream could not be queried
			if err := g.stream.Check(ctx); err != nil {
				return entry, err
			}
		}
		switch {
		case errors.Is(err, messages.ErrUnknownGraph) && r.Create:
			_, err = g.store.PutWith(ctx, name, graph.Empty(r.Undirected), filestore.PutOptions{Window: r.Window, IfFree: true})
		case errors.Is(err, messages.ErrUnknownGraph):
			return entry, messages.ErrUnknownGraph.Withf("%v; create makes an empty graph", err)
		case err != nil:
		case r.Undirected && !entry.Info.Undirected:
			err = messages.ErrBadUpdate.Withf("the graph %s exists, and is directed", name).WithParameter("undirected")
		case r.Window != 0 && entry.Window == 0:
			err = messages.ErrBadUpdate.Withf("the graph %s exists, and has no window", name).WithParameter("window")
		case r.Window != 0 && r.Window != entry.Window:
			err = messages.ErrBadUpdate.Withf("the graph %s exists, and its window is %v", name, duration(entry.Window)).WithParameter("window")
		case entry.Log != "":
			return entry, nil
		default:
			err = g.startLog(ctx, entry)
		}
		if err != nil {
			return entry, err
		}
	}
}

func (g *Graphs) startLog(ctx context.Context, entry filestore.Entry[graph.Info]) error {
	err := g.options.WithSnapshot(ctx, entry.Version, func(base *graph.Graph) error {
		if !base.Updatable() {
			return messages.ErrBadUpdate.Withf("the graph %s is a snapshot of format 1, which keeps no listed weights: put it again from its edge file", entry.Name)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return g.store.StartLog(ctx, entry)
}
