package changelog

import (
	"context"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/wire"
)

// IDLife is how long an update's ID keeps a repeat from being applied. The extra minute
// allows for clocks that differ.
const IDLife = 11 * time.Minute

const receiptsSuffix = ".receipts"

// receipts are the IDs of a run of updates. An entry is trimmed within seconds, and its
// IDs must outlast it. They are saved before any snapshot that would allow the trim.
type receipts struct {
	Format int `json:"format"`
	// First is the revision of the first, and Time is when the last was accepted.
	First uint64 `json:"first"`
	Time  int64  `json:"time"`
	// IDs follow one another with nothing between.
	IDs []byte `json:"ids"`
}

func expired(accepted int64) bool { return time.Since(time.Unix(0, accepted)) > IDLife }

// SaveReceipts stores the IDs of the updates that follow from, up to a revision, less those
// that an earlier call has stored.
func (l *Log) SaveReceipts(ctx context.Context, from Position, to uint64) error {
	unsaved, err := l.firstUnsaved(ctx)
	if err != nil {
		return err
	}
	var all []*receipts
	room := min(256<<10, l.stream.Room())
	err = l.each(ctx, from, to, func(e *entry, i int) bool {
		if expired(e.Time) || e.First+uint64(i) < unsaved {
			return true
		}
		if len(all) == 0 || len(all[len(all)-1].IDs) >= room {
			all = append(all, &receipts{Format: format, First: e.First + uint64(i)})
		}
		r := all[len(all)-1]
		r.Time, r.IDs = e.Time, append(r.IDs, e.Updates[i].ID[:]...)
		return true
	})
	for _, r := range all {
		var data []byte
		if err == nil {
			data, err = wire.Marshal(r)
		}
		if err == nil {
			err = l.stream.plain.Publish(ctx, l.subject+receiptsSuffix, data)
		}
	}
	return err
}

// firstUnsaved returns the revision after the last receipt. They are saved in order, so no
// earlier one is missing.
func (l *Log) firstUnsaved(ctx context.Context) (uint64, error) {
	m, err := l.stream.last(ctx, l.subject+receiptsSuffix)
	if m == nil {
		return 0, err
	}
	var r receipts
	err = decode(l.id, m, &r, &r.Format)
	return r.First + uint64(len(r.IDs)/len(ID{})), err
}

// eachReceipts calls visit with the saved receipts, oldest first, until it reports false.
func (l *Log) eachReceipts(ctx context.Context, visit func(r *receipts, sequence uint64) bool) error {
	for from := uint64(1); ; {
		m, err := l.stream.next(ctx, l.subject+receiptsSuffix, from)
		if m == nil {
			return err
		}
		var r receipts
		if err := decode(l.id, m, &r, &r.Format); err != nil || !visit(&r, m.sequence) {
			return err
		}
		from = m.sequence + 1
	}
}

// TrimReceipts removes those that have expired.
func (l *Log) TrimReceipts(ctx context.Context) error {
	var last uint64
	err := l.eachReceipts(ctx, func(r *receipts, sequence uint64) bool {
		if expired(r.Time) {
			last = sequence
		}
		return last == sequence
	})
	if err != nil || last == 0 {
		return err
	}
	return l.stream.plain.Purge(ctx, l.subject+receiptsSuffix, jetstream.WithPurgeSequence(last+1))
}
