package batches

import (
	"context"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/rows"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// An answer that can never be held whole ends as too large: on arrival if its size is
// certain, as soon as it outgrows the share, or else when its first rows have expired.

func errOversize(least int64, s share) *messages.Error {
	return messages.ErrTooLarge.Withf("the answer takes at least %s, and the service holds %s of one: ask for the top few, split the batch, or raise --results-size",
		humanize.IBytes(uint64(least)), humanize.IBytes(uint64(s.forOneAnswer())))
}

// checkAnswerSize refuses an answer that would not fit whatever its scores were.
func (l *Ledger) checkAnswerSize(receipt *messages.Receipt, packed bool) error {
	const leastRowBytes, leastScoreBytes = 16, 6
	rowBytes := leastRowBytes + int64(receipt.Columns)*leastScoreBytes
	if packed { // where a zero takes one bit
		rowBytes = leastRowBytes + int64(receipt.Columns)/8
	}
	if least, s := int64(receipt.Rows)*rowBytes, l.share(); s > 0 && least > s.forOneAnswer() {
		return errOversize(least, s)
	}
	return nil
}

// published is how much of a batch's results the reconciler has measured.
type published struct {
	bytes int64
	last  uint64 // sequence
}

// endOversized ends the batches that have outgrown the share. It looks only while
// that is full, since it may have to read their results.
func (r *Reconciler) endOversized(ctx context.Context, open []*tracked) error {
	s := r.ledger.share()
	if s <= 0 || r.ledger.storage.used.Load() < s.forLarge() {
		return nil
	}
	for _, t := range open {
		if !t.running() {
			continue
		}
		least, err := r.measure(ctx, t, time.Now().Add(r.limits.Tick/4))
		if err == nil && least > s.forOneAnswer() {
			err = r.ledger.End(ctx, t.run, nil, errOversize(least, s))
			t.ended = err == nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// measure returns a lower bound on the bytes that a batch has published. Each call
// reads on from the last, for a limited time.
func (r *Reconciler) measure(ctx context.Context, t *tracked, until time.Time) (int64, error) {
	// What the stream counts for a message besides its data and headers.
	const storedBytes = 34 + int64(len(messages.ResultsPrefix))
	all, err := r.bus.List(ctx, bus.Results, t.run.ID)
	if err != nil || all.Keys[t.run.ID] == 0 {
		return 0, err
	}
	for time.Now().Before(until) {
		m, err := r.bus.GetNext(ctx, bus.Results, t.run.ID, t.published.last)
		if err != nil {
			return 0, err
		}
		if m == nil {
			break
		}
		t.published = published{t.published.bytes + storedBytes + int64(len(m.Key)+len(m.Data)) + headerBytes(m), m.Sequence}
	}
	others := int64(all.Messages-all.Keys[t.run.ID]) * int64(r.bus.MaxPayload()+1024)
	return max(t.published.bytes, all.Bytes-others), nil
}

func headerBytes(m *bus.Message) (size int64) {
	for name, values := range m.Header {
		for _, value := range values {
			size += int64(len(name) + len(value) + len(": \r\n"))
		}
	}
	return size
}

// checkWhole returns a failure if a batch has run for so long that rows have expired.
func (l *Ledger) checkWhole(ctx context.Context, open *openRecord) (*messages.Error, error) {
	keep := l.bus.Keep()
	if open.Batch.Age(time.Now()) < keep.Seconds() {
		return nil, nil
	}
	held := new(rows.Published)
	if err := l.Results(ctx, &open.Batch, held.Add); err != nil || held.Count() >= open.Receipt.Rows {
		return nil, err
	}
	return messages.ErrTooLarge.Withf("the first rows expired after %v, before the last were ready: split the batch, or raise --keep or --results-size", keep), nil
}

// dropRows removes a batch's rows, and leaves its end marker if that is out.
func (l *Ledger) dropRows(ctx context.Context, id string) error {
	last, err := l.bus.GetCurrent(ctx, bus.Results, id)
	if last == nil {
		return err
	}
	var result messages.Result
	if wire.Lenient(last.Data, &result) == nil && result.End {
		return nil
	}
	return l.bus.PurgeThrough(ctx, bus.Results, id, last.Sequence)
}
