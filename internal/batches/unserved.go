package batches

import (
	"context"
	"time"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

// nameUnserved adds to a query's failure the first of its stages that has no worker.
// A request-and-reply query has no report in which its client could find that.
func (l *Ledger) nameUnserved(ctx context.Context, failure *messages.Error, stages []flow.Stage) *messages.Error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	workers, _ := l.liveWorkers(ctx)() // none if they are not known
	cores := coresByStage(workers)
	for _, stage := range stages {
		if cores != nil && cores[string(stage)] == 0 {
			return failure.Withf("%s, and the stage %s has no worker: start pprflow worker %[2]s", failure.Message, stage)
		}
	}
	return failure
}
