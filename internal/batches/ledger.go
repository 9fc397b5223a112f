package batches

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/chunk"
	"github.com/pprflow/pprflow/internal/health"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// Ledger is the runs.Batches of a process. Any worker may end a batch.
type Ledger struct {
	bus       *bus.Bus
	runner    runs.Runner
	telemetry *instruments
	options   LedgerOptions
	queries   queries
	storage   storage

	background     context.Context
	stopBackground context.CancelFunc
	closers        sync.WaitGroup
	closing        sync.Map // of tokens
}

// LedgerOptions tune a Ledger.
type LedgerOptions struct {
	// PurgeCancelled removes a cancelled batch's unread results. Where the stream
	// waits for a reader, they could otherwise keep the end marker out for ever.
	PurgeCancelled bool
	// Problems are the process's. It may be nil.
	Problems *health.Problems
	// Updater is nil where graphs cannot be updated.
	Updater Updater
}

// NewLedger returns a ledger, which the caller must close.
func NewLedger(b *bus.Bus, r runs.Runner, options LedgerOptions) *Ledger {
	l := &Ledger{bus: b, runner: r, options: options, telemetry: newInstruments()}
	l.background, l.stopBackground = context.WithCancel(context.Background())
	return l
}

// Drain waits for the endings under way, or for ctx. None may start meanwhile.
func (l *Ledger) Drain(ctx context.Context) {
	defer context.AfterFunc(ctx, l.stopBackground)()
	l.closers.Wait()
}

// Close leaves the endings under way to a reconciler.
func (l *Ledger) Close() {
	l.stopBackground()
	l.closers.Wait()
}

var errJobPurged = errors.New("the batch was closed while its job was read")

// Job returns the parts of a submitted batch's job, or nil if it is over.
func (l *Ledger) Job(ctx context.Context, b *runs.Batch) ([][]byte, error) {
	record, err := readOpen(ctx, l.bus, b.ID)
	if record == nil || record.Batch.Token != b.Token {
		return nil, err
	}
	if record.JobParts == 0 {
		return [][]byte{record.Job}, nil
	}
	parts, err := chunk.Gather(ctx, record.JobParts, 1, func(ctx context.Context, i int) ([]byte, error) {
		m, err := l.bus.Get(ctx, bus.OpenBatches, jobKey(b, i))
		if m == nil {
			return nil, cmp.Or(err, errJobPurged)
		}
		return m.Data, nil
	})
	if errors.Is(err, errJobPurged) {
		return nil, nil
	}
	return parts, err
}

// Publish hands a chunk to the client. The stream drops a key that it has had
// from any run.
func (l *Ledger) Publish(ctx context.Context, b *runs.Batch, key string, out messages.Result) (int, error) {
	out.Version, out.ID = messages.Version, b.ID
	if b.Owner != "" {
		return l.sendToOwner(ctx, b, ownerMessage{Key: key, Result: out})
	}
	data, err := b.Encoding.Marshal(out)
	if err != nil {
		return 0, messages.ErrInternal.Withf("the result %s cannot be encoded: %v", key, err)
	}
	return len(data), l.putChunk(ctx, b, bus.Message{Key: b.ID, ID: b.Token + "." + key, Data: data})
}

// Results calls each with every chunk that a submitted batch has published.
func (l *Ledger) Results(ctx context.Context, b *runs.Batch, each func(*messages.Result)) error {
	for after := uint64(0); ; {
		m, err := l.bus.GetNext(ctx, bus.Results, b.ID, after)
		if m == nil {
			return err
		}
		if result := new(messages.Result); wire.Lenient(m.Data, result) == nil {
			each(result)
		}
		after = m.Sequence
	}
}

