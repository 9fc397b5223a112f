package batches

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/spans"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

type instruments struct {
	tracer                     trace.Tracer
	meter                      metric.Meter
	batches, refusals, replays metric.Int64Counter
	duration                   metric.Float64Histogram
	backlog, open, scratch     metric.Int64ObservableGauge
	stored, storeLimit         metric.Int64ObservableGauge
	updates, changes           metric.Int64Counter
	revision, lag, logBytes    metric.Int64ObservableGauge
}

func newInstruments() *instruments {
	meter := otel.Meter(spans.Scope)
	w := &instruments{tracer: otel.Tracer(spans.Scope), meter: meter}
	var errs [14]error
	w.batches, errs[0] = meter.Int64Counter("pprflow.batches", metric.WithDescription("Accepted queries that have ended, by state."))
	w.refusals, errs[1] = meter.Int64Counter("pprflow.refusals", metric.WithDescription("Requests that were refused, by code."))
	w.replays, errs[2] = meter.Int64Counter("pprflow.replays", metric.WithDescription("Batches started again after their work was lost."))
	w.duration, errs[3] = meter.Float64Histogram("pprflow.batch.duration", append(spans.Seconds(), metric.WithDescription("From a query's arrival to its end."))...)
	const shared = " Every intake worker reports the same figure."
	w.backlog, errs[4] = meter.Int64ObservableGauge("pprflow.backlog", metric.WithDescription("Tasks on a queue, waiting or active."+shared))
	w.open, errs[5] = meter.Int64ObservableGauge("pprflow.open_batches", metric.WithDescription("Submitted batches that have not ended."+shared))
	w.scratch, errs[6] = meter.Int64ObservableGauge("pprflow.scratch", metric.WithUnit("By"), metric.WithDescription("Intermediate data on the bus."+shared))
	w.stored, errs[7] = meter.Int64ObservableGauge("pprflow.storage.used", metric.WithUnit("By"), metric.WithDescription("What a store holds."+shared))
	w.storeLimit, errs[8] = meter.Int64ObservableGauge("pprflow.storage.limit", metric.WithUnit("By"), metric.WithDescription("What a store may hold."+shared))
	w.updates, errs[9] = meter.Int64Counter("pprflow.updates", metric.WithDescription("Updates that were acknowledged, repeats included."))
	w.changes, errs[10] = meter.Int64Counter("pprflow.changes", metric.WithDescription("The edges and nodes that those listed."))
	w.revision, errs[11] = meter.Int64ObservableGauge("pprflow.graph.revision", metric.WithDescription("A graph's latest revision."+shared))
	w.lag, errs[12] = meter.Int64ObservableGauge("pprflow.graph.lag", metric.WithDescription("A graph's revisions that are in no snapshot yet."+shared))
	w.logBytes, errs[13] = meter.Int64ObservableGauge("pprflow.graph.log", metric.WithUnit("By"), metric.WithDescription("The updates in a graph's log."+shared))
	if err := errors.Join(errs[:]...); err != nil {
		otel.Handle(err)
	}
	return w
}

// observe reads the gauges whenever metrics are collected, until it is unregistered.
func (r *Reconciler) observe() (unregister func()) {
	w := r.telemetry
	registration, err := w.meter.RegisterCallback(func(ctx context.Context, o metric.Observer) error {
		ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
		defer cancel()
		if err := r.readGauges(ctx, o); err != nil { // which must not cost the scrape its other metrics
			r.bus.Log.Debug("the backlog cannot be read", "error", err)
		}
		return nil
	}, w.backlog, w.open, w.scratch, w.stored, w.storeLimit, w.revision, w.lag, w.logBytes)
	if err != nil {
		otel.Handle(err)
		return func() {}
	}
	return func() {
		if err := registration.Unregister(); err != nil {
			otel.Handle(err)
		}
	}
}

func (r *Reconciler) readGauges(ctx context.Context, o metric.Observer) error {
	w := r.telemetry
	stores, err := r.ledger.reportStorage(ctx)
	if err != nil {
		return err
	}
	for _, store := range stores {
		named := metric.WithAttributes(attribute.String("store", store.Name))
		if o.ObserveInt64(w.stored, store.Bytes, named); store.Limit > 0 {
			o.ObserveInt64(w.storeLimit, store.Limit, named)
		}
	}
	for _, lane := range bus.Lanes {
		inLane := metric.WithAttributes(attribute.String("lane", string(lane)))
		for _, stage := range flow.Stages {
			waiting, active, err := r.bus.Backlog(ctx, stage, lane)
			if err != nil {
				return err
			}
			for state, n := range map[string]int{"waiting": waiting, "active": active} {
				o.ObserveInt64(w.backlog, int64(n), inLane, metric.WithAttributes(attribute.String("stage", string(stage)), attribute.String("state", state)))
			}
		}
		scratch, err := r.bus.ScratchUsage(ctx, lane)
		if err != nil {
			return err
		}
		o.ObserveInt64(w.scratch, scratch.Bytes, inLane)
	}
	keys, err := listOpen(ctx, r.bus, acceptedKey("*"))
	if err != nil {
		return err
	}
	o.ObserveInt64(w.open, int64(len(keys.accepted)))
	return r.observeGraphs(ctx, o)
}

func (w *instruments) refused(ctx context.Context, failure *messages.Error) {
	w.refusals.Add(ctx, 1, metric.WithAttributes(attribute.String("code", failure.Code)))
}

