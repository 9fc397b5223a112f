package live

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/revision"
)

const (
	// DefaultGrace is how long a revision can still be made once a later snapshot is stored.
	DefaultGrace = 30 * time.Second
	// defaultHoldEvery is how often a process renews its hold on a revision that it is still using.
	defaultHoldEvery = 5 * time.Second
)

// trim removes the snapshots and entries that no revision in use is made from.
func (g *Graphs) trim(ctx context.Context, h *history, u Upkeep) error {
	now := time.Now()
	record, err := g.readRecord(ctx, h)
	if err != nil || !slices.ContainsFunc(record.Snapshots[1:], func(s filestore.Snapshot) bool { return now.Sub(s.Stored) > u.Grace }) {
		return err
	}
	pinned, err := u.Pinned(ctx)
	if err != nil {
		return err
	}
	var pins []uint64
	for version := range pinned {
		if id, number := revision.Split(version); id == h.id {
			pins = append(pins, number)
		}
	}
	var dropped []string
	var blocker uint64
	record, err = g.amendRecord(ctx, h, func(r *filestore.LogRecord) bool {
		before, trimmed := slices.Clone(r.Snapshots), r.Trimmed
		blocker = prune(r, pins, now.Add(-u.Grace), 4*g.dueBytes(r.Latest()))
		for _, s := range before {
			// The file that was put goes as any other does, since queries know it by its hash.
			if s.Revision > 0 && !pinned[s.Version] && !slices.Contains(r.Snapshots, s) {
				dropped = append(dropped, s.Version)
			}
		}
		return len(r.Snapshots) < len(before) || r.Trimmed != trimmed
	})
	if err == nil {
		err = h.log.Trim(ctx, record.Trimmed)
	}
	if err == nil {
		err = h.log.TrimReceipts(ctx)
	}
	if err == nil {
		err = g.store.RemoveUnreferenced(ctx, dropped)
	}
	if err != nil || blocker == 0 {
		return err
	}
	k, err := g.acquire(ctx, h, blocker, blocker)
	if err == nil {
		g.release(h, k)
		_, err = g.storeSnapshot(ctx, h, k, now)
	}
	return err
}

// prune drops from a record what is needed neither by the pinned revisions, nor by any that
// was the newest, or was held, since a time. It returns a revision that holds back worthBytes
// of the log, and would not if it had a snapshot of its own, or else 0.
func prune(r *filestore.LogRecord, pins []uint64, since time.Time, worthBytes int64) (blocker uint64) {
	maps.DeleteFunc(r.Holds, func(_ uint64, renewed time.Time) bool { return renewed.Before(since) })
	settled := r.Snapshots[0] // every revision that was the newest since then is at or after this
	if start, ok := r.StartOf(r.Trimmed.Revision); ok {
		settled = start
	}
	for _, s := range r.Snapshots {
		if s.Stored.Before(since) && s.Revision > settled.Revision {
			settled = s
		}
	}
	needed, trimTo := map[uint64]bool{}, settled.Position
	for _, pin := range slices.Backward(slices.Sorted(slices.Values(slices.AppendSeq(slices.Clone(pins), maps.Keys(r.Holds))))) {
		start, ok := r.StartOf(pin)
		if !ok || pin >= settled.Revision {
			continue
		}
		if needed[start.Revision] = true; start.Revision < pin {
			if trimTo = start.Position; settled.Offset-trimTo.Offset >= worthBytes {
				blocker = pin
			}
		}
	}
	r.Snapshots = slices.DeleteFunc(r.Snapshots, func(s filestore.Snapshot) bool { return s.Revision < settled.Revision && !needed[s.Revision] })
	if trimTo.Revision > r.Trimmed.Revision {
		r.Trimmed = trimTo
	}
	return blocker
}

// holdOldRevisions tells other processes of the revisions that this one has long been using,
// if a trim could take them. A long query that is no batch has nothing else to keep its own.
func (g *Graphs) holdOldRevisions() {
	now, holdEvery := time.Now(), g.options.HoldEvery
	inUse := map[*history][]uint64{}
	g.mu.Lock()
	for _, h := range g.logs {
		for _, k := range h.kept {
			if now.Sub(k.madeAt) > holdEvery && (k.users > 0 || now.Sub(k.usedAt) < holdEvery && k.usedAt.Sub(k.madeAt) > holdEvery) {
				inUse[h] = append(inUse[h], k.Revision)
			}
		}
	}
	g.mu.Unlock()
	ctx, cancel := context.WithTimeout(g.ctx, defaultHoldEvery)
	defer cancel()
	for h, numbers := range inUse {
		_, _ = g.amendRecord(ctx, h, func(r *filestore.LogRecord) (changed bool) { // the next round tries again
			for _, number := range numbers {
				if number < r.Latest().Revision {
					if r.Holds == nil {
						r.Holds = map[uint64]time.Time{}
					}
					r.Holds[number], changed = now, true
				}
			}
			return changed
		})
	}
}
