package batches

import (
	"context"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/health"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/spans"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// aloneFromRun is the run from which a batch has the service to itself. If one
// batch keeps bringing the bus down, the others then use up no more runs.
const aloneFromRun = 3

// reserve makes room for one more open batch, or says that the service is busy.
// Unless it fails, the caller must call endReservation.
func (r *Reconciler) reserve(ctx context.Context) error {
	try := func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.open+r.reserved >= r.limits.MaxOpen {
			return false
		}
		r.reserved++
		return true
	}
	if try() {
		return nil
	}
	if _, err := r.count(ctx); err != nil || try() { // some may have ended since the last count
		return err
	}
	return messages.ErrBusy.Withf("the service has its limit of %d open batches: try again when some have ended", r.limits.MaxOpen)
}

// endReservation gives the room back, or counts it as taken by an accepted batch.
func (r *Reconciler) endReservation(accepted bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.reserved--; accepted {
		r.open++
	}
}

// count lists the open batches, and notes how many there are.
func (r *Reconciler) count(ctx context.Context) (openKeys, error) {
	keys, err := listOpen(ctx, r.bus, ">")
	if err == nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.open = 0
		for _, accepted := range keys.accepted {
			if accepted {
				r.open++
			}
		}
	}
	return keys, err
}

// admit starts the queued and the stalled, oldest first, as far as there is room.
func (r *Reconciler) admit(ctx context.Context, open []*tracked) error {
	if r.ledger.options.Problems.Why(health.Disk) != "" { // a start is a write, and uses up a run
		return nil
	}
	large, replays := 0, 0 // that are running
	for _, t := range open {
		if t.running() && t.run.Run >= aloneFromRun {
			return nil
		}
		if t.running() && !t.run.Small {
			large++
		} else if t.running() && t.run.Run > 1 {
			replays++
		}
	}
	full := false
	for _, t := range open {
		if t.running() || t.ended || r.reasonToEnd(t) != nil {
			continue
		}
		if t.run.Run+1 >= aloneFromRun {
			if large+replays > 0 {
				return nil
			}
			return r.start(ctx, t)
		}
		if !t.run.Small && !full && large > 0 {
			var err error
			if full, err = r.atCapacity(ctx, large); err != nil {
				return err
			}
		}
		if !t.run.Small && full {
			continue
		}
		if err := r.start(ctx, t); err != nil {
			return err
		}
		if t.running() && t.run.Small {
			replays++
		} else if t.running() {
			large++
		}
	}
	return nil
}

// atCapacity reports whether the large batches that are running leave no room.
func (r *Reconciler) atCapacity(ctx context.Context, running int) (bool, error) {
	limit := r.bus.ScratchBytes()
	if running >= r.limits.MaxRunning || limit <= 0 {
		return running >= r.limits.MaxRunning, nil
	}
	scratch, err := r.bus.ScratchUsage(ctx, bus.Large)
	return scratch.Bytes > limit/2, err
}

// start begins a batch's next run. Reconcilers that do so at once pick the same
// number, and the queue keeps one copy of the first task.
func (r *Reconciler) start(ctx context.Context, t *tracked) (err error) {
	if err := r.completeEnd(ctx, t); err != nil || t.ended {
		return err
	}
	next := *t.run
	next.Run++
	ctx, span := r.telemetry.startRun(wire.ExtractTrace(ctx, next.Trace), &next)
	defer func() { spans.End(span, err) }()
	first, err := r.recordStart(ctx, t, &next)
	if err != nil {
		return err
	}
	previous := t.run
	t.run, t.watchdog = &next, watchdog{}
	if previous.Run > 0 && first != 0 {
		r.bus.Log.WarnContext(ctx, "a batch came to a halt, and starts again", "batch", next.ID, "run", next.Run)
		r.telemetry.replays.Add(ctx, 1)
		if err := r.abandonRun(ctx, previous); err != nil {
			return err
		}
	}
	return r.runner.Launch(ctx, &next, t.record.Spent)
}

func (r *Reconciler) abandonRun(ctx context.Context, b *runs.Batch) error {
	r.runner.Stop(b.Token, b.Run)
	return r.ledger.cleanUp(ctx, b, messages.Failed)
}