// startArrival opens a batch's first span, in its client's trace if there is one.
func (w *instruments) startArrival(ctx context.Context, msg *nats.Msg) (context.Context, trace.Span) {
	ctx, span := w.tracer.Start(wire.ExtractRequestTrace(ctx, msg.Header), "process "+msg.Subject, trace.WithSpanKind(trace.SpanKindConsumer))
	if span.IsRecording() {
		span.SetAttributes(semconv.MessagingMessageBodySizeKey.Int(len(msg.Data)))
	}
	return ctx, span
}

func (l *Ledger) endArrival(a *arrival, accepted bool, failure *messages.Error) {
	if a.span.IsRecording() {
		subject := messages.SubmitSubject
		if a.batch.Owner != "" {
			subject = messages.QuerySubject
		}
		a.span.SetAttributes(spans.Messaging(semconv.MessagingOperationTypeProcess, subject, a.batch.ID)...)
		if a.accepted.Receipt.ID != "" {
			a.span.SetAttributes(
				attribute.String("pprflow.graph", a.query.Graph), attribute.String("pprflow.graph_version", a.accepted.Receipt.GraphVersion),
				attribute.String("pprflow.method", a.accepted.Receipt.Method), attribute.Int("pprflow.rows", a.accepted.Receipt.Rows),
				attribute.String("pprflow.lane", string(a.batch.Lane())), attribute.Int64("pprflow.revision", int64(a.accepted.Receipt.Revision)),
			)
		}
	}
	if failure == nil {
		a.span.End()
		return
	}
	if !accepted {
		l.telemetry.refused(a.ctx, failure)
		l.bus.Log.InfoContext(a.ctx, "query refused", "batch", a.batch.ID, "code", failure.Code, "error", failure.Message)
	}
	spans.End(a.span, failure)
}

func (w *instruments) startRun(ctx context.Context, b *runs.Batch) (context.Context, trace.Span) {
	return w.tracer.Start(ctx, "start run", trace.WithAttributes(
		attribute.Int("pprflow.run", b.Run), attribute.Float64("pprflow.queue_seconds", b.Age(time.Now()))))
}

// waitedForAdmission gives a large batch's time in the queue a span, now that it is over.
func (w *instruments) waitedForAdmission(ctx context.Context, open *openRecord, until time.Time) {
	b := &open.Batch
	accepted := time.Unix(0, b.Arrived).Add(time.Duration(min(open.Spent.End, b.Age(until)) * float64(time.Second)))
	_, span := w.tracer.Start(wire.ExtractTrace(ctx, b.Trace), "wait admission", trace.WithTimestamp(accepted),
		trace.WithAttributes(semconv.MessagingMessageConversationIDKey.String(b.ID)))
	span.End(trace.WithTimestamp(until))
}

// explanation returns how busy the samplers were in a batch, and what it waited for.
func explanation(report *messages.Batch) (list []attribute.KeyValue) {
	if report.SamplersBusy != nil {
		list = append(list, attribute.Float64("pprflow.samplers_busy", *report.SamplersBusy))
	}
	var waits []string
	for _, wait := range report.Waits {
		if waits = append(waits, wait.Message); wait.Cause == causeAdmission {
			list = append(list, attribute.Float64("pprflow.admission_seconds", wait.Seconds))
		}
	}
	return append(list, attribute.String("pprflow.waited_for", cmp.Or(strings.Join(waits, "; "), "nothing")))
}

// ended is reportEnd for a request-and-reply query, of which only stats tell.
func (l *Ledger) ended(ctx context.Context, b *runs.Batch, stats *messages.Stats, failure *messages.Error) {
	report := messages.Batch{State: stateOf(failure), Receipt: messages.Receipt{Error: failure}}
	if stats != nil && trace.SpanContextFromContext(ctx).IsSampled() { // only the span shows it
		(&timing{small: b.Small, ran: stats.Seconds, stages: stats.Stages}).explain(&report)
	}
	l.reportEnd(ctx, b, stats, &report)
}

// reportEnd reports a batch's end, once, with a span that covers all of it.
func (l *Ledger) reportEnd(ctx context.Context, b *runs.Batch, stats *messages.Stats, report *messages.Batch) {
	state, failure, seconds := string(report.State), report.Error, b.Age(time.Now())
	ctx, span := l.telemetry.tracer.Start(wire.ExtractTrace(ctx, b.Trace), "batch", trace.WithTimestamp(time.Unix(0, b.Arrived)))
	if span.IsRecording() {
		span.SetAttributes(semconv.MessagingMessageConversationIDKey.String(b.ID), attribute.String("pprflow.state", state), attribute.Int("pprflow.run", b.Run))
		if stats != nil {
			span.SetAttributes(spans.Work(stats.Work)...)
		}
		if stats != nil || b.Owner == "" { // nothing is known of a query that failed
			span.SetAttributes(explanation(report)...)
		}
	}
	kind, level := "submit", slog.LevelInfo
	if b.Owner != "" {
		kind, level = "query", slog.LevelDebug
	}
	if l.telemetry.batches.Enabled(ctx) {
		labels := metric.WithAttributes(attribute.String("kind", kind), attribute.String("lane", string(b.Lane())), attribute.String("state", state))
		l.telemetry.batches.Add(ctx, 1, labels)
		l.telemetry.duration.Record(ctx, seconds, labels)
	}
	if failure == nil {
		span.End()
		l.bus.Log.Log(ctx, level, "batch ended", "batch", b.ID, "state", state, "seconds", seconds)
		return
	}
	spans.End(span, failure)
	l.bus.Log.WarnContext(ctx, "batch ended", "batch", b.ID, "state", state, "seconds", seconds, "error", failure)
}
