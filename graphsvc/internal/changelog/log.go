package changelog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
)

// recentBytes bounds the entries that a Log keeps, to save reading them again.
const recentBytes = 16 << 20

// ErrGap says that the log does not hold an update that was asked for, as after a trim.
var ErrGap = errors.New("the log lacks an update")

// Log reads one graph's log. It is safe for concurrent use.
type Log struct {
	stream  *Stream
	id      string
	subject string

	mu     sync.Mutex
	head   Position // the latest that has been seen
	recent []*entry // rising, with gaps
	bytes  int64    // of recent
}

// Log does not contact the server.
func (s *Stream) Log(id string) *Log { return &Log{stream: s, id: id, subject: Prefix + id} }

// Head returns the position of the last update, which is no older than any that was
// acknowledged before the call. A log that has not grown costs one short round trip.
func (l *Log) Head(ctx context.Context) (Position, error) {
	for asked := 0; ; asked++ {
		seen := l.Seen()
		next := seen.Sequence > 0 && asked < 2 // a log that goes on growing is asked for its last
		var m *stored
		var err error
		if next {
			m, err = l.stream.next(ctx, l.subject, seen.Sequence+1)
		} else {
			m, err = l.stream.last(ctx, l.subject)
		}
		if m == nil {
			return seen, err
		}
		e, err := decodeEntry(l.id, m)
		if err != nil {
			return seen, err
		}
		if e.sequence > seen.Sequence && e.First <= seen.Revision {
			return seen, filestore.DamagedLog(l.id, fmt.Sprintf("revision %d follows revision %d", e.First, seen.Revision))
		}
		if l.remember(e); !next {
			return l.Seen(), nil
		}
	}
}

// Seen returns the latest position that this process knows of.
func (l *Log) Seen() Position {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.head
}

// Read returns the updates that follow from, up to the revision to or about so many
// bytes, and the position of the last. It returns at least one, or fails.
func (l *Log) Read(ctx context.Context, from Position, to uint64, bytes int64) (updates []graph.Update, reached Position, err error) {
	reached = from
	err = l.each(ctx, from, to, func(e *entry, i int) bool {
		updates = append(updates, graph.Update{Changes: e.Updates[i].Changes, Time: e.Time})
		reached = Position{Revision: e.First + uint64(i), Sequence: e.sequence, Offset: e.Offset}
		return reached.Offset-from.Offset < bytes
	})
	return updates, reached, err
}

// each calls visit with every update that follows from, up to the revision to, until it reports false.
func (l *Log) each(ctx context.Context, from Position, to uint64, visit func(e *entry, i int) bool) error {
	var fetched []*entry
	sequence := from.Sequence // the entry there may hold later updates too
	if e := l.recall(from.Revision); e != nil && e.end().Revision == from.Revision {
		sequence++
	}
	for want := from.Revision + 1; want <= to; {
		e := l.recall(want)
		for e == nil {
			if len(fetched) == 0 {
				var err error
				if fetched, err = l.fetch(ctx, sequence, want, to); err != nil {
					return err
				}
			}
			if sequence = max(sequence, fetched[0].sequence+1); fetched[0].end().Revision >= want {
				e = fetched[0]
			}
			fetched = fetched[1:]
		}
		for ; want <= min(to, e.end().Revision); want++ {
			if !visit(e, int(want-e.First)) {
				return nil
			}
		}
		sequence = max(sequence, e.sequence+1)
	}
	return nil
}

// fetch returns one or more entries from a sequence on, which skip nothing from the
// revision want on. Only the leader is believed that there are none.
func (l *Log) fetch(ctx context.Context, sequence, want, to uint64) (entries []*entry, err error) {
	keep := func(m *stored) bool {
		var e *entry
		if e, err = decodeEntry(l.id, m); err != nil || e.First > want {
			return false
		}
		l.remember(e)
		entries, want = append(entries, e), max(want, e.end().Revision+1)
		return true
	}
	for _, m := range l.stream.run(ctx, l.subject, sequence, int(min(to-want+2, runMessages))) {
		if !keep(m) {
			break
		}
	}
	if len(entries) > 0 {
		return entries, nil
	}
	m, err := l.stream.next(ctx, l.subject, sequence)
	if m == nil || !keep(m) {
		return nil, cmp.Or(err, ErrGap)
	}
	return entries, nil
}

// place returns where in recent the entry with a revision is, or would go. The caller holds the lock.
func (l *Log) place(revision uint64) (int, bool) {
	return slices.BinarySearchFunc(l.recent, revision, func(e *entry, revision uint64) int {
		if revision < e.First {
			return 1
		}
		return min(0, cmp.Compare(e.end().Revision, revision))
	})
}

func (l *Log) recall(revision uint64) *entry {
	l.mu.Lock()
	defer l.mu.Unlock()
	if i, found := l.place(revision); found {
		return l.recent[i]
	}
	return nil
}

func (l *Log) remember(e *entry) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if e.sequence > l.head.Sequence {
		l.head = e.end()
	}
	if i, found := l.place(e.First); !found {
		l.recent, l.bytes = slices.Insert(l.recent, i, e), l.bytes+e.size()+entryMemory
	}
	l.forget(func(*entry) bool { return l.bytes > recentBytes })
}

// entryMemory is about what a kept entry takes besides its updates.
const entryMemory = 128

// Forget frees the kept entries that come wholly before a revision.
func (l *Log) Forget(before uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.forget(func(e *entry) bool { return e.end().Revision < before })
}

// forget drops the oldest kept entries while drop says so. The caller holds the lock.
func (l *Log) forget(drop func(*entry) bool) {
	for len(l.recent) > 0 && drop(l.recent[0]) {
		l.bytes -= l.recent[0].size() + entryMemory
		l.recent[0], l.recent = nil, l.recent[1:]
	}
}

// Trim removes the entries before a position's. Their receipts must have been saved.
func (l *Log) Trim(ctx context.Context, before Position) error {
	if before.Sequence <= 1 { // a purge would take that to mean all
		return nil
	}
	return l.stream.plain.Purge(ctx, l.subject, jetstream.WithPurgeSequence(before.Sequence))
}
