package live

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/messages"
)

const (
	// tidyEvery is how often a log that this process has written to is looked at.
	tidyEvery = 250 * time.Millisecond
	// A snapshot is due after this many updates, or once they take a quarter of its size,
	// within these bounds.
	snapshotUpdates                   = 20_000
	leastSnapshotLog, mostSnapshotLog = 1 << 20, 64 << 20
	// pace is how many times as long as a snapshot took passes before the next, unless
	// writers would otherwise be refused.
	pace = 10
	// claimLife is how long a process has to store a snapshot, besides thrice the last one's
	// time, before another does. Two at once only waste work.
	claimLife = 10 * time.Second
)

// Upkeep is what a process that takes updates needs to keep their logs small.
type Upkeep struct {
	// Replicas is for the stream of logs, if that has to be made.
	Replicas int
	// MaxLogBytes is how far a log may run ahead of its latest snapshot before updates are
	// refused as busy. Zero means DefaultMaxLogBytes.
	MaxLogBytes int64
	// Grace is how long a revision can still be made once a later snapshot is stored, for
	// the queries that Pinned does not know of. Zero means DefaultGrace.
	Grace time.Duration
	// Pinned returns the versions that open batches are on.
	Pinned func(context.Context) (map[string]bool, error)
	// Log may be nil, for silence.
	Log *slog.Logger
}

// KeepUp compacts and trims the logs that this process writes to, or that Collect finds,
// until Close. Call it at most once. Any number of processes may do so side by side.
// It first makes their stream, and its error only says why updates will be refused.
func (g *Graphs) KeepUp(ctx context.Context, u Upkeep) error {
	room, err := g.stream.Create(ctx, u.Replicas)
	if u.MaxLogBytes = cmp.Or(u.MaxLogBytes, DefaultMaxLogBytes); room > 0 {
		u.MaxLogBytes = min(u.MaxLogBytes, room/4) // compaction needs room too
	}
	u.Grace, u.Log = cmp.Or(u.Grace, DefaultGrace), cmp.Or(u.Log, slog.New(slog.DiscardHandler))
	g.writer.mu.Lock()
	g.writer.maxLogBytes = u.MaxLogBytes
	g.writer.mu.Unlock()
	_ = g.start(func() { // it fails only after Close
		schedules := map[string]*schedule{}
		for retry.Sleep(g.ctx, tidyEvery) == nil {
			for _, h := range g.takeUntidy() {
				if schedules[h.id] == nil {
					schedules[h.id] = &schedule{count: time.Now().Add(countEvery)}
				}
				if g.tidy(h, u, schedules[h.id]) {
					g.markUntidy(h)
				} else {
					delete(schedules, h.id)
				}
			}
		}
	})
	return err
}

func (g *Graphs) markUntidy(h *history) {
	g.mu.Lock()
	defer g.mu.Unlock()
	h.untidy = true
}

func (g *Graphs) takeUntidy() (untidy []*history) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, h := range g.logs {
		if h.untidy {
			untidy, h.untidy = append(untidy, h), false
		}
	}
	return untidy
}

// schedule has the times before which a log is not trimmed, counted, or tried again after a failure.
type schedule struct{ trim, count, retry time.Time }

// tidy does what is due for a log, and reports whether more may become due with time alone.
func (g *Graphs) tidy(h *history, u Upkeep, next *schedule) (more bool) {
	if time.Now().Before(next.retry) {
		return true
	}
	more, err := g.compact(g.ctx, h, u.Log)
	record, _ := g.knownRecord(g.ctx, h) // it is known unless compact failed
	if len(record.Snapshots) > 1 {       // compact may have failed for want of the room that this frees
		if more = true; time.Now().After(next.trim) {
			next.trim = time.Now().Add(u.Grace / 6)
			err = errors.Join(err, g.trim(g.ctx, h, u))
		}
	}
	if start := time.Now(); start.Before(next.count) {
		more = true
	} else {
		behind, countErr := g.count(g.ctx, h, record.Graph)
		more, err = more || behind, errors.Join(err, countErr)
		next.count = start.Add(max(countEvery, pace*time.Since(start)))
	}
	if err == nil || g.ctx.Err() != nil {
		return more
	}
	if _, gone := g.readRecord(g.ctx, h); errors.Is(gone, messages.ErrUnknownGraph) {
		return false
	}
	u.Log.Warn("a graph's log cannot be compacted", "graph", record.Graph, "error", err)
	next.retry = time.Now().Add(u.Grace / 6)
	return true
}