// End records the batch's end unless it has one. The end marker and the
// cleanup follow in the background.
func (l *Ledger) End(ctx context.Context, b *runs.Batch, stats *messages.Stats, failure *messages.Error) error {
	if b.Owner != "" {
		_, err := l.sendToOwner(ctx, b, ownerMessage{Result: messages.Result{End: true, Stats: stats, Error: failure}})
		return err
	}
	if _, ended := l.closing.Load(b.Token); ended { // even if its record has expired meanwhile
		return nil
	}
	open, err := readOpen(ctx, l.bus, b.ID)
	if open == nil || open.Batch.Token != b.Token {
		if isRecordError(err) {
			return nil // nothing can be done for such a batch from here
		}
		return err
	}
	if failure == nil {
		if failure, err = l.checkWhole(ctx, open); err != nil {
			return err
		}
		if failure != nil {
			stats = nil
		}
	}
	if stats != nil {
		stats.Revision = open.Receipt.Revision
	}
	end := &endRecord{
		Version: endVersion, Batch: open.Batch, QueryHash: open.QueryHash,
		Report: open.report(b.Run), Stats: stats, Refused: open.Receipt.Error != nil,
	}
	if failure == nil {
		// An end that could not be published must not be recorded.
		if _, err := end.marker(); err != nil {
			end.Stats, failure = nil, messages.ErrInternal.Withf("the batch's statistics cannot be encoded: %v", err)
		}
	}
	report := &end.Report
	report.State, report.Ended, report.RowsDone = stateOf(failure), new(time.Now()), report.Rows
	if failure != nil {
		report.Error = failureOf(failure)
		if report.RowsDone, report.Stages, err = l.runner.Progress(ctx, b); err != nil {
			return err
		}
	}
	stages := report.Stages
	if end.Stats != nil {
		stages = end.Stats.Stages
	}
	if err := l.explain(ctx, open, b, stages, l.liveWorkers(ctx), report); err != nil {
		return err
	}
	data, err := wire.Marshal(end)
	if err != nil {
		return err
	}
	first, err := l.bus.Create(ctx, bus.EndedBatches, bus.Message{Key: b.ID, Data: data})
	if first != 0 {
		l.close(end)
		if b.Run == 0 && !end.Refused {
			l.telemetry.waitedForAdmission(ctx, open, *report.Ended)
		}
		l.reportEnd(ctx, b, end.Stats, report)
	}
	return err
}

// close does what follows from a recorded end. If the process dies midway, the
// batch is still listed as open, and a reconciler does it all again.
func (l *Ledger) close(end *endRecord) {
	b := end.Batch
	b.Run = runs.AllRuns
	if _, already := l.closing.LoadOrStore(b.Token, nil); already {
		return
	}
	l.closers.Go(func() {
		defer l.closing.Delete(b.Token)
		ctx := l.background
		l.runner.Stop(b.Token, b.Run)
		err := l.publishMarker(ctx, end)
		if err == nil {
			err = l.cleanUp(ctx, &b, end.Report.State)
		}
		if err == nil {
			err = l.bus.Purge(ctx, bus.OpenBatches, b.ID+".>")
		}
		if err == nil && !b.Small {
			l.runner.Stop(b.Token, b.Run) // wakes the reconcilers, now that there is room
		}
		if err != nil && ctx.Err() == nil {
			l.bus.Log.Warn("a batch could not be closed", "batch", b.ID, "error", err)
		}
	})
}

// publishMarker publishes the end marker.
func (l *Ledger) publishMarker(ctx context.Context, end *endRecord) error {
	if _, expired := end.report(l.bus.Keep()); expired {
		return nil // the stream may have forgotten that it had the marker
	}
	if l.options.PurgeCancelled && end.Report.State == messages.Cancelled {
		if err := l.bus.Purge(ctx, bus.Results, end.Batch.ID); err != nil {
			return err
		}
	}
	if failure := end.Report.Error; failure != nil && failure.Is(messages.ErrTooLarge) { // its rows would keep others waiting
		if err := l.dropRows(ctx, end.Batch.ID); err != nil {
			return err
		}
	}
	data, err := end.marker()
	if err == nil {
		_, err = l.bus.Put(ctx, bus.Results, bus.Message{Key: end.Batch.ID, ID: end.Batch.Token, Data: data})
	}
	return err
}

// cleanUp removes what a stopped run leaves in memory.
func (l *Ledger) cleanUp(ctx context.Context, b *runs.Batch, state messages.State) error {
	if state != messages.Done {
		if err := l.runner.PurgeTasks(ctx, b); err != nil {
			return err
		}
	}
	return l.runner.PurgeScratch(ctx, b)
}
