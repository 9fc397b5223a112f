// Package live serves graphs that change. A revision is a stored snapshot with the updates
// that follow it in the graph's log. A process makes one only when it is asked for, so a
// run of updates between two queries costs one copy of the graph.
package live

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/graphsvc/internal/changelog"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/internal/revision"
	"github.com/pprflow/pprflow/messages"
)

// Options are a process's limits and collaborators.
type Options struct {
	// WithSnapshot calls use with a stored version, which is valid until use returns.
	WithSnapshot func(ctx context.Context, version string, use func(*graph.Graph) error) error
	// MemoryBytes limits the idle revisions of all graphs, with their memos, less the one used last.
	MemoryBytes int64
	// HoldEvery is how often the hold on a revision in use is renewed. It must be well under
	// any process's Grace. Zero means defaultHoldEvery.
	HoldEvery time.Duration
}

// Graphs is one process's access to the graphs that change. It is safe for concurrent use.
type Graphs struct {
	store   *filestore.Store[graph.Info]
	stream  *changelog.Stream
	options Options

	// ctx ends with Close. Shared work runs under it, not under any one caller.
	ctx        context.Context
	cancel     context.CancelFunc
	background sync.WaitGroup

	mu   sync.Mutex
	logs map[string]*history
	// bytes is the sum over all logs.
	bytes int64

	writer writer
}

// history is what a process has of one log. Its fields are under the lock of Graphs.
type history struct {
	id  string
	log *changelog.Log
	// turn is held by whoever is making a revision.
	turn chan struct{}
	kept []*kept // rising
	// bytes is the memory of those, as last measured.
	bytes int64
	// awaited has the offset of each revision that a query is waiting for.
	awaited []int64
	// record is as last read, if it has been.
	record *filestore.LogRecord
	usedAt time.Time
	// untidy says that the log may need compacting or trimming by this process.
	untidy bool

	// appender belongs to the goroutine that writes the graph's updates.
	appender *changelog.Appender
}

// New does not contact the server. The caller must close the result.
func New(conn *nats.Conn, options Options) *Graphs {
	options.HoldEvery = cmp.Or(options.HoldEvery, defaultHoldEvery)
	g := &Graphs{
		store: filestore.New[graph.Info](conn, filestore.Graphs), stream: changelog.NewStream(conn),
		options: options, logs: map[string]*history{},
	}
	g.writer.queues, g.writer.maxLogBytes = map[string][]*Pending{}, DefaultMaxLogBytes
	g.ctx, g.cancel = context.WithCancel(context.Background())
	g.background.Go(func() {
		for retry.Sleep(g.ctx, options.HoldEvery) == nil {
			g.holdOldRevisions()
			g.dropIdle(time.Now())
		}
	})
	return g
}

// Close stops the work under way, and waits for it.
func (g *Graphs) Close() {
	g.mu.Lock()
	g.cancel()
	g.mu.Unlock()
	g.background.Wait()
}

func errClosed() error { return messages.ErrUnavailable.Withf("the worker is stopping") }

// start runs work in the background, unless the process is stopping.
func (g *Graphs) start(work func()) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.ctx.Err() != nil {
		return errClosed()
	}
	g.background.Go(work)
	return nil
}

func (g *Graphs) history(id string) *history {
	g.mu.Lock()
	defer g.mu.Unlock()
	h := g.historyLocked(id)
	h.usedAt = time.Now()
	return h
}

// peek is history for what is no use of the log, and so keeps nothing of it in memory.
func (g *Graphs) peek(id string) *history {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.historyLocked(id)
}

func (g *Graphs) historyLocked(id string) *history {
	if g.logs[id] == nil {
		g.logs[id] = &history{id: id, log: g.stream.Log(id), turn: make(chan struct{}, 1)}
	}
	return g.logs[id]
}

// readRecord asks for a log's record.
func (g *Graphs) readRecord(ctx context.Context, h *history) (filestore.LogRecord, error) {
	return g.amendRecord(ctx, h, func(*filestore.LogRecord) bool { return false })
}

