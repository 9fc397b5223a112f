package changelog

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// Appender writes to a log. It has read the ID of every update before the one that it
// writes, or its write is refused, so no ID is ever in a log twice within IDLife. It is
// not safe for concurrent use.
type Appender struct {
	log *Log
	// latest returns the position of the log's latest snapshot.
	latest func(context.Context) (Position, error)

	started bool
	read    Position // up to which the IDs are known
	time    int64    // of the entry there
	known   map[ID]uint64
	order   []knownID // oldest first
}

type knownID struct {
	id       ID
	revision uint64
	time     int64
}

// Appender does not contact the server.
func (l *Log) Appender(latest func(context.Context) (Position, error)) *Appender {
	return &Appender{log: l, latest: latest}
}

// Append stores the updates whose IDs are new, in order and as one entry, and returns the
// revision of each. Their sizes must fit the stream's Room. Before it writes, it asks
// admit whether the log may grow from its head; revisions then has 0 for those refused.
//
// After any other error they may have been stored, and are safe to append again.
func (a *Appender) Append(ctx context.Context, updates []Update, admit func(head Position) error) (revisions []uint64, err error) {
	if !a.started {
		err = a.catchUp(ctx)
	}
	var backoff retry.Backoff
	for err == nil {
		e := a.entryOf(updates)
		if len(e.Updates) == 0 {
			break
		}
		if refusal := admit(a.read); refusal != nil {
			err = errors.Join(refusal, a.catchUp(ctx)) // another process may have stored some of them
			break
		}
		if err = a.store(ctx, e); !retry.Conflict(err) {
			break
		}
		// Another writer came first, or else this one did and the reply was lost.
		before := a.read
		if err = a.catchUp(ctx); err == nil && a.read == before {
			if err = backoff.Wait(ctx); backoff.AtLongest() {
				a.started = false
				err = messages.ErrUnavailable.Withf("the end of the log %s cannot be read: if that lasts, replace the graph with pprflow graph put", a.log.id)
			}
		}
	}
	if a.read.Revision == 0 { // the server would take a first entry also once the log had been lost
		a.started = false
	}
	revisions = make([]uint64, len(updates))
	for i, u := range updates {
		revisions[i] = a.known[u.ID]
	}
	return revisions, err
}

// entryOf returns the entry that would come next, with the updates that are new.
func (a *Appender) entryOf(updates []Update) *entry {
	for ; len(a.order) > 0 && expired(a.order[0].time); a.order = a.order[1:] {
		if old := a.order[0]; a.known[old.id] == old.revision {
			delete(a.known, old.id)
		}
	}
	e := &entry{Format: format, First: a.read.Revision + 1, Time: max(a.time, time.Now().UnixNano())}
	taken := map[ID]bool{}
	for _, u := range updates {
		if a.known[u.ID] == 0 && !taken[u.ID] {
			e.Updates, taken[u.ID] = append(e.Updates, u), true
		}
	}
	e.Offset = a.read.Offset + e.size()
	return e
}

func (a *Appender) store(ctx context.Context, e *entry) error {
	data, err := wire.Marshal(e)
	if err != nil {
		return err
	}
	if e.sequence, err = a.log.stream.append(ctx, a.log.subject, a.read.Sequence, data); err != nil {
		return err
	}
	a.log.remember(e)
	for i := range e.Updates {
		a.learn(e, i)
	}
	return nil
}

func (a *Appender) learn(e *entry, i int) bool {
	a.read, a.time = Position{Revision: e.First + uint64(i), Sequence: e.sequence, Offset: e.Offset}, e.Time
	a.add(knownID{e.Updates[i].ID, a.read.Revision, e.Time})
	return true
}

func (a *Appender) add(k knownID) {
	if !expired(k.time) && a.known[k.id] < k.revision {
		a.known[k.id], a.order = k.revision, append(a.order, k)
	}
}

// catchUp reads the IDs up to the log's head.
func (a *Appender) catchUp(ctx context.Context) error {
	for range 3 { // a trim may overtake it
		if !a.started {
			if err := a.start(ctx); err != nil {
				return err
			}
		}
		head, err := a.log.Head(ctx)
		if err == nil {
			err = a.log.each(ctx, a.read, head.Revision, a.learn)
		}
		if err == nil && a.read.Revision > 0 && a.time == 0 { // the head is the snapshot's own entry
			err = a.log.each(ctx, Position{Revision: a.read.Revision - 1, Sequence: a.read.Sequence}, a.read.Revision, a.learn)
		}
		if a.started = err == nil; !errors.Is(err, ErrGap) {
			return err
		}
	}
	return filestore.DamagedLog(a.log.id, "an update after its latest snapshot is missing")
}

// start learns the IDs up to the latest snapshot. They were saved before that was recorded.
func (a *Appender) start(ctx context.Context) (err error) {
	a.known, a.order, a.time = map[ID]uint64{}, nil, 0
	if a.read, err = a.latest(ctx); err != nil {
		return err
	}
	return a.log.eachReceipts(ctx, func(r *receipts, _ uint64) bool {
		revision := r.First
		for id := range slices.Chunk(r.IDs[:len(r.IDs)/len(ID{})*len(ID{})], len(ID{})) {
			a.add(knownID{ID(id), revision, r.Time})
			revision++
		}
		return true
	})
}
