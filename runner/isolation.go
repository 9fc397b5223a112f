package runner

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

const (
	// maxStrikes is how often a task may fail in isolation.
	maxStrikes = 4
	// laneRepeats is how many of those attempts leave the other lane at work.
	laneRepeats = 2
	// excusedDeliveries is how often a handler may blame the bus before that
	// counts as well. With the pauses between, it is more than a minute.
	excusedDeliveries = 50
)

// isolation is what a task must have to itself.
type isolation int

const (
	shared isolation = iota
	ownLane
	ownProcess
)

// isolation grows with each delivery. Any task that comes a second time may have
// killed its last worker, but few have, so at first the other lane goes on. If the
// process dies while the task has all of it, no other can be to blame, and no task
// is set aside before that has happened.
func (t *task) isolation() isolation {
	switch repeats := t.deliveries - 1; {
	case repeats < 1 || t.unreadable != nil:
		return shared
	case repeats <= laneRepeats:
		return ownLane
	default:
		return ownProcess
	}
}

type strikes struct {
	Count int    `json:"count"`
	Cause string `json:"cause"`
}

func (s strikes) failure() error {
	return messages.ErrInternal.Withf("the task failed %d times when run alone: %s", s.Count, s.Cause)
}

// handleIsolated runs the handler, and counts its failures as strikes. The strike is recorded first, since
// a task that kills the process can record nothing afterwards, and is taken back
// unless the task turns out to be at fault.
func (t *task) handleIsolated(ctx context.Context) (flow.Output, error) {
	key := t.in.Batch.RunName() + "." + string(t.stage) + "." + t.in.Key
	record := func(ctx context.Context, s strikes) error {
		data, err := wire.Marshal(s)
		if err == nil {
			_, err = t.runner.bus.Put(ctx, bus.Strikes, bus.Message{Key: key, Data: data})
		}
		return err
	}
	var before strikes
	m, err := t.runner.bus.GetCurrent(ctx, bus.Strikes, key)
	if err != nil {
		return flow.Output{}, err
	}
	if m != nil && wire.Unmarshal(m.Data, &before) == nil && before.Count >= maxStrikes {
		return flow.Output{}, before.failure()
	}
	if err := record(ctx, strikes{before.Count + 1, "its worker died or fell silent"}); err != nil {
		return flow.Output{}, err
	}

	out, err := t.handle(ctx)
	var after strikes
	switch {
	case err == nil:
	case ctx.Err() != nil || errors.Is(err, errGone) || permanent(err) != nil:
		after = before
	case t.deliveries <= excusedDeliveries && t.blamesBus(err):
		after = before
	default:
		after = strikes{before.Count + 1, fmt.Sprintf("%.500s", err)}
	}
	if after.Count >= maxStrikes {
		return flow.Output{}, after.failure()
	}
	if ctx.Err() != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
	}
	_ = record(ctx, after) // it fails only when the task is about to be given up
	return out, err
}

func (t *task) blamesBus(err error) bool {
	return errors.Is(err, messages.ErrUnavailable) || errors.Is(err, messages.ErrBusy) ||
		errors.Is(err, nats.ErrTimeout) || errors.Is(err, nats.ErrNoResponders) || !t.runner.bus.Conn.IsConnected()
}
