package runner

import (
	"context"
	"slices"
	"strconv"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel/trace"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/runner/internal/tally"
)

// join stores one part of a task, and sends the task if all parts are there.
//
// The stream orders the parts, so whoever writes last sees them all, and its own
// task is not acked until the joined one is sent. There is no lock or flag for a
// dying worker to leave behind. Two may both see all, and the queue drops the
// second's copy.
func (r *runner) join(ctx context.Context, next flow.Task, e *envelope) error {
	mine, count := next.Part, next.Parts
	scratch := bus.Scratch(e.Batch.Lane())
	prefix := e.Batch.RunName() + ".join." + string(next.Stage) + "." + e.Key + "."
	data, err := wire.Marshal(e.Tally)
	if err != nil {
		return err
	}
	own := bus.Message{Key: prefix + strconv.Itoa(mine), Header: nats.Header{}, Data: data}
	wire.InjectTrace(ctx, own.Header)
	written, err := r.bus.Put(ctx, scratch, own)
	if err != nil {
		return err
	}

	// Tasks finish roughly in order, so the part after this one is the likeliest
	// to be missing, and most callers are done after one look.
	parts := []*bus.Message{&own} // from this one on, wrapping round
	for len(parts) < count {
		found := make([]*bus.Message, min(len(parts), 32, count-len(parts)))
		err := each(ctx, len(found), len(found), func(ctx context.Context, i int) (err error) {
			found[i], err = r.bus.GetAfter(ctx, scratch, prefix+strconv.Itoa((mine+len(parts)+i)%count), written)
			return err
		})
		if err != nil || slices.Contains(found, nil) {
			return err
		}
		parts = append(parts, found...)
	}

	e.Tally = new(tally.Tally)
	var links []trace.Link
	for i := range count { // in the parts' own order, so that sums of floats repeat
		part := parts[(i+count-mine)%count]
		var cost tally.Tally
		if err := wire.Unmarshal(part.Data, &cost); err != nil {
			return messages.ErrBadMessage.Withf("part %d of the %s task %s cannot be read: %v", i, next.Stage, e.Key, err)
		}
		e.Tally.Add(&cost)
		if link := trace.LinkFromContext(wire.ExtractTrace(context.Background(), part.Header)); link.SpanContext.IsSampled() {
			links = append(links, link)
		}
	}
	// The task follows from all parts alike, so its parent is the batch.
	return r.enqueue(wire.ExtractTrace(ctx, e.Batch.Trace), next.Stage, e, links...)
}