func (g *Graphs) amendRecord(ctx context.Context, h *history, change func(*filestore.LogRecord) bool) (filestore.LogRecord, error) {
	record, err := g.store.AmendLog(ctx, h.id, change)
	if err == nil {
		g.mu.Lock()
		h.record = &record
		g.mu.Unlock()
	}
	return record, err
}

// knownRecord is readRecord where an old answer will do.
func (g *Graphs) knownRecord(ctx context.Context, h *history) (filestore.LogRecord, error) {
	g.mu.Lock()
	record := h.record
	g.mu.Unlock()
	if record != nil {
		return *record, nil
	}
	return g.readRecord(ctx, h)
}

// Resolve returns the version of a graph that holds every update acknowledged before the
// call, and nothing whose window has passed. It makes that revision ready to open.
func (g *Graphs) Resolve(ctx context.Context, name string) (version string, err error) {
	entry, k, err := g.resolve(ctx, name)
	if k == nil {
		return entry.Version, err
	}
	return revision.Join(entry.Log, k.Revision), nil
}

// resolve returns no revision for a graph that has had no update.
func (g *Graphs) resolve(ctx context.Context, name string) (filestore.Entry[graph.Info], *kept, error) {
	asked := time.Now()
	for expired := false; ; expired = true {
		entry, err := g.store.Find(ctx, name)
		if err != nil || entry.Log == "" {
			return entry, nil, err
		}
		h := g.history(entry.Log)
		head, err := g.head(ctx, h, entry)
		if err != nil || head.Revision == 0 {
			return entry, nil, err
		}
		k, err := g.await(ctx, h, head)
		if err != nil {
			return entry, nil, err
		}
		g.release(h, k)
		if expired || !overdue(k.graph, entry.Window, asked) {
			return entry, k, nil
		}
		// Every update expires what is due. With no writer to send one, a reader does.
		if _, err := g.Submit(Request{Graph: name, Update: changelog.Update{ID: changelog.NewID("")}, expiry: true}).Wait(ctx); err != nil {
			return entry, nil, err
		}
	}
}

// head returns the end of a graph's log, unless the catalog shows that updates have been lost.
func (g *Graphs) head(ctx context.Context, h *history, entry filestore.Entry[graph.Info]) (changelog.Position, error) {
	record, err := g.knownRecord(ctx, h)
	if err != nil {
		return changelog.Position{}, err
	}
	return h.log.ConfirmedHead(ctx, max(entry.Revision, record.Latest().Revision))
}

// await acquires a revision from head on, and meanwhile keeps writers from getting far ahead.
func (g *Graphs) await(ctx context.Context, h *history, head changelog.Position) (*kept, error) {
	g.mu.Lock()
	h.awaited = append(h.awaited, head.Offset)
	g.mu.Unlock()
	defer func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		i := slices.Index(h.awaited, head.Offset)
		h.awaited = slices.Delete(h.awaited, i, i+1)
	}()
	return g.acquire(ctx, h, head.Revision, newest)
}

func duration(seconds float64) time.Duration { return time.Duration(seconds * float64(time.Second)) }

// overdue reports whether a graph has an edge that should have left its window by a time. It
// allows a hundredth of the window, up to a second, so that not every query has to write.
func overdue(g *graph.Graph, windowSeconds float64, by time.Time) bool {
	oldest, ok := g.OldestAdd()
	window := duration(windowSeconds)
	return ok && by.Sub(time.Unix(0, oldest)) > window+min(window/100, time.Second)
}

// Open returns a revision from 1 on, which the caller must release.
func (g *Graphs) Open(ctx context.Context, id string, number uint64) (*graph.Graph, func(), error) {
	if !filestore.IsHash(id) {
		return nil, nil, g.store.UnknownVersion(id)
	}
	h := g.history(id)
	k, err := g.acquire(ctx, h, number, number)
	if err != nil {
		return nil, nil, err
	}
	return k.graph, sync.OnceFunc(func() { g.release(h, k) }), nil
}
