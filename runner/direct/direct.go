// Package direct is the runner that calls the stages' handlers on goroutines, with
// no bus and no encoding. It gives the same scores and the same stage spans as the
// JetStream runner, and keeps nothing if its process ends.
//
// It exports only what wiring needs. To compute scores, use package pprflow.
package direct

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"time"

	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/runner/internal/observe"
	"github.com/pprflow/pprflow/runner/internal/tally"
	"github.com/pprflow/pprflow/runner/internal/window"
)

// New returns a function that runs accepted queries. It is safe for concurrent use.
func New(handlers map[flow.Stage]flow.Handler, options flow.DirectOptions) flow.RunFunc {
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	options.Lane = cmp.Or(options.Lane, "direct")
	if options.Slots == nil {
		options.Slots = unbounded{}
	}
	return (&runner{handlers, options, observe.New()}).run
}

// unbounded is the flow.Slots that always has one free.
type unbounded struct{}

func (unbounded) Acquire(context.Context) error { return nil }
func (unbounded) TryAcquire() bool              { return true }
func (unbounded) Release()                      {}
func (unbounded) Finished()                     {}

type runner struct {
	handlers    map[flow.Stage]flow.Handler
	options     flow.DirectOptions
	instruments *observe.Instruments
}

// run is one query. Only the caller's goroutine touches it, apart from its blobs.
type run struct {
	runner  *runner
	id      string
	workers flow.Workers
	arrived time.Time
	root    trace.Span
	blobs   blobs

	ready  []*task
	joins  map[joinKey]int // how many parts have come
	window window.Window
	tiling flow.Tiling
	total  tally.Tally
}

type joinKey struct {
	stage     flow.Stage
	tile, key int
}

// task is a task and, once it has run, its output.
type task struct {
	tile   int
	body   any
	sender trace.Span
	queued time.Time

	report  observe.Task
	started time.Time
	span    trace.Span
	out     flow.Output
	err     error
}

