package runner

import (
	"cmp"
	"context"
	"os"
	"slices"
	"time"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// cacheIdle is how long a cached value outlasts its last use.
const cacheIdle = 5 * time.Minute

// heartbeat keeps this process on the list of workers until it stops.
func (r *runner) heartbeat() {
	host, _ := os.Hostname() // the id is what tells workers apart
	self := messages.Worker{ID: r.id, Host: host, PID: os.Getpid(), Cores: r.options.Cores, Started: time.Now()}
	for _, stage := range flow.Stages {
		if r.handlers[stage] != nil {
			self.Stages = append(self.Stages, string(stage))
		}
	}
	r.every(bus.HeartbeatEvery, func() {
		self.Busy, self.Tasks = r.slots.busy(), r.finished.Load()
		if data, err := wire.Marshal(self); err == nil && r.bus.Conn.IsConnected() {
			r.bus.Note(bus.Workers, r.id, data)
		}
		r.cache.expire(time.Now().Add(-cacheIdle))
	})
	r.bus.Note(bus.Workers, r.id, nil) // gone
}

// Workers returns the processes that serve stages, oldest first.
func (r *runner) Workers(ctx context.Context) ([]messages.Worker, error) {
	listing, err := r.bus.List(ctx, bus.Workers, "*")
	if err != nil {
		return nil, err
	}
	workers := []messages.Worker{}
	for id := range listing.Keys {
		m, err := r.bus.Get(ctx, bus.Workers, id)
		if err != nil {
			return nil, err
		}
		var w messages.Worker
		if m != nil && wire.Unmarshal(m.Data, &w) == nil && w.ID == id {
			workers = append(workers, w)
		}
	}
	slices.SortFunc(workers, func(a, b messages.Worker) int { return cmp.Or(a.Started.Compare(b.Started), cmp.Compare(a.ID, b.ID)) })
	return workers, nil
}
