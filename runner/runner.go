// Package runner delivers tasks to handlers and their outputs to the bus. It
// alone acks, retries, joins and traces, and it does so alike for every stage.
//
// A task is acked only when all of its outputs are stored, so a batch that is
// under way always has a task on some queue. The life of a task is in task.go.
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
	"github.com/pprflow/pprflow/messages"
)

// runner is one process's share of the pipeline.
type runner struct {
	id      string
	bus     *bus.Bus
	options runs.Options
	slots   *slots
	store   *store
	cache   *cache
	watch   *instruments
	notices *nats.Subscription

	handlers map[flow.Stage]flow.Handler
	batches  runs.Batches
	onStop   func(token string)

	// taking ends when the runner takes no more tasks, and living when it
	// abandons those that it has.
	taking, living      context.Context
	stopTaking, abandon context.CancelFunc
	tasks, pulse        sync.WaitGroup
	finished            atomic.Int64

	mu      sync.Mutex
	inHand  map[*task]struct{}
	stopped stoppedRuns
}

// New returns a runner that takes no tasks until Serve.
func New(b *bus.Bus, options runs.Options) runs.Runner {
	options.Cores = cmp.Or(options.Cores, runtime.GOMAXPROCS(0))
	r := &runner{
		id: rand.Text()[:12], bus: b, options: options,
		slots: newSlots(options.Cores), store: newStore(b), cache: newCache(cmp.Or(options.CacheBytes, 512<<20)),
		watch: newInstruments(), inHand: map[*task]struct{}{},
	}
	r.living, r.abandon = context.WithCancel(context.Background())
	r.taking, r.stopTaking = context.WithCancel(r.living)
	return r
}

// ID tells this process from the others.
func (r *runner) ID() string { return r.id }

// Cores is how many tasks of each lane may be at work at once.
func (r *runner) Cores() int { return r.options.Cores }

// Serve starts taking tasks for the given stages. onStop hears of every run that
// any process stops, and must not block. Call Close even if Serve fails.
func (r *runner) Serve(handlers map[flow.Stage]flow.Handler, batches runs.Batches, onStop func(token string)) (err error) {
	r.handlers, r.batches, r.onStop = handlers, batches, onStop
	if r.notices, err = r.bus.Conn.Subscribe(noticeSubject, r.hear); err != nil {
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
			r.tasks.Go(func() { r.take(puller, stage, place{lane, rank}) })
		}
	}
	if !r.options.NoHeartbeats {
		r.pulse.Go(r.beat)
		r.pulse.Go(r.keepTasks)
	}
	return nil
}

// take pulls a task whenever there is room for one.
func (r *runner) take(puller *bus.Puller, stage flow.Stage, at place) {
	defer puller.Close()
	for r.slots.awaitRoom(r.taking, at) == nil {
		msg, err := puller.Next(r.taking)
		if err != nil {
			return
		}
		if msg != nil {
			t := r.receive(msg, stage, at)
			r.tasks.Go(t.run)
		}
	}
}

// keepTasks tells the server that the tasks in hand are still in good hands.
func (r *runner) keepTasks() {
	r.every(r.bus.AckWait()/4, func() {
		r.mu.Lock()
		held := make([]*nats.Msg, 0, len(r.inHand))
		for t := range r.inHand {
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
		case <-r.living.Done():
			return
		case <-ticker.C:
		}
	}
}

// Drain takes no more tasks, and waits for those at work. If ctx ends first it
// hands them back, and returns ctx's error.
func (r *runner) Drain(ctx context.Context) error {
	r.stopTaking()
	defer context.AfterFunc(ctx, r.abandon)()
	r.tasks.Wait()
	return ctx.Err()
}

// Close hands back the tasks in hand, and waits for their handlers to return.
func (r *runner) Close() {
	r.abandon()
	r.tasks.Wait()
	r.pulse.Wait()
	if r.notices != nil {
		_ = r.notices.Unsubscribe() // fails only if there is nothing to end
	}
}

// Launch starts a run by sending its first task. Doing so again is harmless.
// spent is what accepting the batch cost.
func (r *runner) Launch(ctx context.Context, b *runs.Batch, first runs.Encoded, spent messages.StageStats) error {
	cost := new(tally)
	cost.addStage(string(flow.Intake), spent)
	return r.enqueue(ctx, b, first, cost)
}

// StoreJob stores the job of a query that has an Owner, and returns its size.
func (r *runner) StoreJob(ctx context.Context, b *runs.Batch, job any) (int, error) {
	return r.putBlob(ctx, b, flow.Blob{Name: flow.JobBlob, Value: job})
}

// CacheJob spares this process reading back a job that it has just submitted.
func (r *runner) CacheJob(ctx context.Context, b *runs.Batch, job any, size int) {
	if !r.options.NoCache {
		r.cache.put(ctx, keyOf(b, flow.JobBlob), job, size)
	}
}
