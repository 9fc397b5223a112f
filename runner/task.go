package runner

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/spans"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// task is one delivery of a message from a queue.
type task struct {
	*runner
	*envelope
	unreadable error // why the envelope is empty

	msg        *nats.Msg
	stage      flow.Stage
	at         place
	sequence   uint64
	deliveries int
	queued     time.Time

	// ctx ends when the batch does, or the runner.
	ctx    context.Context
	cancel context.CancelCauseFunc

	started time.Time
	worked  time.Duration
	work    messages.Work
	sent    int64
}

// outcome is what became of a delivery. It labels metrics and spans.
type outcome string

const (
	done     outcome = "done"
	dropped  outcome = "dropped"  // its run is over, or it repeats a finished task
	returned outcome = "returned" // this worker is stopping
	retried  outcome = "retried"
	failed   outcome = "failed"
	setAside outcome = "set_aside"
)

var (
	errStopped = errors.New("the run has been stopped")
	errGone    = errors.New("the blob is gone")
)

// receive takes a message in hand.
func (r *runner) receive(msg *nats.Msg, stage flow.Stage, at place) *task {
	t := &task{runner: r, msg: msg, stage: stage, at: at, deliveries: 1, queued: time.Now()}
	if meta, err := msg.Metadata(); err == nil {
		t.sequence, t.deliveries, t.queued = meta.Sequence.Stream, int(meta.NumDelivered), meta.Timestamp
	}
	if t.envelope, t.unreadable = readEnvelope(msg.Data); t.unreadable != nil {
		t.envelope = new(envelope)
	}
	t.ctx, t.cancel = context.WithCancelCause(wire.ExtractTrace(r.living, msg.Header))
	r.slots.arrive(at, t.alone())

	r.mu.Lock()
	defer r.mu.Unlock()
	r.inHand[t] = struct{}{}
	if r.stopped.has(&t.Batch) {
		t.cancel(errStopped)
	}
	return t
}

// alone reports whether the task must have the process to itself. Any task that
// comes a second time may have killed its last worker; if it runs alone and the
// process dies again, no other can be to blame.
func (t *task) alone() bool { return t.deliveries > 1 && t.unreadable == nil }

// run sees the task through, from waiting for a slot to its ack.
func (t *task) run() {
	ctx := t.ctx
	if t.Batch.Deadline != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadlineCause(ctx, time.Unix(0, t.Batch.Deadline), messages.ErrDeadlineExceeded)
		defer cancel()
	}
	waiting, giveUp := context.WithCancel(ctx)
	unlink := context.AfterFunc(t.taking, giveUp)
	err := t.slots.acquire(waiting, t.at, t.alone())
	unlink()
	giveUp()

	t.started = time.Now()
	ctx, span := t.startSpan(ctx)
	var result outcome
	switch {
	case err == nil:
		result, err = t.settle(ctx, t.attempt(ctx))
	case ctx.Err() != nil:
		result, err = t.settle(ctx, err)
	default: // the runner is draining
		result, err = returned, nil
	}

	t.mu.Lock()
	delete(t.inHand, t)
	t.mu.Unlock()
	// If the answer is lost, AckWait passes and the task comes again.
	switch result {
	case returned:
		_ = t.msg.Nak()
	case retried:
		_ = t.msg.NakWithDelay(50 * time.Millisecond << min(t.deliveries-1, 5))
	default:
		_ = t.msg.Ack()
		t.finished.Add(1)
	}
	t.slots.leave(t.at)
	t.record(ctx, span, result, err)
	t.cancel(nil)
}

// attempt runs the handler, gives up the slot, and sends the output.
func (t *task) attempt(ctx context.Context) error {
	var out flow.Output
	var err error
	switch {
	case t.unreadable != nil:
		err = messages.ErrBadMessage.Withf("the message is not a task: %v", t.unreadable)
	case t.alone():
		out, err = t.handleAlone(ctx)
	default:
		out, err = t.handle(ctx)
	}
	t.slots.release(t.at)
	if err != nil {
		return err
	}
	return t.send(ctx, &out)
}

func (t *task) handle(ctx context.Context) (out flow.Output, err error) {
	blobs := &blobs{runner: t.runner, batch: &t.Batch}
	start := time.Now()
	defer func() {
		t.worked = time.Since(start)
		if cause := recover(); cause != nil {
			t.bus.Log.ErrorContext(ctx, "a handler panicked", "batch", t.Batch.ID, "stage", t.stage, "stack", string(debug.Stack()))
			err = messages.ErrInternal.Withf("the task panicked: %v", cause)
		}
		if gone := blobs.gone.Load(); gone != nil && err != nil {
			err = fmt.Errorf("%w: %s", errGone, *gone)
		}
	}()
	return t.handlers[t.stage](ctx, blobs, func(into any) error { return wire.Unmarshal(t.Body, into) })
}

// settle does what an attempt's error calls for, and returns the outcome and
// its reason.
func (t *task) settle(ctx context.Context, err error) (outcome, error) {
	if err == nil {
		return done, nil
	}
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	failure := permanent(err)
	switch {
	case errors.Is(err, errStopped):
		return dropped, nil
	case t.living.Err() != nil:
		return returned, err
	case errors.Is(err, errGone):
		// Either this repeats a finished task, or the server lost the run's data.
		// Then the run comes to a halt, which the reconciler sees.
		return dropped, err
	case failure == nil:
		return retried, err
	}

	ctx = spans.WithSpanOf(t.living, ctx) // the task's own may be past its deadline
	result, located := failed, *failure
	located.Message = fmt.Sprintf("%.1000s", located.Message)
	if !errors.Is(failure, messages.ErrDeadlineExceeded) {
		located.Stage = string(t.stage)
	}
	if errors.Is(failure, messages.ErrBadMessage) || errors.Is(failure, messages.ErrInternal) {
		result = setAside
		if err := t.putAside(ctx, located.Message); err != nil {
			return returned, err
		}
	}
	if t.unreadable == nil {
		if err := t.batches.End(ctx, &t.Batch, nil, &located); err != nil {
			return retried, err
		}
	}
	return result, failure
}

// permanent returns the failure in err that no retry would mend, or nil.
func permanent(err error) *messages.Error {
	if failure, ok := errors.AsType[*messages.Error](err); ok && !failure.Retryable {
		return failure
	}
	return nil
}
