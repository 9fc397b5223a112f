package batches

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/health"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/messages"
)

// standbyCheck is how often a frontend decides whether to take queries.
const standbyCheck = 500 * time.Millisecond

// StandByWhileUnwell has the frontend leave queries, submissions and updates to the other
// intake workers while its process has a problem. With no other that is well it goes
// on taking them, so that clients hear what is wrong.
func (f *Frontend) StandByWhileUnwell(problems *health.Problems) {
	ctx, cancel := context.WithCancel(f.serving)
	var loop sync.WaitGroup
	loop.Go(func() {
		for ; ctx.Err() == nil; _ = retry.Sleep(ctx, standbyCheck) {
			f.takeQueries(problems.Err() == nil || !f.anotherIsWell(ctx))
		}
	})
	f.endStandby = func() {
		cancel()
		loop.Wait()
	}
}

func (f *Frontend) anotherIsWell(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	workers, _ := f.runner.Workers(ctx) // if it fails, none is known
	return slices.ContainsFunc(workers, func(w messages.Worker) bool {
		return w.ID != f.runner.ID() && len(w.Problems) == 0 && slices.Contains(w.Stages, string(flow.Intake))
	})
}

// takeQueries joins or leaves the groups that share queries and submissions. The
// next check repeats whatever fails.
func (f *Frontend) takeQueries(take bool) {
	for i, sub := range f.public {
		switch {
		case sub.Subject != messages.QuerySubject && sub.Subject != messages.SubmitSubject && sub.Subject != messages.UpdateSubject:
		case !take && sub.IsValid() && !sub.IsDraining():
			_ = sub.Drain()
		case take && !sub.IsValid():
			if again, err := f.bus.Conn.QueueSubscribe(sub.Subject, sub.Queue, f.handlers[sub.Subject]); err == nil {
				f.public[i] = again
			}
		}
	}
}
