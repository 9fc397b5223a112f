package live

import (
	"context"
	"errors"
	"time"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/revision"
)

// Collect removes the logs that have had no name and no batch for the grace period, which
// takes two calls. It has KeepUp look at the others, whose writers may have died. A log
// that fails does not stop the rest.
func (g *Graphs) Collect(ctx context.Context, grace time.Duration, pinned map[string]bool) error {
	logs, now, err := g.store.Logs(ctx)
	if err != nil || len(logs) == 0 {
		return err
	}
	names, err := g.store.List(ctx)
	if err != nil {
		return err
	}
	used := map[string]bool{}
	for _, entry := range names {
		used[entry.Log] = true
	}
	for version := range pinned {
		id, _ := revision.Split(version)
		used[id] = true
	}
	var failures []error
	for _, log := range logs {
		var err error
		id := filestore.KeyOf(log.Subject)
		switch unused := !used[id]; {
		case unused != log.Record.Unused:
			_, err = g.store.AmendLog(ctx, id, func(r *filestore.LogRecord) bool {
				r.Unused = unused
				return true
			})
		case !unused:
			err = g.inspect(ctx, id, log.Record)
		case now.Sub(log.Written) >= grace:
			if err = g.stream.Remove(ctx, id); err == nil {
				err = g.store.RemoveLog(ctx, log)
			}
		}
		if failures = append(failures, err); ctx.Err() != nil {
			break
		}
	}
	return errors.Join(failures...)
}

// inspect takes up what a log's last writer may have left undone.
func (g *Graphs) inspect(ctx context.Context, id string, record filestore.LogRecord) error {
	h := g.peek(id)
	g.mu.Lock()
	h.record = &record
	g.mu.Unlock()
	if _, err := h.log.Head(ctx); err != nil {
		return err
	}
	g.markUntidy(h)
	if err := h.log.Trim(ctx, record.Trimmed); err != nil {
		return err
	}
	return h.log.TrimReceipts(ctx)
}
