package batches

import (
	"errors"
	"time"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/rows"
	"github.com/pprflow/pprflow/messages"
)

var errNeedsQueues = errors.New("the query needs the JetStream runner")

// answerDirectly fills in a reply's rows and statistics from the direct runner, and
// writes nothing to the bus.
//
// It returns errNeedsQueues for a query that is large or needs another process. So it
// does after a failure that is not the query's own: only the JetStream runner retries
// a task, and sets it aside where an operator finds it.
func (f *Frontend) answerDirectly(a *arrival, reply *messages.Result) error {
	run := f.runner.Direct(a.accepted.Stages)
	if run == nil || !a.accepted.Small {
		return errNeedsQueues
	}
	var sorter rows.Sorter
	start := flow.Start{ID: a.batch.ID, Job: a.accepted.Job, Arrived: time.Unix(0, a.batch.Arrived), Spent: a.spent}
	stats, err := run(a.ctx, start, sorter.Add)
	if failure, ok := errors.AsType[*messages.Error](err); ok &&
		(failure.Retryable || failure.Is(messages.ErrInternal) || failure.Is(messages.ErrBadMessage)) {
		f.bus.Log.WarnContext(a.ctx, "a query failed in this process, and goes to the queues", "batch", a.batch.ID, "error", err)
		return errNeedsQueues
	}
	if err == nil {
		reply.Stats = stats
		reply.Rows, err = allRows(&sorter, a.accepted.Receipt.Rows)
	}
	return err
}
