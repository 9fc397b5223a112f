package batches

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/messages"
)

// stalledTicks is for how many ticks in a row a run must show no sign of life.
const stalledTicks = 3

// Reconciler brings what is happening into line with the ledger. It works from
// the state of the streams alone, so a missed event costs a tick and no more,
// and any number may run at once.
type Reconciler struct {
	bus        *bus.Bus
	runner     runs.Runner
	telemetry  *instruments
	ledger     *Ledger
	limits     Limits
	wakeups    chan struct{}
	stop       context.CancelFunc
	done       sync.WaitGroup
	unregister func()

	// large holds the tokens of the open large batches, whose end makes room.
	large sync.Map

	mu       sync.Mutex
	open     int // batches at the last count, and those accepted here since
	reserved int // batches being accepted here

	// The rest belongs to the loop.
	known     map[string]*tracked  // by id
	watchdogs map[string]*watchdog // of this process's queries, by token
	ticks     int
	cleanup   cleanupState
}

// tracked is an open batch.
type tracked struct {
	record   *openRecord
	run      *runs.Batch
	watchdog watchdog
	// ended says that the last tick found the batch's end recorded.
	ended bool
	// end is that record, which may expire while a full disk keeps the batch open.
	end       *endRecord
	published published
	// held says that a pass has left the batch queued.
	held bool
	// hadNoWorker holds the stages whose lack of a worker has been recorded.
	hadNoWorker map[flow.Stage]bool
}

func (t *tracked) stalled() bool { return t.watchdog.idleChecks >= stalledTicks }
func (t *tracked) running() bool {
	return t.run.Run > 0 && !t.stalled() && !t.ended
}

// watchdog counts the checks in a row at which a run showed no sign of life.
type watchdog struct {
	idleChecks int
	lastWrite  uint64
}

// checkProgress updates a run's watchdog. A task on a queue or a new write to
// scratch is a sign of life.
func (r *Reconciler) checkProgress(ctx context.Context, w *watchdog, active map[string]bool, lane bus.Lane, run string) error {
	if active[run] {
		w.idleChecks = 0
		return nil
	}
	lastWrite, err := r.runner.LastWrite(ctx, lane, run)
	if err != nil {
		return err
	}
	if lastWrite != w.lastWrite {
		*w = watchdog{lastWrite: lastWrite}
	}
	w.idleChecks++
	return nil
}

// NewReconciler returns a reconciler that does nothing until Start.
func NewReconciler(l *Ledger, limits Limits) *Reconciler {
	return &Reconciler{
		bus: l.bus, runner: l.runner, telemetry: l.telemetry, ledger: l,
		limits: limits.withDefaults(), wakeups: make(chan struct{}, 1),
		known: map[string]*tracked{}, stop: func() {}, unregister: func() {},
	}
}

// Start runs the reconciler until Close.
func (r *Reconciler) Start() {
	ctx, stop := context.WithCancel(context.Background())
	r.stop, r.unregister = stop, r.observe()
	r.done.Go(func() {
		ticker := time.NewTicker(r.limits.Tick)
		defer ticker.Stop()
		for {
			tick := false
			select {
			case <-ctx.Done():
				return
			case <-r.wakeups:
			case <-ticker.C:
				tick = true
				// A slow pass must not bring the next tick forward.
				ticker.Stop()
			}
			limited, cancel := context.WithTimeout(ctx, storeTimeout)
			if err := r.pass(limited, tick); err != nil && ctx.Err() == nil {
				r.bus.Log.Warn("the batches could not be reconciled", "error", err)
			}
			cancel()
			if tick {
				ticker.Reset(r.limits.Tick)
			}
		}
	})
}

// Close stops the reconciler.
func (r *Reconciler) Close() {
	r.stop()
	r.done.Wait()
	r.unregister()
}

// Stopped tells the reconciler that a batch may have ended.
func (r *Reconciler) Stopped(token string) {
	if _, ok := r.large.Load(token); ok {
		r.Wake()
	}
}

// Wake has the reconciler do what is due now, ahead of its next tick.
func (r *Reconciler) Wake() {
	select {
	case r.wakeups <- struct{}{}:
	default:
	}
}

// pass does what is due. Only a tick judges whether runs are alive.
func (r *Reconciler) pass(ctx context.Context, tick bool) error {
	keys, err := r.count(ctx)
	if err != nil {
		return err
	}
	open, err := r.track(ctx, keys)
	if err != nil {
		return err
	}
	if tick {
		r.ticks++
		if err := r.inspect(ctx, open); err != nil {
			return err
		}
	}
	if err := r.admit(ctx, open); err != nil {
		return err
	}
	for _, t := range open {
		t.held = t.run.Run == 0
	}
	if !tick {
		return nil
	}
	if err := r.endOversized(ctx, open); err != nil {
		return err
	}
	if err := r.recordMissingWorkers(ctx, open); err != nil {
		return err
	}
	return r.removeLeftovers(ctx, keys, open)
}

