package pipeline

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/query"
	"github.com/pprflow/pprflow/internal/rows"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/runner/direct"
)

// Direct answers queries in this process, on the direct runner. It is safe for
// concurrent use.
type Direct struct {
	accept flow.Acceptor
	run    flow.RunFunc
}

// NewDirect returns a Direct for a pipeline.
func NewDirect(p flow.Pipeline, options flow.DirectOptions) *Direct {
	return &Direct{p.Accept, direct.New(p.Handlers, options)}
}

// Ask calls each with every row of the answer, in order, and stops at its first
// error. It returns the end of the answer, which has no rows. Any other failure is
// a *messages.Error, or the error of ctx.
func (d *Direct) Ask(ctx context.Context, q messages.Query, each func(messages.Row) error) (_ *messages.Result, err error) {
	arrived := time.Now()
	timeout, err := query.Timeout(&q)
	if err != nil {
		return nil, err
	}
	if timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, timeout, messages.ErrDeadlineExceeded)
		defer cancel()
		defer func() {
			if errors.Is(err, context.DeadlineExceeded) && errors.Is(context.Cause(ctx), messages.ErrDeadlineExceeded) {
				err = messages.ErrDeadlineExceeded.Withf("the query ran past its timeout of %v", timeout)
			}
		}()
	}

	q.Packed = false
	accepted, err := d.accept(ctx, flow.Request{Query: q, ChunkBytes: math.MaxInt})
	if _, coded := errors.AsType[*messages.Error](err); err != nil && !coded && ctx.Err() == nil {
		err = messages.ErrInternal.Withf("%v", err)
	}
	if err != nil {
		return nil, err
	}
	seconds := time.Since(arrived).Seconds()
	start := flow.Start{Job: accepted.Job, Arrived: arrived, Spent: messages.StageStats{Seconds: seconds, SlowestSeconds: seconds, End: seconds}}
	var sorter rows.Sorter
	stats, err := d.run(ctx, start, func(chunk *messages.Result) error {
		err := sorter.Add(chunk)
		for err == nil {
			row, ok := sorter.Next()
			if !ok {
				break
			}
			if err = ctx.Err(); err == nil {
				err = each(row)
			}
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if sorter.Count() != accepted.Receipt.Rows {
		return nil, messages.ErrInternal.Withf("the query ended with %d of its %d rows", sorter.Count(), accepted.Receipt.Rows)
	}
	return &messages.Result{Version: messages.Version, ID: q.ID, End: true, State: messages.Done, Skipped: accepted.Receipt.Skipped, Stats: stats}, nil
}
