package live

import (
	"context"
	"errors"
	"time"

	"github.com/pprflow/pprflow/graphsvc/internal/changelog"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/messages"
)

// countEvery is how often, at most, a process that writes to a graph counts it for listings.
const countEvery = 2 * time.Second

// Describe returns the graphs that have a log, in order of name. It loads no graph and writes
// nothing, so Info is that of the last revision that was counted, or of a later one in memory.
func (g *Graphs) Describe(ctx context.Context) ([]messages.Graph, error) {
	entries, err := g.store.List(ctx)
	if err != nil {
		return nil, err
	}
	var graphs []messages.Graph
	for _, e := range entries {
		if e.Log == "" {
			continue
		}
		h := g.peek(e.Log)
		record, err := g.readRecord(ctx, h)
		var head changelog.Position
		if err == nil {
			head, err = h.log.Head(ctx)
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		} else if err != nil || head.Revision < e.Revision {
			continue // a query names the damage
		}
		if k := g.newestKept(h); k != nil && k.Revision > e.Revision {
			e.Info = k.graph.Info()
		}
		graphs = append(graphs, describe(e, record, head))
	}
	return graphs, nil
}

// Current describes the revision that Resolve returns.
func (g *Graphs) Current(ctx context.Context, name string) (messages.Graph, error) {
	e, k, err := g.resolve(ctx, name)
	if k == nil {
		return filestore.Describe(e, messages.GraphInfo(e.Info)), err
	}
	record, err := g.readRecord(ctx, g.history(e.Log))
	if err != nil {
		return messages.Graph{}, err
	}
	e.Info = k.graph.Info()
	return describe(e, record, k.Position), nil
}

func describe(e filestore.Entry[graph.Info], record filestore.LogRecord, at changelog.Position) messages.Graph {
	described := filestore.Describe(e, messages.GraphInfo(e.Info))
	described.Revision, described.Lag = at.Revision, at.Revision-min(at.Revision, record.Latest().Revision)
	described.LogBytes = max(0, at.Offset-record.Trimmed.Offset)
	return described
}

// newestKept may return nil. It does not count as a use.
func (g *Graphs) newestKept(h *history) *kept {
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(h.kept) == 0 {
		return nil
	}
	return h.kept[len(h.kept)-1]
}

// count writes the latest revision and its Info under a graph's name, and reports whether
// the name was behind. The next snapshot, which would do so too, may never be due.
func (g *Graphs) count(ctx context.Context, h *history, name string) (behind bool, err error) {
	head := h.log.Seen()
	entry, err := g.store.Find(ctx, name)
	if errors.Is(err, messages.ErrUnknownGraph) {
		return false, nil
	} else if err != nil || entry.Log != h.id || entry.Revision >= head.Revision {
		return false, err
	}
	k, err := g.acquire(ctx, h, head.Revision, newest)
	if err != nil {
		return true, err
	}
	g.release(h, k)
	return true, g.store.Amend(ctx, name, func(e *filestore.Entry[graph.Info]) bool {
		changed := e.Log == h.id && e.Revision < k.Revision
		e.Revision, e.Info = k.Revision, k.graph.Info()
		return changed
	})
}
