package batches

import (
	"cmp"
	"context"
	"strings"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/messages"
)

const (
	sweepTicks = 10
	// strayTicks outlasts the storing of a long job, whose parts come first.
	strayTicks = 60
	// jamTicks leaves time for a sweep to make room first.
	jamTicks = 25
	// jamSlack is more than the longest message in scratch.
	jamSlack = 300 << 10
)

// sweeper is what the reconciler remembers of leftovers between ticks.
type sweeper struct {
	leftovers map[string]*vigil // in scratch, by run
	strays    map[string]int    // ticks for which an id has had keys but no record
	scratch   bus.Listing
	jammed    int
}

// sweep removes what crashes and late tasks leave behind.
func (r *Reconciler) sweep(ctx context.Context, keys openKeys, open []*tracked) error {
	strays := map[string]int{}
	for id, accepted := range keys.accepted {
		if accepted {
			continue
		}
		if strays[id] = r.strays[id] + 1; strays[id] > strayTicks {
			if err := r.removeStray(ctx, id); err != nil {
				return err
			}
		}
	}
	r.strays = strays
	if err := r.unjam(ctx, open); err != nil || r.ticks%sweepTicks != 0 {
		return err
	}
	if !r.bus.Local() {
		r.bus.Mend(ctx) // which also learns of settings that another process changed
	}
	return r.sweepScratch(ctx, open)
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

// sweepScratch purges the runs that showed no life at two sweeps in a row.
func (r *Reconciler) sweepScratch(ctx context.Context, open []*tracked) error {
	lanes := map[string]bus.Lane{}
	for _, lane := range bus.Lanes {
		listing, err := r.bus.List(ctx, bus.Scratch(lane), ">")
		if err != nil {
			return err
		}
		for key := range listing.Keys {
			if words := strings.SplitN(key, ".", 3); len(words) == 3 && !strings.ContainsAny(key, "*>") {
				lanes[words[0]+"."+words[1]] = lane
			}
		}
	}
	for _, t := range open {
		delete(lanes, t.run.RunName())
	}
	if len(lanes) == 0 {
		r.leftovers = nil
		return nil
	}
	active, err := r.runner.ActiveRuns(ctx)
	if err != nil {
		return err
	}
	leftovers := map[string]*vigil{}
	for run, lane := range lanes {
		v := cmp.Or(r.leftovers[run], new(vigil))
		leftovers[run] = v
		if err = r.look(ctx, v, active, lane, run); err == nil && v.quiet >= 2 {
			err = r.bus.Purge(ctx, bus.Scratch(lane), run+".>")
		}
		if err != nil {
			return err
		}
	}
	r.leftovers = leftovers
	return nil
}

// unjam acts when scratch has long been full and still, since then every batch is
// waiting for another to end. The youngest makes way and is replayed later. One
// that fills scratch by itself can never finish.
func (r *Reconciler) unjam(ctx context.Context, open []*tracked) error {
	var running []*tracked
	for _, t := range open {
		if t.running() && !t.run.Small && t.vigil.quiet == 0 {
			running = append(running, t)
		}
	}
	limit := r.bus.ScratchBytes()
	if len(running) == 0 || limit <= 0 {
		r.jammed = 0
		return nil
	}
	now, err := r.bus.List(ctx, bus.Scratch(bus.Large), "")
	if err != nil {
		return err
	}
	if r.jammed++; now.Bytes < limit-jamSlack || now.Bytes != r.scratch.Bytes || now.Last != r.scratch.Last {
		r.jammed = 0
	}
	if r.scratch = now; r.jammed < jamTicks {
		return nil
	}
	r.jammed = 0
	youngest := running[len(running)-1].run
	if len(running) == 1 {
		return r.End(ctx, youngest, nil, messages.ErrTooLarge.Withf("the batch needs more than the service's %d bytes for intermediate data: split it", limit))
	}
	r.bus.Log.Warn("the store of intermediate data is full, so a batch makes way", "batch", youngest.ID)
	return r.abandonRun(ctx, youngest)
}
