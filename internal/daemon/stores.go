package daemon

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/graphsvc"
	"github.com/pprflow/pprflow/internal/index"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

// collectEvery is how often unused versions are looked for.
const collectEvery = time.Minute

// Indexes returns the Kind of index files.
func Indexes() graphsvc.Kind[*index.Index, index.Info] {
	return graphsvc.Kind[*index.Index, index.Info]{
		Name: "index", Unknown: messages.ErrUnknownIndex, Open: index.OpenVerified, Describe: (*index.Index).Info,
	}
}

// stores holds every kind of stored file.
type stores struct {
	graphs  *graphsvc.GraphStore
	indexes *graphsvc.Store[*index.Index, index.Info]
}

func newStores(js jetstream.JetStream, options graphsvc.StoreOptions) stores {
	return stores{
		graphs:  graphsvc.NewStore(js, graphsvc.Graphs(), options),
		indexes: graphsvc.NewStore(js, Indexes(), options),
	}
}

// startCollecting removes the versions that have neither a name nor a batch, until stop.
func (s stores) startCollecting(running *service.Service, log *slog.Logger) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var collector sync.WaitGroup
	collector.Go(func() {
		for tick := time.Tick(collectEvery); ; {
			select {
			case <-ctx.Done():
				return
			case <-tick:
			}
			if err := s.collect(ctx, running, log); err != nil && ctx.Err() == nil {
				log.Warn("unused versions cannot be removed", "error", err)
			}
		}
	})
	return func() {
		cancel()
		collector.Wait()
	}
}

func (s stores) collect(ctx context.Context, running *service.Service, log *slog.Logger) error {
	ctx, cancel := context.WithTimeout(ctx, collectEvery)
	defer cancel()
	pinned, err := running.Pinned(ctx)
	if err != nil {
		return err
	}
	inUse := func(version string) bool { return pinned[version] }
	graphs, graphsErr := s.graphs.Collect(ctx, inUse)
	indexes, indexesErr := s.indexes.Collect(ctx, inUse)
	if len(graphs)+len(indexes) > 0 {
		log.Info("removed unused versions", "graphs", graphs, "indexes", indexes)
	}
	return errors.Join(graphsErr, indexesErr)
}
