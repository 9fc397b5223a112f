package runner

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel/trace"
	"golang.org/x/sync/errgroup"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/spans"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// send stores the blobs, publishes the results, sends the tasks and drops the
// blobs that are done with, in that order.
func (t *task) send(ctx context.Context, out *flow.Output) error {
	t.work = out.Work
	tasks := make([]runs.Encoded, len(out.Tasks))
	var sent atomic.Int64
	for i, next := range out.Tasks {
		var err error
		if tasks[i], err = runs.Encode(next); err != nil {
			return err
		}
		sent.Add(int64(len(tasks[i].Body)))
	}
	err := each(ctx, len(out.Blobs), 4, func(ctx context.Context, i int) error {
		size, err := t.putBlob(ctx, &t.Batch, out.Blobs[i])
		sent.Add(int64(size))
		return err
	})
	if err != nil {
		return err
	}
	var rows atomic.Int64
	err = each(ctx, len(out.Results), 2, func(ctx context.Context, i int) error {
		result := out.Results[i]
		if !runs.IsName(result.Key) {
			return messages.ErrInternal.Withf("the result %q cannot be sent: %v", result.Key, runs.ErrBadName)
		}
		size, err := t.batches.Publish(ctx, &t.Batch, result)
		sent.Add(int64(size))
		rows.Add(int64(result.Rows))
		return tooLong(err, "the result "+result.Key)
	})
	if err != nil {
		return err
	}

	t.sent = sent.Load()
	stats := messages.StageStats{
		Tasks: 1, Seconds: t.worked.Seconds(), SlowestSeconds: t.worked.Seconds(), QueueSeconds: t.waited().Seconds(),
		Bytes: t.sent, Start: t.Batch.Age(t.started), End: t.Batch.Age(time.Now()),
	}
	t.noteProgress(stats, int(rows.Load()))
	cost := &tally{Work: out.Work}
	cost.addStage(string(t.stage), stats)
	cost.add(t.Tally)

	err = each(ctx, len(tasks), 8, func(ctx context.Context, i int) error {
		var rider *tally
		if i == 0 {
			rider = cost
		}
		if next := out.Tasks[i]; next.Parts > 1 {
			return t.join(ctx, tasks[i], next.Part, next.Parts, rider)
		}
		return t.enqueue(ctx, &t.Batch, tasks[i], rider)
	})
	if err != nil {
		return err
	}
	if err := t.dropBlobs(ctx, &t.Batch, out.Drop); !errors.Is(context.Cause(ctx), errStopped) {
		return err
	}
	return nil // the end of the batch drops them all
}

func (t *task) waited() time.Duration { return max(0, t.started.Sub(t.queued)) }

// enqueue puts a task on its stage's queue, or ends the batch.
func (r *runner) enqueue(ctx context.Context, b *runs.Batch, next runs.Encoded, cost *tally, parts ...trace.Link) (err error) {
	ctx, span := r.watch.startSend(ctx, b, next, parts)
	defer func() { spans.End(span, err) }()
	if next.Stage == flow.End {
		return r.end(ctx, b, next, cost)
	}
	data, err := wire.Marshal(envelope{formatVersion, *b, next.Key, cost, next.Body})
	if err != nil {
		return err
	}
	m := bus.Message{Key: string(b.Lane()) + "." + b.RunName(), ID: b.RunName() + "." + next.Key, Header: nats.Header{}, Data: data}
	wire.InjectTrace(ctx, m.Header)
	_, err = r.bus.Put(ctx, bus.Queue(next.Stage), m)
	if err == nil && r.options.DeliverTwice {
		m.ID += ".again"
		_, err = r.bus.Put(ctx, bus.Queue(next.Stage), m)
	}
	return tooLong(err, "the "+string(next.Stage)+" task "+next.Key)
}

func (r *runner) end(ctx context.Context, b *runs.Batch, last runs.Encoded, cost *tally) error {
	stats := new(messages.Stats)
	if err := wire.Unmarshal(last.Body, stats); err != nil {
		return messages.ErrInternal.Withf("the batch's statistics cannot be read: %v", err)
	}
	total := tally{Work: stats.Work}
	total.add(cost)
	stats.Work, stats.Stages, stats.Seconds = total.Work, total.Stages, b.Age(time.Now())
	// Ending the batch cancels its tasks, this one among them.
	return r.batches.End(spans.WithSpanOf(r.living, ctx), b, stats, nil)
}

// tooLong makes a failure of the one error of the bus that is the sender's fault.
func tooLong(err error, what string) error {
	if errors.Is(err, nats.ErrMaxPayload) {
		return messages.ErrTooLarge.Withf("%s does not fit the NATS server's max_payload", what)
	}
	return err
}

// each calls do for 0 to n-1, up to limit at a time, and stops at an error.
func each(ctx context.Context, n, limit int, do func(context.Context, int) error) error {
	switch n {
	case 0:
		return nil
	case 1:
		return do(ctx, 0)
	}
	group, inner := errgroup.WithContext(ctx)
	group.SetLimit(limit)
	for i := 0; i < n && inner.Err() == nil; i++ {
		group.Go(func() error { return do(inner, i) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}
