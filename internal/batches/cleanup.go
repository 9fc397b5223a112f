package batches

import (
	"cmp"
	"context"
	"strings"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/messages"
)

const (
	cleanupTicks = 10
	// strayTicks outlasts the storing of a long job, whose parts come first.
	strayTicks = 60
	// deadlockTicks leaves time for a cleanup to make room first.
	deadlockTicks = 25
)

// cleanupState is what the reconciler remembers of leftovers between ticks.
type cleanupState struct {
	leftovers    map[string]*watchdog // in scratch, by run
	strays       map[string]int       // ticks for which an id has had keys but no record
	scratch      bus.Usage
	blockedTicks int
}

// removeLeftovers removes what crashes and late tasks leave behind.
func (r *Reconciler) removeLeftovers(ctx context.Context, keys openKeys, open []*tracked) error {
	strays := map[string]int{}
	for id, accepted := range keys.accepted {
		if accepted {
			continue
		}
		if strays[id] = r.cleanup.strays[id] + 1; strays[id] > strayTicks {
			if err := r.removeStray(ctx, id); err != nil {
				return err
			}
		}
	}
	r.cleanup.strays = strays
	if err := r.breakDeadlock(ctx, open); err != nil || r.ticks%cleanupTicks != 0 {
		return err
	}
	r.bus.RestoreStreams(ctx) // which also learns of settings that another process changed
	return r.purgeIdleScratch(ctx, open)
}

func (r *Reconciler) removeStray(ctx context.Context, id string) error {
	if strings.ContainsAny(id, "*>") { // it would match other batches' keys
		return nil
	}
	if err := r.bus.Purge(ctx, bus.OpenBatches, id); err != nil {
		return err
	}
	return r.bus.Purge(ctx, bus.OpenBatches, id+".>")
}

// purgeIdleScratch purges the runs that showed no life at two cleanups in a row.
func (r *Reconciler) purgeIdleScratch(ctx context.Context, open []*tracked) error {
	lanes := map[string]bus.Lane{}
	for _, lane := range bus.Lanes {
		keys, err := r.bus.ScratchKeys(ctx, lane)
		if err != nil {
			return err
		}
		for _, key := range keys {
			if words := strings.SplitN(key, ".", 3); len(words) == 3 && !strings.ContainsAny(key, "*>") {
				lanes[words[0]+"."+words[1]] = lane
			}
		}
	}
	for _, t := range open {
		delete(lanes, t.run.RunName())
	}
	if len(lanes) == 0 {
		r.cleanup.leftovers = nil
		return nil
	}
	active, err := r.runner.ActiveRuns(ctx)
	if err != nil {
		return err
	}
	leftovers := map[string]*watchdog{}
	for run, lane := range lanes {
		w := cmp.Or(r.cleanup.leftovers[run], new(watchdog))
		leftovers[run] = w
		if err = r.checkProgress(ctx, w, active, lane, run); err == nil && w.idleChecks >= 2 {
			err = r.bus.PurgeScratch(ctx, lane, run+".>")
		}
		if err != nil {
			return err
		}
	}
	r.cleanup.leftovers = leftovers
	return nil
}

// breakDeadlock acts when scratch has long been full and still, since then every batch is
// waiting for another to end. The youngest makes way and is replayed later. One
// that fills scratch by itself can never finish.
func (r *Reconciler) breakDeadlock(ctx context.Context, open []*tracked) error {
	var running []*tracked
	for _, t := range open {
		if t.running() && !t.run.Small && t.watchdog.idleChecks == 0 {
			running = append(running, t)
		}
	}
	limit := r.bus.ScratchBytes()
	if len(running) == 0 || limit <= 0 {
		r.cleanup.blockedTicks = 0
		return nil
	}
	now, err := r.bus.ScratchUsage(ctx, bus.Large)
	if err != nil {
		return err
	}
	if r.cleanup.blockedTicks++; !now.Full || now != r.cleanup.scratch {
		r.cleanup.blockedTicks = 0
	}
	if r.cleanup.scratch = now; r.cleanup.blockedTicks < deadlockTicks {
		return nil
	}
	r.cleanup.blockedTicks = 0
	if now.Reduced { // no batch is too large for want of a lost node's room
		if err := r.bus.GrowShards(ctx); err == nil || len(running) == 1 {
			return err
		}
	}
	youngest := running[len(running)-1].run
	if len(running) == 1 {
		return r.ledger.End(ctx, youngest, nil, messages.ErrTooLarge.Withf("the batch needs more than the service's %d bytes for intermediate data: split it", limit))
	}
	r.bus.Log.Warn("the store of intermediate data is full, so a batch makes way", "batch", youngest.ID)
	return r.abandonRun(ctx, youngest)
}
