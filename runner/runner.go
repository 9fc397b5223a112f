// Package runner is the JetStream runner. It delivers tasks to handlers and their
// outputs to the bus. It alone acks, retries, joins, traces and lets tiles in, and it
// does so alike for every stage. Package direct is the runner that needs no bus.
//
// A task is acked only when all of its outputs are stored, so a batch that is
// under way always has a task on some queue. The life of a task is in task.go.
//
// It exports only what wiring needs. To use a service, use package client.
package runner

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/runner/internal/observe"
)

// runner is one process's share of the pipeline.
type runner struct {
	id          string
	bus         *bus.Bus
	options     runs.Options
	slots       *slots
	store       *store
	cache       *cache
	instruments *observe.Instruments
	affinities  affinities
	notices     *nats.Subscription

	handlers map[flow.Stage]flow.Handler
	direct   flow.RunFunc
	lent     *lentSlots
	batches  runs.Batches
	onStop   func(token string)

	// pulling ends when the runner takes no more tasks, and running when it
	// abandons those that it has.
	pulling, running     context.Context
	stopPulling, abandon context.CancelFunc
	tasks, tickers       sync.WaitGroup
	finished             atomic.Int64

	mu       sync.Mutex
	inFlight map[*task]struct{}
	stopped  stoppedRuns
}

// New returns a runner that takes no tasks until Serve.
func New(b *bus.Bus, options runs.Options) runs.Runner {
	options.Cores = cmp.Or(options.Cores, runtime.GOMAXPROCS(0))
	r := &runner{
		id: rand.Text()[:12], bus: b, options: options,
		slots: newSlots(options.Cores), store: newStore(b), cache: newCache(cmp.Or(options.CacheBytes, defaultCacheBytes())),
		instruments: observe.New(), inFlight: map[*task]struct{}{},
	}
	r.running, r.abandon = context.WithCancel(context.Background())
	r.pulling, r.stopPulling = context.WithCancel(r.running)
	return r
}

// ID tells this process from the others.
func (r *runner) ID() string { return r.id }

// Cores is how many tasks of each lane may be at work at once.
func (r *runner) Cores() int { return r.options.Cores }

// Serve starts taking tasks for the given stages. onStop is told of every run that
// any process stops, and must not block. Call Close even if Serve fails.
func (r *runner) Serve(handlers map[flow.Stage]flow.Handler, batches runs.Batches, onStop func(token string)) (err error) {
	r.handlers, r.batches, r.onStop = handlers, batches, onStop
	r.direct = r.newDirect()
	if r.notices, err = r.bus.Conn.Subscribe(noticeSubject, r.onNotice); err != nil {
		return err
	}
	for stage := range handlers {
		rank := slices.Index(flow.Stages, stage)
		if rank < 0 {
			return fmt.Errorf("there is no stage %q", stage)
		}
		for _, lane := range bus.Lanes {
			puller, err := r.bus.Pull(stage, lane)
			if err != nil {
				return err
			}
			r.tasks.Go(func() { r.pull(puller, stage, queue{lane, rank}) })
		}
	}
	if !r.options.NoHeartbeats {
		r.tickers.Go(r.heartbeat)
		r.tickers.Go(r.extendDeadlines)
	}
	return nil
}

// pull takes a task whenever there is room for one, and the process has no problem.
func (r *runner) pull(puller *bus.Puller, stage flow.Stage, from queue) {
	defer puller.Close()
	for r.slots.awaitRoom(r.pulling, from) == nil && r.options.Problems.Wait(r.pulling) == nil {
		msg, err := puller.Next(r.pulling)
		if err != nil {
			return
		}
		if msg != nil && r.options.Problems.Err() != nil { // it began during the pull
			_ = msg.Nak() // AckWait is the fallback
		} else if msg != nil {
			if t := r.read(msg, stage, from); !t.pass() {
				t.begin()
				r.tasks.Go(t.run)
			}
		}
	}
}

// extendDeadlines tells the server that the tasks in flight are still being worked on.
func (r *runner) extendDeadlines() {
	r.every(r.bus.AckWait()/4, func() {
		r.mu.Lock()
		held := make([]*nats.Msg, 0, len(r.inFlight))
		for t := range r.inFlight {
			held = append(held, t.msg)
		}
		r.mu.Unlock()
		for _, msg := range held {
			_ = msg.InProgress() // at worst the task runs twice
		}
	})
}

func (r *runner) every(period time.Duration, do func()) {
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		do()
		select {
		case <-r.running.Done():
			return
		case <-ticker.C:
		}
	}
}

// Drain takes no more tasks, and waits for those at work. If ctx ends first it
// hands them back, and returns ctx's error.
func (r *runner) Drain(ctx context.Context) error {
	r.stopPulling()
	defer context.AfterFunc(ctx, r.abandon)()
	r.tasks.Wait()
	return ctx.Err()
}

// Close hands back the tasks in flight, and waits for their handlers to return.
func (r *runner) Close() {
	r.abandon()
	r.tasks.Wait()
	r.tickers.Wait()
	if r.notices != nil {
		_ = r.notices.Unsubscribe() // fails only if there is nothing to end
	}
}