// dueBytes is how much of a log is worth a snapshot.
func (g *Graphs) dueBytes(latest filestore.Snapshot) int64 {
	return min(max(latest.Bytes/4, leastSnapshotLog), mostSnapshotLog, g.maxLogBytes()/4)
}

// compact stores a snapshot of the log's head if one is due. It reports whether one will be.
func (g *Graphs) compact(ctx context.Context, h *history, log *slog.Logger) (later bool, err error) {
	head, start := h.log.Seen(), time.Now()
	claim := func(r *filestore.LogRecord) bool {
		latest := r.Latest()
		behind, took := head.Offset-latest.Offset, duration(latest.Seconds)
		later = head.Revision >= latest.Revision+snapshotUpdates || behind > 0 && behind >= g.dueBytes(latest)
		rested := start.Sub(latest.Stored) >= pace*took || behind >= g.maxLogBytes()/2
		if !later || !rested || start.Sub(r.Claimed) < claimLife+3*took && !r.Claimed.Equal(start) {
			return false
		}
		r.Claimed = start
		return true
	}
	record, err := g.knownRecord(ctx, h)
	if record.Claimed = (time.Time{}); err != nil || !claim(&record) { // a claim may have ended since
		return later, err
	}
	if record, err = g.amendRecord(ctx, h, claim); err != nil || !record.Claimed.Equal(start) {
		return later, err
	}
	defer func() {
		if err != nil { // or else the claim runs out
			_, _ = g.amendRecord(ctx, h, func(r *filestore.LogRecord) bool { return endClaim(r, start) })
		}
	}()
	k, err := g.acquire(ctx, h, head.Revision, newest)
	if err != nil {
		return true, err
	}
	g.release(h, k) // the graph stays valid, and need not count as wanted
	if err := h.log.SaveReceipts(ctx, record.Latest().Position, k.Revision); err != nil {
		return true, err
	}
	snapshot, err := g.storeSnapshot(ctx, h, k, start)
	if err != nil {
		return true, err
	}
	info := k.graph.Info()
	log.Debug("stored a snapshot", "graph", record.Graph, "revision", k.Revision, "bytes", snapshot.Bytes, "seconds", snapshot.Seconds)
	// The name follows, which frees the file that was put and keeps listings recent.
	return true, g.store.Amend(ctx, record.Graph, func(e *filestore.Entry[graph.Info]) bool {
		changed := e.Log == h.id && e.Snapshot < k.Revision
		e.Version, e.Bytes, e.Snapshot = snapshot.Version, snapshot.Bytes, k.Revision
		if e.Revision < k.Revision {
			e.Revision, e.Info = k.Revision, info
		}
		return changed
	})
}

// endClaim ends the claim that was made at start, and reports whether that still stood.
func endClaim(r *filestore.LogRecord, start time.Time) bool {
	stood := r.Claimed.Equal(start)
	if stood {
		r.Claimed = time.Time{}
	}
	return stood
}

// storeSnapshot adds a revision to its log's snapshots, and ends the claim made at start.
func (g *Graphs) storeSnapshot(ctx context.Context, h *history, k *kept, start time.Time) (s filestore.Snapshot, err error) {
	err = g.store.Keep(ctx, k.graph, func(bytes int64) error {
		s = filestore.Snapshot{Position: k.Position, Version: k.graph.Version(), Bytes: bytes, Stored: time.Now(), Seconds: time.Since(start).Seconds()}
		_, err := g.amendRecord(ctx, h, func(r *filestore.LogRecord) bool {
			i, found := slices.BinarySearchFunc(r.Snapshots, k.Revision, func(s filestore.Snapshot, number uint64) int { return cmp.Compare(s.Revision, number) })
			if !found {
				r.Snapshots = slices.Insert(r.Snapshots, i, s)
			}
			endClaim(r, start)
			return true
		})
		return err
	})
	return s, err
}