// track brings the known batches up to date, and returns them oldest first.
func (r *Reconciler) track(ctx context.Context, keys openKeys) ([]*tracked, error) {
	for id, t := range r.known {
		if !keys.accepted[id] {
			r.forget(t)
		}
	}
	for id, accepted := range keys.accepted {
		t := r.known[id]
		if t == nil && accepted {
			record, err := readOpen(ctx, r.bus, id)
			if err != nil && !isRecordError(err) {
				return nil, err
			}
			if errors.Is(err, errUnreadable) {
				keys.accepted[id] = false // so it is removed as a stray
			}
			if record != nil {
				record.Job = nil
				t = &tracked{record: record, run: record.current(keys), hadNoWorker: map[flow.Stage]bool{}}
				if r.known[id] = t; !record.Batch.Small {
					r.large.Store(record.Batch.Token, nil)
				}
			}
		}
		if t != nil {
			if run := t.record.current(keys); run.Run > t.run.Run {
				t.run, t.watchdog = run, watchdog{}
			}
		}
	}
	return slices.SortedFunc(maps.Values(r.known), func(a, b *tracked) int {
		return cmp.Compare(a.record.sequence, b.record.sequence)
	}), nil
}

func (r *Reconciler) forget(t *tracked) {
	delete(r.known, t.run.ID)
	r.large.Delete(t.run.Token)
}

// inspect finds the runs that have stalled, and ends what must end.
func (r *Reconciler) inspect(ctx context.Context, open []*tracked) error {
	var owned []*ownedQuery
	for _, q := range r.ledger.queries.byToken.Range {
		if q := q.(*ownedQuery); q.launched.Load() {
			owned = append(owned, q)
		}
	}
	if len(open)+len(owned) == 0 {
		r.watchdogs = nil
		return nil
	}
	active, err := r.runner.ActiveRuns(ctx)
	if err != nil {
		return err
	}
	for i, t := range open {
		// The queued seldom have an end to complete, so they take turns.
		if t.run.Run > 0 || t.ended || (i+r.ticks)%16 == 0 {
			if err := r.completeEnd(ctx, t); err != nil {
				return err
			}
		}
		if t.run.Run > 0 && !t.ended {
			if err := r.checkProgress(ctx, &t.watchdog, active, t.run.Lane(), t.run.RunName()); err != nil {
				return err
			}
		}
		if failure := r.reasonToEnd(t); failure != nil {
			if err := r.ledger.End(ctx, t.run, nil, failure); err != nil {
				return err
			}
			t.ended = true
		}
	}

	watchdogs := map[string]*watchdog{}
	for _, q := range owned {
		w := cmp.Or(r.watchdogs[q.batch.Token], new(watchdog))
		watchdogs[q.batch.Token] = w
		if err := r.checkProgress(ctx, w, active, q.batch.Lane(), q.batch.RunName()); err != nil {
			return err
		}
		if w.idleChecks >= stalledTicks {
			q.finish(&messages.Result{Error: messages.ErrUnavailable.Withf("the query's work in progress was lost: ask again")})
		}
	}
	r.watchdogs = watchdogs
	return nil
}

// completeEnd closes a batch that is still open a whole tick after its end was
// seen, by when whoever recorded that would have done so.
func (r *Reconciler) completeEnd(ctx context.Context, t *tracked) error {
	end, err := readEnd(ctx, r.bus, t.run.ID)
	if errors.Is(err, errUnreadable) { // and would keep the real end from being recorded
		err = r.bus.Purge(ctx, bus.EndedBatches, t.run.ID)
	}
	if err != nil && !isRecordError(err) {
		return err
	}
	if end == nil && t.end != nil {
		open, err := readOpen(ctx, r.bus, t.run.ID)
		if err != nil && !isRecordError(err) {
			return err
		}
		if open != nil && open.Batch.Token == t.end.Batch.Token {
			end = t.end
		}
	}
	if t.end = end; t.ended && end != nil {
		r.ledger.close(end)
	}
	if t.ended && end == nil {
		r.forget(t) // the record in hand is of an earlier batch with this id
	}
	t.ended = t.ended || end != nil
	return nil
}

// reasonToEnd returns why an open batch must end now, or nil.
func (r *Reconciler) reasonToEnd(t *tracked) *messages.Error {
	switch {
	case t.ended:
		return nil
	case t.record.Receipt.Error != nil:
		return t.record.Receipt.Error
	case t.run.Deadline != 0 && time.Now().UnixNano() > t.run.Deadline:
		return messages.ErrDeadlineExceeded
	case t.stalled() && t.run.Run >= r.limits.MaxRuns:
		return messages.ErrInternal.Withf("the batch came to a halt on run %d, and is given up: its work in progress was lost, or a stage sent nothing on", t.run.Run)
	}
	return nil
}
