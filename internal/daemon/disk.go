package daemon

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/pprflow/pprflow/graphsvc"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/disk"
	"github.com/pprflow/pprflow/internal/health"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/internal/service"
)

const (
	diskCheckEvery = 100 * time.Millisecond
	// leastFree is the room without which the embedded server is not started, since
	// it must write as it recovers its streams.
	leastFree = 1 << 20
	// The pause between restarts doubles while they do not help.
	firstRestartPause, longestRestartPause = time.Second, 16 * time.Second
)

// reserve is the free space under which a disk counts as full. It is left for the
// writes under way, for cancelling batches and for removing graphs.
func reserve(space disk.Space) int64 { return max(leastFree, min(space.Total/20, 64<<20)) }

func size(bytes int64) string { return humanize.IBytes(uint64(max(0, bytes))) }

func diskIsFull(folder string, space disk.Space) string {
	return fmt.Sprintf("the disk that holds %s is full: %s of %s is free, and the service needs %s",
		folder, size(space.Free), size(space.Total), size(reserve(space)))
}

// awaitRoom waits until the embedded server can start in a folder.
func awaitRoom(ctx context.Context, folder string, problems *health.Problems) error {
	for {
		space, err := disk.Measure(folder)
		if err != nil || space.Free >= leastFree { // the server reports a folder that it cannot use
			problems.Clear(health.Disk)
			return ctx.Err()
		}
		problems.Set(health.Disk, diskIsFull(folder, space))
		if err := retry.Sleep(ctx, diskCheckEvery); err != nil {
			return err
		}
	}
}

// defaultCacheBytes is a tenth of what is free on the cache's disk, up to 16 GiB.
func defaultCacheBytes(cache graphsvc.CacheOptions) int64 {
	const most = 16 << 30
	base, _ := os.UserCacheDir() // the cache reports having no folder
	if space, err := disk.Measure(cmp.Or(cache.Dir, base)); err == nil {
		return min(most, max(1, space.Free/10))
	}
	return most
}

// diskWatchdog watches the disk of an embedded server. It reports a full one as a
// problem, and restarts the server once that can mend what the lack of room broke.
type diskWatchdog struct {
	server   *bus.Server
	folder   string
	problems *health.Problems
	log      *slog.Logger
	latest   atomic.Pointer[service.Disk]

	// The rest belongs to the loop.
	resultsShare int64
	restarted    time.Time
	pause        time.Duration
}

// absolute names a folder so that it means something to a client elsewhere.
func absolute(folder string) string {
	path, _ := filepath.Abs(folder) // it is empty after an error
	return cmp.Or(path, folder)
}

// start checks the disk now, and then regularly until stop.
func (w *diskWatchdog) start() (stop func()) {
	w.check()
	ctx, cancel := context.WithCancel(context.Background())
	var loop sync.WaitGroup
	loop.Go(func() {
		for retry.Sleep(ctx, diskCheckEvery) == nil {
			w.check()
		}
	})
	return func() {
		cancel()
		loop.Wait()
	}
}

func (w *diskWatchdog) report() service.Disk { return *w.latest.Load() }

func (w *diskWatchdog) check() {
	store := w.server.Store()
	space, err := disk.Measure(w.folder)
	if err != nil { // then only the server's own limit is known
		space = disk.Space{Total: store.Limit, Free: max(leastFree, store.Limit-store.Bytes)}
	}
	possible := store.Limit // the limit that a restart would give
	if !store.FixedLimit && err == nil {
		possible = (space.Free + store.Bytes) / 4 * 3
	}
	// The share never shrinks, or a passing shortage would fail batches as too large.
	if w.resultsShare == 0 || possible/2 > w.resultsShare+w.resultsShare/4 {
		w.resultsShare = possible / 2
	}

	report := service.Disk{Bytes: space.Total - space.Free, Limit: space.Total - reserve(space), ResultsShare: w.resultsShare}
	storeFull := store.Bytes >= store.Limit-min(store.Limit/16, 1<<20)
	switch {
	case err == nil && space.Free < reserve(space):
		report.Problem = diskIsFull(w.folder, space)
	case store.Failure != "":
		report.Problem = fmt.Sprintf("a write to the disk that holds %s has failed: %s", w.folder, store.Failure)
	case storeFull:
		report.Problem = fmt.Sprintf("the store in %s is full, at %s: delete graphs, or make room on its disk", w.folder, size(store.Bytes))
	}
	w.latest.Store(&report)
	if report.Problem == "" {
		w.problems.Clear(health.Disk)
	} else {
		w.problems.Set(health.Disk, report.Problem)
	}

	switch {
	case space.Free < leastFree:
	case store.Failure != "":
		w.restart(store.Failure)
	case store.Bytes >= store.Limit/4*3 && possible > store.Limit+store.Limit/4:
		w.restart("its limit was set when the disk had less room")
	}
}

func (w *diskWatchdog) restart(why string) {
	since := time.Since(w.restarted)
	if since < w.pause {
		return
	}
	if w.pause = min(2*w.pause, longestRestartPause); since > 2*w.pause {
		w.pause = firstRestartPause
	}
	w.log.Warn("restarting the embedded NATS server", "why", why)
	if err := w.server.Restart(); err != nil {
		w.log.Error("the embedded NATS server cannot be restarted", "error", err)
	}
	w.restarted = time.Now()
}
