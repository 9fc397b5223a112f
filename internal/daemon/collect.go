package daemon

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/pprflow/pprflow/graphsvc"
	"github.com/pprflow/pprflow/internal/service"
)

const (
	// collectEvery is how often unused versions are looked for.
	collectEvery = time.Minute
	// collectGrace is how long one is kept after that, for request-and-reply queries.
	collectGrace = 10 * time.Minute
)

// collector removes the stored versions that have neither a name nor a batch.
type collector struct {
	files   *graphsvc.Service
	service *service.Service
	grace   time.Duration
	log     *slog.Logger
}

// start collects regularly, until stop.
func (c collector) start() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var loop sync.WaitGroup
	loop.Go(func() {
		for tick := time.Tick(collectEvery); ; {
			select {
			case <-ctx.Done():
				return
			case <-tick:
			}
			if err := c.collect(ctx); err != nil && ctx.Err() == nil {
				c.log.Warn("unused versions cannot be removed", "error", err)
			}
		}
	})
	return func() {
		cancel()
		loop.Wait()
	}
}

func (c collector) collect(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, collectEvery)
	defer cancel()
	pinned, err := c.service.Pinned(ctx)
	if err != nil {
		return err
	}
	graphs, indexes, err := c.files.Collect(ctx, c.grace, pinned)
	if len(graphs)+len(indexes) > 0 {
		c.log.Info("removed unused versions", "graphs", graphs, "indexes", indexes)
	}
	return err
}
