package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/pprflow/pprflow/graphsvc/internal/changelog"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/messages"
)

const (
	// keptIdle is how many revisions of a graph are kept besides those in use.
	keptIdle = 4
	// An idle revision goes after idleLimit, unless it is the newest. That goes after forgetAfter.
	idleLimit, forgetAfter = 10 * time.Second, 10 * time.Minute
	// applyBytes bounds the updates that are held at once to make a revision.
	applyBytes = 32 << 20
)

// kept is a revision in memory.
type kept struct {
	changelog.Position
	graph *graph.Graph
	bytes int64
	// memos count the bytes of its own memos, and of those that it shares with other revisions.
	memos [2]*atomic.Int64

	users          int
	madeAt, usedAt time.Time
}

// wantedUntil guesses that a revision will be in use for as long again as it has been. That
// spares a batch's between its tasks, while queries pass through many newer ones.
func (k *kept) wantedUntil() time.Time { return k.usedAt.Add(k.usedAt.Sub(k.madeAt)) }

// newest is the upper bound for a caller whom any later revision suits.
const newest = math.MaxUint64

// acquire returns a revision from lo to hi with the caller as a user. If none is kept it makes
// lo. That goes on when the caller gives up, so a query with a short timeout still brings the
// next one closer.
func (g *Graphs) acquire(ctx context.Context, h *history, lo, hi uint64) (*kept, error) {
	if k := g.useUpTo(h, lo, hi); k != nil {
		return k, nil
	}
	select {
	case h.turn <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	type outcome struct {
		kept *kept
		err  error
	}
	done := make(chan outcome)
	err := g.start(func() {
		var err error
		k := g.useUpTo(h, lo, hi) // the last to have the turn may have made it
		if k == nil {
			k, err = g.make(h, lo)
		}
		<-h.turn
		if err != nil && g.ctx.Err() != nil {
			err = errClosed()
		}
		select {
		case done <- outcome{k, err}:
		case <-ctx.Done():
			if err == nil {
				g.release(h, k)
			}
		}
	})
	if err != nil {
		<-h.turn
		return nil, err
	}
	select {
	case o := <-done:
		return o.kept, o.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// useUpTo returns the highest kept revision from lo to hi with the caller as a user, or nil.
func (g *Graphs) useUpTo(h *history, lo, hi uint64) *kept {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, k := range slices.Backward(h.kept) {
		if lo <= k.Revision && k.Revision <= hi {
			k.users++
			return k
		}
	}
	return nil
}

// make starts from the nearest revision before: one that is kept, or else a snapshot.
func (g *Graphs) make(h *history, number uint64) (*kept, error) {
	record, err := g.knownRecord(g.ctx, h)
	if err != nil {
		return nil, err
	}
	window := duration(record.Window)
	if from := g.useUpTo(h, 1, number); from != nil {
		made, at, err := apply(g.ctx, h.log, from.graph, from.Position, number, window)
		g.mu.Lock()
		from.users-- // this was no sign that it is wanted
		g.mu.Unlock()
		if err == nil {
			return g.keep(h, made, at), nil
		} else if !errors.Is(err, changelog.ErrGap) {
			return nil, err
		}
	}
	var tried filestore.Snapshot
	for { // a trim may overtake it
		record, readErr := g.readRecord(g.ctx, h)
		start, found := record.StartOf(number)
		again := start.Revision == tried.Revision && start.Version == tried.Version
		switch {
		case readErr != nil:
			return nil, readErr
		case !found:
			return nil, messages.ErrUnavailable.Withf("revision %d of the graph %s is no longer kept: ask again", number, record.Graph)
		case again && errors.Is(err, changelog.ErrGap):
			return nil, filestore.DamagedLog(h.id, fmt.Sprintf("an update between revisions %d and %d is missing", start.Revision, number))
		case again:
			return nil, err
		}
		var k *kept
		tried, err = start, g.options.WithSnapshot(g.ctx, start.Version, func(base *graph.Graph) error {
			made, at, err := apply(g.ctx, h.log, base, start.Position, number, window)
			k = &kept{Position: at, graph: made}
			return err
		})
		if err == nil {
			return g.keep(h, k.graph, k.Position), nil
		}
	}
}

// apply returns a later revision of a graph, or the same, in memory of its own.
func apply(ctx context.Context, log *changelog.Log, g *graph.Graph, at changelog.Position, to uint64, window time.Duration) (_ *graph.Graph, _ changelog.Position, err error) {
	for first := true; err == nil && (first || at.Revision < to); first = false {
		var updates []graph.Update
		if updates, at, err = log.Read(ctx, at, to, applyBytes); err == nil {
			g, err = g.Apply(updates, window)
		}
	}
	return g, at, err
}

// keep adds a revision, with the caller as its user.
func (g *Graphs) keep(h *history, made *graph.Graph, at changelog.Position) *kept {
	k := &kept{Position: at, graph: made, bytes: made.Bytes(), users: 1, madeAt: time.Now(), usedAt: time.Now()}
	k.memos = [...]*atomic.Int64{made.MemoBytes(), made.SharedBytes()}
	g.mu.Lock()
	defer g.mu.Unlock()
	i, _ := slices.BinarySearchFunc(h.kept, at.Revision, func(k *kept, number uint64) int { return cmp.Compare(k.Revision, number) })
	h.kept = slices.Insert(h.kept, i, k)
	g.measure(h)
	return k
}

// measure brings the bytes of a log's revisions up to date. The caller holds the lock.
func (g *Graphs) measure(h *history) {
	var bytes int64
	counted := make([]*atomic.Int64, 0, 4*keptIdle)
	for _, k := range h.kept {
		bytes += k.bytes
		for _, memos := range k.memos {
			if !slices.Contains(counted, memos) {
				counted, bytes = append(counted, memos), bytes+memos.Load()
			}
		}
	}
	g.bytes, h.bytes = g.bytes+bytes-h.bytes, bytes
}

func (g *Graphs) release(h *history, k *kept) {
	g.mu.Lock()
	defer g.mu.Unlock()
	k.users, k.usedAt = k.users-1, time.Now()
	h.usedAt = k.usedAt
	g.measure(h)
	for {
		idle := slices.DeleteFunc(slices.Clone(h.kept), func(k *kept) bool { return k.users > 0 })
		if len(idle) <= keptIdle {
			break
		}
		idle = slices.DeleteFunc(idle, func(other *kept) bool { return other == k || other == h.kept[len(h.kept)-1] })
		g.drop(h, slices.MinFunc(idle, func(a, b *kept) int { return a.wantedUntil().Compare(b.wantedUntil()) }))
	}
	for g.bytes > g.options.MemoryBytes {
		if !g.dropOldest(k) {
			break
		}
	}
}

// dropOldest drops the idle revision of any graph that was used longest ago, but for one.
// It reports whether there was any. The caller holds the lock.
func (g *Graphs) dropOldest(spared *kept) bool {
	var of *history
	var oldest *kept
	for _, h := range g.logs {
		for _, k := range h.kept {
			if k.users == 0 && k != spared && (oldest == nil || k.usedAt.Before(oldest.usedAt)) {
				of, oldest = h, k
			}
		}
	}
	if oldest != nil {
		g.drop(of, oldest)
	}
	return oldest != nil
}

// drop leaves a revision to the collector. The caller holds the lock.
func (g *Graphs) drop(h *history, k *kept) {
	h.kept = slices.DeleteFunc(h.kept, func(other *kept) bool { return other == k })
	g.measure(h)
}

// dropIdle frees the revisions, and the logs, that have gone unused for long.
func (g *Graphs) dropIdle(now time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for id, h := range g.logs {
		g.measure(h) // scratch space frees itself in time
		forgotten := now.Sub(h.usedAt) > forgetAfter && !h.untidy && len(h.turn) == 0
		for _, k := range slices.Clone(h.kept) {
			if k.users == 0 && (forgotten || now.Sub(k.usedAt) > idleLimit && k != h.kept[len(h.kept)-1]) {
				g.drop(h, k)
			}
		}
		if len(h.kept) > 0 {
			h.log.Forget(h.kept[0].Revision)
		} else if forgotten {
			delete(g.logs, id)
		}
	}
}
