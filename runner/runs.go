package runner

import (
	"context"
	"strings"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
)

// PurgeTasks takes a run's tasks off the queues.
func (r *runner) PurgeTasks(ctx context.Context, b *runs.Batch) error {
	return each(ctx, len(flow.Stages), len(flow.Stages), func(ctx context.Context, i int) error {
		return r.bus.Purge(ctx, bus.Queue(flow.Stages[i]), string(b.Lane())+"."+b.RunPattern())
	})
}

// PurgeScratch removes a run's intermediate data.
func (r *runner) PurgeScratch(ctx context.Context, b *runs.Batch) error {
	return r.bus.PurgeScratch(ctx, b.Lane(), b.RunPattern()+".>")
}

// abandonRun stops a run that has lost a blob, and frees the room of its others. It then
// has no tasks, so the reconciler starts the batch again. The heads stay until then,
// so that a worker that misses the notice cannot store a second version of a blob.
func (r *runner) abandonRun(ctx context.Context, b *runs.Batch, cause error) {
	if ctx.Err() != nil { // another task has found the same
		return
	}
	r.bus.Log.WarnContext(ctx, "a batch has lost intermediate data", "batch", b.ID, "run", b.Run, "error", cause)
	r.Stop(b.Token, b.Run)
	r.bus.PurgeShards(ctx, b.RunName()+".>")
}

// ActiveRuns returns the names of the runs that have a task on some queue.
//
// The queues are read in the pipeline's order, so work that moves forward cannot
// slip past. A tile that the runner lets in can: see LastWrite.
func (r *runner) ActiveRuns(ctx context.Context) (map[string]bool, error) {
	active := map[string]bool{}
	for _, stage := range flow.Stages {
		queue, err := r.bus.List(ctx, bus.Queue(stage), ">")
		if err != nil {
			return nil, err
		}
		for key := range queue.Keys {
			_, run, _ := strings.Cut(key, ".")
			active[run] = true
		}
	}
	return active, nil
}

// LastWrite returns a number that changes when a run writes to scratch, as one
// that is under way does all the time.
func (r *runner) LastWrite(ctx context.Context, lane bus.Lane, run string) (uint64, error) {
	m, err := r.bus.GetCurrent(ctx, bus.Scratch(lane), run+".>")
	if m == nil {
		return 0, err
	}
	return m.Sequence, nil
}
