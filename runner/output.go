package runner

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel/trace"
	"golang.org/x/sync/errgroup"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/spans"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/runner/internal/tally"
	"github.com/pprflow/pprflow/runner/internal/window"
)

// sendUnlessStopped is send, for a task that has done its work even if the run stops
// meanwhile. The end of a batch can overtake the confirmation of what led to it.
func (t *task) sendUnlessStopped(ctx context.Context, out *flow.Output) error {
	if err := t.send(ctx, out); !errors.Is(context.Cause(ctx), errStopped) {
		return err
	}
	return nil
}

// send stores the blobs, publishes the results and sends the tasks, in that order.
func (t *task) send(ctx context.Context, out *flow.Output) error {
	r, b := t.runner, &t.in.Batch
	if out.Tiling != nil {
		t.in.Tiling = *out.Tiling
	}
	envelopes := make([]envelope, len(out.Tasks))
	var sent atomic.Int64
	for i, next := range out.Tasks {
		var err error
		if envelopes[i], err = t.in.follow(t.in.Tile, next); err != nil {
			return err
		}
		sent.Add(int64(len(envelopes[i].Body)))
	}
	if t.stage == flow.Intake && t.in.Tile == 0 {
		if err := t.notePublished(ctx); err != nil {
			return err
		}
	}
	err := each(ctx, len(out.Blobs), 4, func(ctx context.Context, i int) error {
		size, err := r.putBlob(ctx, b, t.in.Tile, out.Blobs[i])
		sent.Add(int64(size))
		return err
	})
	if err != nil {
		return err
	}
	rows, size, err := t.publish(ctx, out.Results)
	if err != nil {
		return err
	}

	t.report.Sent = sent.Load() + size
	stats := t.report.Stats(b.Age(t.started), b.Age(time.Now()))
	t.noteProgress(stats, rows)
	if len(envelopes) > 0 {
		envelopes[0].Tally = t.tally(out, stats)
	}
	err = each(ctx, len(envelopes), 8, func(ctx context.Context, i int) error {
		if next := out.Tasks[i]; next.Parts > 1 {
			return r.join(ctx, next, &envelopes[i])
		}
		return r.enqueue(ctx, out.Tasks[i].Stage, &envelopes[i])
	})
	if err == nil && out.SharedStored && t.in.Tile == 0 && t.in.Tiling.Tiles > 1 {
		err = r.advance(ctx, &t.in, window.SharedStored)
	}
	return err
}

// tally returns the task's own cost, with what came to it.
func (t *task) tally(out *flow.Output, stats messages.StageStats) *tally.Tally {
	cost := new(tally.Tally)
	cost.AddTask(t.stage, out, stats)
	cost.Add(t.in.Tally)
	return cost
}

// follow returns the envelope of a task of the same run, in the given tile.
func (e *envelope) follow(tile int, next flow.Task) (envelope, error) {
	key := fmt.Sprintf("%d-%d", tile, next.Key)
	body, err := wire.Marshal(next.Body)
	switch {
	case err != nil:
	case next.Stage != flow.End && !slices.Contains(flow.Stages, next.Stage):
		err = errors.New("there is no such stage")
	case next.Parts > 1 && (next.Part < 0 || next.Part >= next.Parts):
		err = fmt.Errorf("it is part %d of %d", next.Part, next.Parts)
	}
	if err != nil {
		return envelope{}, messages.ErrInternal.Withf("the %s task %s cannot be sent: %v", next.Stage, key, err)
	}
	return envelope{Version: taskVersion, Batch: e.Batch, Tile: tile, Workers: e.Workers, Tiling: e.Tiling, Key: key, Affinity: next.Affinity, Body: body}, nil
}

// enqueue puts a task on its stage's queue, or ends its tile.
func (r *runner) enqueue(ctx context.Context, stage flow.Stage, e *envelope, parts ...trace.Link) (err error) {
	ctx, span := r.startSend(ctx, stage, e, parts)
	defer func() { spans.End(span, err) }()
	if stage == flow.End {
		return r.endTile(ctx, e)
	}
	return r.put(ctx, stage, e)
}

// put queues an envelope, in the trace of ctx.
func (r *runner) put(ctx context.Context, stage flow.Stage, e *envelope) error {
	data, err := wire.Marshal(e)
	if err != nil {
		return err
	}
	run := e.Batch.RunName()
	m := bus.Message{Key: string(e.Batch.Lane()) + "." + run, ID: run + "." + e.Key, Header: nats.Header{}, Data: data}
	if e.Passes > 0 {
		m.ID += "." + strconv.Itoa(e.Passes)
	}
	wire.InjectTrace(ctx, m.Header)
	_, err = r.bus.Put(ctx, bus.Queue(stage), m)
	if err == nil && r.options.DeliverTwice {
		m.ID += ".again"
		_, err = r.bus.Put(ctx, bus.Queue(stage), m)
	}
	return tooLong(err, "the "+string(stage)+" task "+e.Key)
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
