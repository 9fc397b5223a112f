package runner

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/spans"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/runner/internal/observe"
)

// task is one delivery of a message from a queue.
type task struct {
	runner     *runner
	in         envelope
	unreadable error // why the envelope is empty

	msg        *nats.Msg
	stage      flow.Stage
	queue      queue
	sequence   uint64
	deliveries int
	queued     time.Time

	// ctx ends when the batch does, or the runner.
	ctx    context.Context
	cancel context.CancelCauseFunc

	ticket  *ticket
	started time.Time
	report  observe.Task
}

var (
	errStopped = errors.New("the run has been stopped")
	errGone    = errors.New("the blob is gone")
)

// read makes a task of a message.
func (r *runner) read(msg *nats.Msg, stage flow.Stage, from queue) *task {
	t := &task{runner: r, msg: msg, stage: stage, queue: from, deliveries: 1, queued: time.Now()}
	if meta, err := msg.Metadata(); err == nil {
		t.sequence, t.deliveries, t.queued = meta.Sequence.Stream, int(meta.NumDelivered), meta.Timestamp
	}
	t.in, t.unreadable = readEnvelope(msg.Data)
	if t.in.Queued != 0 {
		t.queued = time.Unix(0, t.in.Queued)
	}
	t.report = observe.Task{Stage: stage, Lane: string(from.lane), Cores: t.in.Workers.Cores(stage)}
	return t
}

// begin counts the task as in flight. It must go on to run.
func (t *task) begin() {
	r := t.runner
	t.ctx, t.cancel = context.WithCancelCause(wire.ExtractTrace(r.running, t.msg.Header))
	t.ticket = r.slots.arrive(t.queue, t.in.Batch.Token, t.isolation())

	r.mu.Lock()
	defer r.mu.Unlock()
	r.inFlight[t] = struct{}{}
	if r.stopped.has(&t.in.Batch) {
		t.cancel(errStopped)
	}
}

// run sees the task through, from waiting for a slot to its ack.
func (t *task) run() {
	r, ctx := t.runner, t.ctx
	if deadline := t.in.Batch.Deadline; deadline != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadlineCause(ctx, time.Unix(0, deadline), messages.ErrDeadlineExceeded)
		defer cancel()
	}
	waiting, giveUp := context.WithCancel(ctx)
	unlink := context.AfterFunc(r.pulling, giveUp)
	err := r.slots.acquire(waiting, t.ticket)
	unlink()
	giveUp()

	t.started = time.Now()
	t.report.Waited = max(0, t.started.Sub(t.queued))
	ctx, span := r.instruments.Start(ctx, &t.report)
	var outcome observe.Outcome
	switch {
	case err == nil:
		outcome, err = t.conclude(ctx, t.attempt(ctx))
	case ctx.Err() != nil:
		outcome, err = t.conclude(ctx, err)
	default: // the runner is draining
		outcome, err = observe.Returned, nil
	}

	r.mu.Lock()
	delete(r.inFlight, t)
	r.mu.Unlock()
	// If the answer is lost, AckWait passes and the task comes again.
	switch outcome {
	case observe.Returned:
		_ = t.msg.Nak()
	case observe.Retried:
		_ = t.msg.NakWithDelay(50 * time.Millisecond << min(t.deliveries-1, 5))
	default:
		_ = t.msg.Ack()
		r.finished.Add(1)
	}
	r.slots.leave(t.ticket)
	t.record(ctx, span, outcome, err)
	t.cancel(nil)
}

// attempt runs the handler, gives up the slot, and sends the output.
func (t *task) attempt(ctx context.Context) error {
	var out flow.Output
	var err error
	switch {
	case errors.Is(t.unreadable, errOldFormat):
		err = t.unreadable
	case t.unreadable != nil:
		err = messages.ErrBadMessage.Withf("the message is not a task: %v", t.unreadable)
	case t.isolation() != shared:
		out, err = t.handleIsolated(ctx)
	default:
		out, err = t.handle(ctx)
	}
	next := t.handOff(ctx, &out, err)
	t.runner.slots.release(t.ticket)
	switch {
	case err != nil:
		return err
	case next != nil:
		return next.finish(ctx, t, &out)
	}
	return t.sendUnlessStopped(ctx, &out)
}

func (t *task) handle(ctx context.Context) (flow.Output, error) {
	body := flow.Body{Decode: func(into any) error { return wire.Unmarshal(t.in.Body, into) }}
	return t.call(ctx, t.runner.handlers[t.stage], t.blobs(), body)
}

func (t *task) call(ctx context.Context, handler flow.Handler, blobs *blobs, body flow.Body) (flow.Output, error) {
	out, err := t.report.Call(ctx, handler, blobs, body, t.runner.bus.Log)
	if gone := blobs.gone.Load(); gone != nil && err != nil {
		err = fmt.Errorf("%w: %s", errGone, *gone)
	}
	return out, err
}

// conclude does what an attempt's error calls for, and returns the outcome and
// its reason.
func (t *task) conclude(ctx context.Context, err error) (observe.Outcome, error) {
	if err == nil {
		return observe.Done, nil
	}
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	r, failure := t.runner, permanent(err)
	switch {
	case errors.Is(err, errStopped):
		return observe.Dropped, nil
	case r.running.Err() != nil:
		return observe.Returned, err
	case errors.Is(err, errGone), errors.Is(err, errOldFormat):
		// Either this repeats a finished task, or the run cannot go on. Then it
		// stalls, which the reconciler sees.
		return observe.Dropped, err
	case failure == nil:
		return observe.Retried, err
	}

	ctx = spans.WithSpanOf(r.running, ctx) // the task's own may be past its deadline
	outcome, located := observe.Failed, *failure
	located.Message = fmt.Sprintf("%.1000s", located.Message)
	if !errors.Is(failure, messages.ErrDeadlineExceeded) {
		located.Stage = string(t.stage)
	}
	if errors.Is(failure, messages.ErrBadMessage) || errors.Is(failure, messages.ErrInternal) {
		outcome = observe.SetAside
		if err := t.setAside(ctx, located.Message); err != nil {
			return observe.Returned, err
		}
	}
	if t.unreadable == nil {
		if err := r.batches.End(ctx, &t.in.Batch, nil, &located); err != nil {
			return observe.Retried, err
		}
	}
	return outcome, failure
}

// permanent returns the failure in err that no retry would mend, or nil.
func permanent(err error) *messages.Error {
	if failure, ok := errors.AsType[*messages.Error](err); ok && !failure.Retryable {
		return failure
	}
	return nil
}
