package runner

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/runs"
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
		self.Busy, self.Tasks, self.Problems = r.slots.busy(), r.finished.Load(), r.options.Problems.List()
		if data, err := wire.Marshal(self); err == nil && r.bus.Conn.IsConnected() {
			r.bus.Note(bus.Workers, r.id, data)
			if len(self.Problems) == 0 { // or tiles would be cut for cores that take no tasks
				r.bus.Note(bus.Workers, r.coresKey(), nil)
			}
		}
		r.affinities.expire(time.Now().Add(-cacheIdle))
		r.cache.expire(time.Now().Add(-cacheIdle))
	})
	r.bus.Note(bus.Workers, r.id, nil) // gone
}

// coresFormat is a process's id and its cores for the forward, target and sampler
// stages. It is the key of an empty message, so that one listing counts them all.
const coresFormat = "cores.%d_%d_%d.%s"

func (r *runner) coresKey() string {
	cores := func(stage flow.Stage) int { return r.options.Cores * sparse.Count(r.handlers[stage] != nil) }
	return fmt.Sprintf(coresFormat, cores(flow.Forward), cores(flow.Target), cores(flow.Sampler), r.id)
}

// liveWorkers returns what a batch's next tile should be cut for. A small batch is
// not worth the question.
func (r *runner) liveWorkers(ctx context.Context, b *runs.Batch) (w flow.Workers, err error) {
	if b.Small || r.options.NoHeartbeats {
		return cmp.Or(r.options.Workers, flow.OneProcess(r.options.Cores)), nil
	}
	listing, err := r.bus.List(ctx, bus.Workers, "cores.*.*")
	for key := range listing.Keys {
		const most = 1 << 16
		var forward, target, sampler int
		var id string
		if _, err := fmt.Sscanf(key, coresFormat, &forward, &target, &sampler, &id); err == nil && min(forward, target, sampler) >= 0 && max(forward, target, sampler) < most {
			w.ForwardCores, w.TargetCores, w.SamplerCores = w.ForwardCores+forward, w.TargetCores+target, w.SamplerCores+sampler
			w.Samplers += sparse.Count(sampler > 0)
		}
	}
	return w, err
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
