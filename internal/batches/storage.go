package batches

import (
	"context"
	"sync/atomic"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/health"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/messages"
)

// Disk is the state of an embedded server's disk.
type Disk struct {
	// Bytes are in use, by any program. At Limit the disk counts as full.
	Bytes int64 `json:"bytes"`
	Limit int64 `json:"limit"`
	// ResultsShare is for results, unless their stream has a limit of its own.
	ResultsShare int64 `json:"results_share"`
	// Problem, unless empty, is why nothing should be written.
	Problem string `json:"problem,omitempty"`
}

// share is the bytes that results may take, or zero for no limit. Its parts keep
// large batches from shutting out small ones, and both from shutting out end markers.
type share int64

// forOneAnswer is under forLarge, so that a batch that can never fit is found out
// without waiting for a few older results to expire.
func (s share) forOneAnswer() int64 { return int64(s - s/8) }
func (s share) forLarge() int64     { return int64(s - s/16) }
func (s share) forSmall() int64     { return int64(s - s/64) }

func (s share) forBatch(b *runs.Batch) int64 {
	if b.Small {
		return s.forSmall()
	}
	return s.forLarge()
}

// chunkBytes bounds a chunk, so that the one that crosses forLarge leaves room too.
func (s share) chunkBytes(most int) int {
	if s <= 0 {
		return most
	}
	return int(min(int64(most), max(int64(s/32), 7<<10)))
}

// storage is what a process last learnt of the room for results.
type storage struct {
	disk atomic.Pointer[Disk]
	// accountShare is the share on a server of someone else's, once that has been asked.
	accountShare atomic.Pointer[int64]
	share, used  atomic.Int64
	// sending counts the bytes of this process's chunks that are on their way.
	sending atomic.Int64
}

func (l *Ledger) share() share { return share(l.storage.share.Load()) }

// SetDisk tells the ledger of the embedded server's disk.
func (l *Ledger) SetDisk(disk Disk) { l.storage.disk.Store(&disk) }

// MeasureResults has the ledger learn the results' share and size, if it can. Until it
// has, it applies no share.
func (l *Ledger) MeasureResults(ctx context.Context) {
	if l.storage.disk.Load() == nil && l.storage.accountShare.Load() == nil {
		if limit, err := l.bus.StoreLimit(ctx); err == nil {
			l.storage.accountShare.Store(new(limit / 2))
		}
	}
	_, _ = l.measureResults(ctx) // the last figures stay
}

func (l *Ledger) measureResults(ctx context.Context) (bus.Listing, error) {
	results, err := l.bus.List(ctx, bus.Results, "")
	if err != nil {
		return results, err
	}
	limit := max(0, results.MaxBytes)
	if disk := l.storage.disk.Load(); limit == 0 && disk != nil {
		limit = disk.ResultsShare
	} else if account := l.storage.accountShare.Load(); limit == 0 && account != nil {
		limit = *account
	}
	l.storage.share.Store(limit)
	l.storage.used.Store(results.Bytes)
	return results, nil
}

// putChunk stores a chunk of results once its batch's part of the share has room.
func (l *Ledger) putChunk(ctx context.Context, b *runs.Batch, m bus.Message) error {
	size := int64(len(m.Data))
	var backoff retry.Backoff
	for {
		fits, err := l.hasRoom(ctx, b, l.storage.sending.Add(size)-size)
		if fits {
			_, err = l.bus.Put(ctx, bus.Results, m)
			l.storage.used.Add(size)
		}
		if l.storage.sending.Add(-size); fits || err != nil {
			return err
		}
		if err := backoff.Wait(ctx); err != nil {
			return err
		}
	}
}

// hasRoom reports whether a batch may add a chunk after those that are ahead of it.
func (l *Ledger) hasRoom(ctx context.Context, b *runs.Batch, ahead int64) (bool, error) {
	// A small batch is spared the question while there is plenty of room.
	if s := l.share(); s <= 0 || b.Small && l.storage.used.Load()+ahead < s.forOneAnswer() {
		return true, nil
	}
	results, err := l.measureResults(ctx)
	limit := l.share().forBatch(b)
	return err == nil && (limit <= 0 || results.Bytes+ahead < limit), err
}

// resultsFull reports whether a batch's part of the share was full when last measured.
func (l *Ledger) resultsFull(b *runs.Batch) bool {
	s := l.share()
	return s > 0 && l.storage.used.Load() >= s.forBatch(b)
}

// reportStorage returns the use of each store whose state is known.
func (l *Ledger) reportStorage(ctx context.Context) ([]messages.Storage, error) {
	results, err := l.measureResults(ctx)
	if err != nil {
		return nil, err
	}
	s := l.share()
	stores := []messages.Storage{{Name: "results", Bytes: results.Bytes, Limit: int64(s), Full: s > 0 && results.Bytes >= s.forLarge()}}
	if disk := l.storage.disk.Load(); disk != nil {
		stores = append(stores, messages.Storage{Name: "disk", Bytes: disk.Bytes, Limit: disk.Limit, Full: disk.Bytes > disk.Limit})
	}
	return stores, nil
}

// diskFailure returns the refusal of a write while the disk has a problem, or else nil.
// It is busy, which a client reports at once, where it would retry unavailable.
func (l *Ledger) diskFailure() error {
	if why := l.options.Problems.Why(health.Disk); why != "" {
		return messages.ErrBusy.Withf("%s", why)
	}
	return nil
}
