package batches

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"

	"github.com/pprflow/pprflow/internal/change"
	"github.com/pprflow/pprflow/internal/spans"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// Updater stores the updates of graphs, as a graphsvc.Service does.
type Updater interface {
	Update(*messages.Update) (wait func(context.Context) (revision uint64, err error))
	Updated(context.Context) ([]messages.Graph, error)
	Current(ctx context.Context, name string) (messages.Graph, error)
}

// update gives an update its place in line before it returns, so those of one connection
// keep their order in this process. finish waits for the store, and answers.
func (f *Frontend) update(ctx context.Context, msg *nats.Msg) (finish func()) {
	ctx, span := f.telemetry.startArrival(ctx, msg)
	var u messages.Update
	var wait func(context.Context) (uint64, error)
	err := decodeUpdate(msg.Data, &u)
	if full := f.ledger.diskFailure(); err == nil && full != nil {
		err = full
	}
	if err == nil {
		wait = f.ledger.options.Updater.Update(&u)
	}
	listed, reply, encoding := change.Count(u.Changes), msg.Reply, wire.Detect(msg.Data)
	u.Changes = nil
	return func() {
		receipt := messages.UpdateReceipt{Version: messages.Version}
		if err == nil {
			_, storing := f.telemetry.tracer.Start(ctx, "store update")
			receipt.Revision, err = wait(ctx)
			spans.End(storing, err)
		}
		receipt.Error = failureOf(err)
		f.ledger.reply(reply, encoding, receipt)

		if span.IsRecording() {
			span.SetAttributes(spans.Messaging(semconv.MessagingOperationTypeProcess, messages.UpdateSubject, fmt.Sprintf("%.256s", u.ID))...)
			span.SetAttributes(attribute.String("pprflow.graph", fmt.Sprintf("%.128s", u.Graph)),
				attribute.Int("pprflow.changes", listed), attribute.Int64("pprflow.revision", int64(receipt.Revision)))
		}
		if receipt.Error != nil {
			f.telemetry.refused(ctx, receipt.Error)
			f.bus.Log.InfoContext(ctx, "update refused", "code", receipt.Error.Code, "error", receipt.Error.Message)
			spans.End(span, receipt.Error)
			return
		}
		f.telemetry.updates.Add(ctx, 1) // by no graph's name, since a counter's series outlives its graph
		f.telemetry.changes.Add(ctx, int64(listed))
		span.End()
	}
}

func decodeUpdate(data []byte, u *messages.Update) error {
	if err := wire.Strict(data, u); err != nil {
		return undecodable(data, err)
	}
	if wire.Detect(data) != wire.JSON {
		return nil
	}
	if !utf8.Valid(data) { // the decoder would mend it, and so merge labels
		return messages.ErrBadUpdate.Withf("the message is not UTF-8")
	}
	// JavaScript writes NaN as null, which the decoder reads as 0. That would remove an edge.
	var again struct {
		Changes []struct{ Weights []*float64 }
	}
	if bytes.Contains(data, []byte("null")) && json.Unmarshal(data, &again) == nil {
		for i, c := range again.Changes {
			if j := slices.Index(c.Weights, nil); j >= 0 {
				at := fmt.Sprintf("changes[%d].weights", i)
				return messages.ErrBadUpdate.Withf("%s[%d] is null, want a number", at, j).WithParameter(at)
			}
		}
	}
	return nil
}

// undecodable names the change at fault, if there is one and the decoder has not.
func undecodable(data []byte, err error) error {
	var loose struct {
		Changes []any `json:"changes"`
	}
	if !strings.HasPrefix(err.Error(), "changes[") && wire.Lenient(data, &loose) == nil {
		for i, c := range loose.Changes {
			if one, err := wire.Detect(data).Marshal(c); err == nil {
				if err := wire.Strict(one, new(messages.Change)); err != nil {
					at := fmt.Sprintf("changes[%d]", i)
					return messages.ErrBadUpdate.Withf("%s: %v", at, err).WithParameter(at)
				}
			}
		}
	}
	return messages.ErrBadUpdate.Withf("%v", err)
}

// observeGraphs reports the graphs that have been updated. It makes no revision.
func (r *Reconciler) observeGraphs(ctx context.Context, o metric.Observer) error {
	if r.ledger.options.Updater == nil {
		return nil
	}
	graphs, err := r.ledger.options.Updater.Updated(ctx)
	for _, g := range graphs {
		named := metric.WithAttributes(attribute.String("graph", g.Name))
		o.ObserveInt64(r.telemetry.revision, int64(g.Revision), named)
		o.ObserveInt64(r.telemetry.lag, int64(g.Lag), named)
		o.ObserveInt64(r.telemetry.logBytes, g.LogBytes, named)
	}
	return err
}