func (r *runner) run(ctx context.Context, start flow.Start, emit func(*messages.Result) error) (*messages.Stats, error) {
	cores := r.options.Cores
	if cores == 0 {
		cores = runtime.GOMAXPROCS(0)
	}
	q := &run{runner: r, id: start.ID, workers: flow.OneProcess(cores), arrived: start.Arrived, root: trace.SpanFromContext(ctx), window: window.New()}
	q.blobs.put(0, flow.Blob{Name: flow.JobBlob, Value: start.Job})
	q.total.AddStage(string(flow.Intake), start.Spent)
	q.admit(0)

	slots := r.options.Slots
	if err := slots.Acquire(ctx); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	finished, running, held := make(chan *task, cores), 0, 1
	// Handlers read the graph, so none may outlive the call, even if emit panics.
	defer func() {
		for cancel(); running > 0; running-- {
			<-finished
		}
		for range held {
			slots.Release()
		}
	}()
	for !q.window.Done() {
		wanted := min(cores, running+len(q.ready))
		if wanted == 0 {
			return nil, messages.ErrInternal.Withf("a stage sent nothing on")
		}
		for ; held > wanted; held-- {
			slots.Release()
		}
		for held < wanted && slots.TryAcquire() {
			held++
		}
		var t *task
		if running == 0 && held == 1 { // a small query never leaves this goroutine
			t = q.execute(ctx, q.next())
		} else {
			for ; running < held; running++ {
				go func(t *task) { finished <- q.execute(ctx, t) }(q.next())
			}
			t, running = <-finished, running-1
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if err := q.apply(t, emit); err != nil {
			return nil, err
		}
	}
	return q.total.Stats(time.Since(q.arrived).Seconds()), nil
}

// next takes the ready task of the earliest tile, and within that of the latest
// stage, since that finishes what has been begun.
func (q *run) next() *task {
	rank := func(t *task) int { return slices.Index(flow.Stages, t.report.Stage) }
	best := 0
	for i, t := range q.ready {
		if cmp.Or(cmp.Compare(t.tile, q.ready[best].tile), cmp.Compare(rank(q.ready[best]), rank(t))) < 0 {
			best = i
		}
	}
	t := q.ready[best]
	q.ready = slices.Delete(q.ready, best, best+1)
	return t
}

// execute runs a task's handler, on any goroutine.
func (q *run) execute(ctx context.Context, t *task) *task {
	r := q.runner
	handler := r.handlers[t.report.Stage]
	if handler == nil {
		t.err = fmt.Errorf("there is no stage %q", t.report.Stage)
		return t
	}
	if t.err = ctx.Err(); t.err != nil {
		return t
	}
	t.started = time.Now()
	t.report.Waited = t.started.Sub(t.queued)
	ctx, t.span = r.instruments.Start(trace.ContextWithSpan(ctx, t.sender), &t.report)
	t.out, t.err = t.report.Call(ctx, handler, tileBlobs{&q.blobs, t.tile}, flow.Body{Value: t.body}, r.options.Logger)
	outcome := observe.Done
	if ctx.Err() != nil {
		outcome = observe.Dropped
	} else if t.err != nil {
		outcome = observe.Failed
	}
	if q.id != "" && t.span.IsRecording() {
		t.span.SetAttributes(semconv.MessagingMessageConversationIDKey.String(q.id))
	}
	r.options.Slots.Finished()
	r.instruments.End(ctx, t.span, &t.report, outcome, t.err)
	return t
}

// apply stores a finished task's blobs, emits its results and queues its tasks.
func (q *run) apply(t *task, emit func(*messages.Result) error) error {
	if t.err != nil {
		failure, ok := errors.AsType[*messages.Error](t.err)
		if !ok {
			failure = messages.ErrInternal.Withf("%v", t.err)
		}
		located := *failure
		located.Stage = string(t.report.Stage)
		return &located
	}
	start := t.started.Sub(q.arrived).Seconds()
	q.total.AddTask(t.report.Stage, &t.out, t.report.Stats(start, start+t.report.Worked.Seconds()))
	if t.out.Tiling != nil {
		q.tiling = *t.out.Tiling
	}
	for _, blob := range t.out.Blobs {
		q.blobs.put(t.tile, blob)
	}
	for i := range t.out.Results {
		if err := emit(&t.out.Results[i]); err != nil {
			return err
		}
	}
	for _, next := range t.out.Tasks {
		switch {
		case next.Parts > 1 && !q.join(joinKey{next.Stage, t.tile, next.Key}, next.Parts):
		case next.Stage == flow.End:
			q.blobs.drop(t.tile)
			q.advance(window.Event(t.tile))
		case next.Parts > 1: // it follows from all parts alike
			q.enqueue(next.Stage, t.tile, next.Body, q.root)
		default:
			q.enqueue(next.Stage, t.tile, next.Body, t.span)
		}
	}
	if t.out.SharedStored && t.tile == 0 {
		q.advance(window.SharedStored)
	}
	return nil
}

// join counts one part of a task, and reports whether that was the last.
func (q *run) join(key joinKey, parts int) bool {
	if q.joins == nil {
		q.joins = map[joinKey]int{}
	}
	if q.joins[key]++; q.joins[key] < parts {
		return false
	}
	delete(q.joins, key)
	return true
}

func (q *run) advance(event window.Event) {
	if q.window.Apply(event, q.tiling, q.workers) {
		for _, entry := range q.window.AdmittedBy(event) {
			q.admit(entry.Tile)
		}
	}
}

func (q *run) admit(tile int) {
	q.enqueue(flow.Intake, tile, flow.Tile{Index: tile, Workers: q.workers, First: q.workers}, q.root)
}

func (q *run) enqueue(stage flow.Stage, tile int, body any, sender trace.Span) {
	q.ready = append(q.ready, &task{tile: tile, body: body, sender: sender, queued: time.Now(), report: observe.Task{Stage: stage, Lane: q.runner.options.Lane, Cores: q.workers.Cores(stage)}})
}
