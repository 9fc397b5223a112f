package live

import (
	"context"
	"time"

	"github.com/pprflow/pprflow/graphsvc/internal/changelog"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/messages"
)

// Describe returns the graphs that have a log, in order of name. Their Info is that of a
// recent snapshot, except where exact has time to make the latest revision.
func (g *Graphs) Describe(ctx context.Context, exact time.Duration) ([]messages.Graph, error) {
	entries, err := g.store.List(ctx)
	if err != nil {
		return nil, err
	}
	limited, cancel := context.WithTimeout(ctx, exact)
	defer cancel()
	var graphs []messages.Graph
	for _, e := range entries {
		if e.Log == "" {
			continue
		}
		described, h := filestore.Describe(e, messages.GraphInfo(e.Info)), g.history(e.Log)
		if limited.Err() == nil {
			_, _ = g.Resolve(limited, e.Name) // it expires what is due
		}
		record, err := g.readRecord(ctx, h)
		var head changelog.Position
		if err == nil {
			head, err = h.log.Head(ctx)
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		} else if err != nil {
			continue // a query names the damage
		}
		described.Revision, described.Lag = head.Revision, head.Revision-min(head.Revision, record.Latest().Revision)
		described.LogBytes = max(0, head.Offset-record.Trimmed.Offset)
		if k := g.useUpTo(h, max(1, record.Latest().Revision), head.Revision); k != nil {
			described.Info = messages.GraphInfo(k.graph.Info())
			g.release(h, k)
		}
		graphs = append(graphs, described)
	}
	return graphs, nil
}
