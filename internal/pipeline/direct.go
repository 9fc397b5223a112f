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
// error. It returns the end of the answer, which has no rows. An explanation comes
// in that, with no call of each. Any other failure is a *messages.Error, or the error of ctx.
func (d *Direct) Ask(ctx context.Context, q messages.Query, each func(messages.Row) error) (*messages.Result, error) {
	return d.Stream(ctx, q, nil, each)
}

// Stream is Ask, and calls begin, unless that is nil, once the query has been accepted.
func (d *Direct) Stream(ctx context.Context, q messages.Query, begin func(messages.Receipt), each func(messages.Row) error) (_ *messages.Result, err error) {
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
	if err != nil {
		return nil, coded(ctx, err)
	}
	if begin != nil {
		begin(accepted.Receipt)
	}
	seconds := time.Since(arrived).Seconds()
	start := flow.Start{Job: accepted.Job, Arrived: arrived, Spent: messages.StageStats{Seconds: seconds, SlowestSeconds: seconds, End: seconds}}
	result := &messages.Result{Version: messages.Version, ID: q.ID, End: true, State: messages.Done, Skipped: accepted.Receipt.Skipped}
	var sorter rows.Sorter
	result.Stats, err = d.run(ctx, start, func(chunk *messages.Result) error {
		err := sorter.Add(chunk)
		for err == nil {
			row, ok := sorter.Next()
			if !ok {
				break
			}
			if err = ctx.Err(); accepted.Finish != nil {
				result.Rows = append(result.Rows, row)
			} else if err == nil {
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
	if accepted.Finish != nil {
		if err := accepted.Finish(ctx, result); err != nil {
			return nil, coded(ctx, err)
		}
	}
	return result, nil
}

// coded gives an error a code, unless it has one or ctx has ended.
func coded(ctx context.Context, err error) error {
	if _, ok := errors.AsType[*messages.Error](err); ok || ctx.Err() != nil {
		return err
	}
	return messages.ErrInternal.Withf("%v", err)
}

// Explain answers a query as if it had Explain set.
func (d *Direct) Explain(ctx context.Context, q messages.Query) (*messages.Explanation, error) {
	q.Explain = true
	result, err := d.Ask(ctx, q, nil)
	if err != nil {
		return nil, err
	}
	result.Explanation.Skipped, result.Explanation.Stats = result.Skipped, result.Stats
	return result.Explanation, nil
}
