package batches

import (
	"context"
	"strings"
	"sync"
	"time"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/health"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// liveWorkers returns the workers, or none if they are not known.
type liveWorkers func() ([]messages.Worker, error)

// liveWorkers returns a function that lists the workers at most once.
func (l *Ledger) liveWorkers(ctx context.Context) liveWorkers {
	return sync.OnceValues(func() ([]messages.Worker, error) { return l.runner.Workers(ctx) })
}

// coresByStage returns nil for no workers: the process that asks is one itself, so
// heartbeats are off, or have just been lost.
func coresByStage(workers []messages.Worker) map[string]int {
	if len(workers) == 0 {
		return nil
	}
	cores := map[string]int{}
	for _, w := range workers {
		for _, stage := range w.Stages {
			cores[stage] += w.Cores
		}
	}
	return cores
}

// problemsByStage returns a worker's problem for each stage whose workers all have one.
func problemsByStage(workers []messages.Worker) map[string]string {
	problems, well := map[string]string{}, map[string]bool{}
	for _, w := range workers {
		for _, stage := range w.Stages {
			if well[stage] = well[stage] || len(w.Problems) == 0; well[stage] {
				delete(problems, stage)
			} else {
				problems[stage] = w.Problems[0]
			}
		}
	}
	return problems
}

// explain adds to the report of a batch on run b when it started, how busy the
// samplers were and what it waited for. stages is its timeline.
func (l *Ledger) explain(ctx context.Context, open *openRecord, b *runs.Batch, stages map[string]messages.StageStats, live liveWorkers, report *messages.Batch) error {
	age := b.Age(time.Now())
	if report.Ended != nil {
		age = b.Age(*report.Ended)
	}
	t := timing{small: b.Small, ran: age, stages: stages}
	done := report.State == messages.Done
	var err error
	switch {
	case open.Receipt.Error != nil: // it was refused, and never joined the queue
	case b.Small && done && age < 1: // too quick to be worth the reads
		return nil
	case b.Run == 0:
		t.admission = age - open.Spent.End
	default:
		report.Started, err = l.readHistory(ctx, b, open.Spent.End, &t)
	}
	// A sampler may have come only after every tile was let in.
	sampler := stages[string(flow.Sampler)]
	if err == nil && b.Run > 0 && (!done || sampler.Tasks > 0 && sampler.Cores == 0) {
		var workers []messages.Worker
		workers, err = live()
		t.cores, t.problems = coresByStage(workers), problemsByStage(workers)
	}
	if err == nil && t.cores != nil && !done {
		t.backlog, err = l.backlog(ctx, b, flow.Stages)
	}
	t.diskProblem, t.resultsFull = l.options.Problems.Why(health.Disk), l.resultsFull(b)
	t.explain(report)
	return err
}

// readHistory adds to t what is recorded of a batch that has started, and returns when
// it first did, if that is known. The batch was accepted so many seconds after it arrived.
func (l *Ledger) readHistory(ctx context.Context, b *runs.Batch, accepted float64, t *timing) (started *time.Time, err error) {
	firstRun := *b
	firstRun.Run = 1
	first, err := l.readRun(ctx, &firstRun)
	latest := first
	if err == nil && b.Run > 1 {
		latest, err = l.readRun(ctx, b)
	}
	if err != nil {
		return nil, err
	}
	if first.Started != 0 {
		if started = new(time.Unix(0, first.Started)); first.Held {
			t.admission = b.Age(*started) - accepted
		}
	}
	t.ran -= b.Age(time.Unix(0, latest.Started))

	prefix := noWorkerKey(b, "")
	listing, err := l.bus.List(ctx, bus.OpenBatches, prefix+"*")
	t.hadNoWorker = map[string]bool{}
	for key := range listing.Keys {
		t.hadNoWorker[strings.TrimPrefix(key, prefix)] = true
	}
	return started, err
}

// readRun returns a run's record, which is zero if it has none that can be read.
func (l *Ledger) readRun(ctx context.Context, b *runs.Batch) (record runRecord, err error) {
	m, err := l.bus.Get(ctx, bus.OpenBatches, runKey(b))
	if m == nil || wire.Unmarshal(m.Data, &record) != nil {
		return runRecord{}, err
	}
	return record, nil
}

// backlog counts a run's tasks on the queues of some stages, waiting or active.
func (l *Ledger) backlog(ctx context.Context, b *runs.Batch, stages []flow.Stage) (map[string]int, error) {
	backlog, key := map[string]int{}, string(b.Lane())+"."+b.RunName()
	for _, stage := range stages {
		queue, err := l.bus.List(ctx, bus.Queue(stage), key)
		if err != nil {
			return nil, err
		}
		backlog[string(stage)] = queue.Keys[key]
	}
	return backlog, nil
}

// recordStart records that a run starts now. It returns 0 if another process has done so.
func (r *Reconciler) recordStart(ctx context.Context, t *tracked, run *runs.Batch) (first uint64, err error) {
	now := time.Now()
	data, err := wire.Marshal(runRecord{Started: now.UnixNano(), Held: t.held})
	if err != nil {
		return 0, err
	}
	first, err = r.bus.Create(ctx, bus.OpenBatches, bus.Message{Key: runKey(run), Data: data})
	if first != 0 && run.Run == 1 {
		r.telemetry.waitedForAdmission(ctx, t.record, now)
	}
	return first, err
}

// recordMissingWorkers notes each stage at which a batch has tasks and no worker, so
// that its report can still say so once a worker has come.
func (r *Reconciler) recordMissingWorkers(ctx context.Context, open []*tracked) error {
	live := r.ledger.liveWorkers(ctx)
	for _, t := range open {
		if !t.running() {
			continue
		}
		workers, err := live()
		cores := coresByStage(workers)
		if cores == nil {
			return err
		}
		for i, stage := range flow.Stages {
			if cores[string(stage)] > 0 || t.hadNoWorker[stage] {
				continue
			}
			backlog, err := r.ledger.backlog(ctx, t.run, flow.Stages[i:i+1])
			if backlog[string(stage)] > 0 {
				_, err = r.bus.Create(ctx, bus.OpenBatches, bus.Message{Key: noWorkerKey(t.run, stage)})
				t.hadNoWorker[stage] = err == nil
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}
