package graphsvc

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/messages"
)

// CacheOptions bound the cache of each kind of file. What is in use is never dropped,
// nor is the version used last, so those alone can take it past a limit.
type CacheOptions struct {
	// Dir holds the files, in a folder for each kind. Processes may share it.
	// Empty means pprflow's folder in the user's cache.
	Dir string
	// MemoryBytes limits the files kept open, with the scratch space that the stages
	// keep for them, and DiskBytes the files kept in Dir.
	// Zero means 4 GiB and 16 GiB.
	MemoryBytes, DiskBytes int64
}

// leastShare is the part of the memory limit that even the smallest open file counts
// as, since each takes a file descriptor and a mapping.
const leastShare = 4096

// memoizer is a file to which the stages attach scratch space and solved values.
type memoizer interface {
	MemoBytes() *atomic.Int64
	DropMemos()
}

// cache opens a store's versions for the workers of one process.
type cache[T filestore.Content[I], I any] struct {
	store *filestore.Store[I]
	// openFile reads a file and proves that its content is that of its Version. The
	// file may be renamed or removed while it is open.
	openFile    func(path string) (T, error)
	names       *lookups
	folder      folder
	writable    writability
	memoryBytes int64

	// ctx ends with Close. Loads, sweeps and probes run under it, not under any one caller.
	ctx    context.Context
	cancel context.CancelFunc
	loads  sync.WaitGroup
	// sweepDue asks for an early sweep.
	sweepDue atomic.Bool

	mu    sync.Mutex
	slots map[string]*slot[T]
	clock uint64
	// The sums over slots of fileBytes and of memoBytes.
	fileBytes, memoBytes int64
	// loadedEver holds the versions that this process has loaded, until they are swept.
	loadedEver map[string]bool
}

// slot is a version that is open or being loaded. Its load counts as a user.
type slot[T io.Closer] struct {
	version string
	loaded  chan struct{} // closed once err is set, or else value and watch
	value   T
	watch   watch
	err     error

	fileBytes, memoBytes int64
	users                int
	lastUsed             uint64 // by the cache's clock
	usedAt               time.Time
}

func (s *slot[T]) close() {
	_ = s.value.Close() // nothing was written, so nothing can be lost
	s.watch.close()
}

// newCache creates the cache's folder if need be.
func newCache[T filestore.Content[I], I any](store *filestore.Store[I], openFile func(string) (T, error), options CacheOptions) (*cache[T, I], error) {
	if options.Dir == "" {
		base, err := os.UserCacheDir()
		if err != nil {
			return nil, fmt.Errorf("no folder to cache a %s in: %w", store.Kind.Name, err)
		}
		options.Dir = filepath.Join(base, "pprflow")
	}
	c := &cache[T, I]{
		store:    store,
		openFile: openFile,
		folder:   folder{filepath.Join(options.Dir, store.Kind.Name), cmp.Or(options.DiskBytes, 16<<30)},
		slots:    map[string]*slot[T]{},

		loadedEver: map[string]bool{},
	}
	c.memoryBytes = cmp.Or(options.MemoryBytes, 4<<30)
	if err := c.folder.create(); err != nil {
		return nil, err
	}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	c.names = newLookups(store.Resolve)
	c.loads.Go(c.sweepRegularly)
	return c, nil
}

// Resolve asks the store, unless a recent answer will do. Callers may share a question
// that is put after they have all called.
func (c *cache[T, I]) Resolve(ctx context.Context, name string, staleness time.Duration) (version string, err error) {
	if version, ok := c.names.recall(name, staleness); ok {
		return version, nil
	}
	return c.names.resolve(ctx, name)
}

// Open returns a verified version, which is valid until release is called.
// Callers share one download, and it goes on if they give up. A file that has
// changed since it was verified is fetched again.
func (c *cache[T, I]) Open(ctx context.Context, version string) (value T, release func(), err error) {
	if !filestore.IsHash(version) {
		return value, nil, c.store.UnknownVersion(version)
	}
	for range 2 {
		s, err := c.acquire(ctx, version)
		if err != nil {
			return value, nil, err
		}
		if !s.watch.changed() {
			return s.value, sync.OnceFunc(func() {
				if s.watch.changed() {
					noteChanged(ctx)
					c.retire(s)
				}
				c.release(s)
			}), nil
		}
		c.retire(s)
		c.release(s)
	}
	return value, nil, errChanged()
}

// acquire returns a version's slot once it has loaded, with the caller as a user.
func (c *cache[T, I]) acquire(ctx context.Context, version string) (_ *slot[T], err error) {
	c.mu.Lock()
	if c.ctx.Err() != nil {
		c.mu.Unlock()
		return nil, errClosed()
	}
	s := c.slots[version]
	if s == nil {
		s = &slot[T]{version: version, loaded: make(chan struct{}), users: 1}
		c.slots[version] = s
		c.loads.Go(func() { c.fill(s) })
	}
	s.users++
	c.mu.Unlock()

	select {
	case <-s.loaded:
		err = s.err
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		c.release(s)
		return nil, err
	}
	return s, nil
}

// Close stops the downloads and closes what is idle. What is in use is closed on
// its release.
func (c *cache[T, I]) Close() {
	c.mu.Lock()
	c.cancel()
	c.evict()
	c.mu.Unlock()
	c.loads.Wait()
}

func errClosed() error { return messages.ErrUnavailable.Withf("the worker is stopping") }

func (c *cache[T, I]) release(s *slot[T]) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.clock++
	s.users, s.lastUsed, s.usedAt = s.users-1, c.clock, time.Now()
	switch {
	case s.users > 0 || s.err != nil:
	case c.slots[s.version] == s:
		c.countMemos(s)
	default:
		s.close() // it was retired
	}
	c.evict()
}

// retire keeps a slot, which the caller is using, from any new user.
func (c *cache[T, I]) retire(s *slot[T]) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.slots[s.version] == s {
		c.remove(s)
	}
}

// remove takes a slot out of the cache. The caller holds the lock.
func (c *cache[T, I]) remove(s *slot[T]) {
	delete(c.slots, s.version)
	c.fileBytes -= s.fileBytes
	c.memoBytes -= s.memoBytes
}

// countMemos brings an idle slot's memoBytes up to date. The caller holds the lock.
func (c *cache[T, I]) countMemos(s *slot[T]) {
	if m, ok := any(s.value).(memoizer); ok {
		bytes := m.MemoBytes().Load()
		c.memoBytes += bytes - s.memoBytes
		s.memoBytes = bytes
	}
}

// evict frees idle versions, least recently used first, until the rest fit. Their
// memos go before any file does, since scratch space is quicker to make again.
// The caller holds the lock.
func (c *cache[T, I]) evict() {
	closing := c.ctx.Err() != nil
	fits := func() bool { // an open file takes disk too
		return !closing && c.fileBytes+c.memoBytes <= c.memoryBytes && c.fileBytes <= c.folder.limit
	}
	if fits() {
		return
	}
	var idle []*slot[T]
	for _, s := range c.slots {
		if s.users == 0 && (closing || s.lastUsed != c.clock) {
			c.countMemos(s) // scratch space frees itself in time
			idle = append(idle, s)
		}
	}
	slices.SortFunc(idle, func(a, b *slot[T]) int { return cmp.Compare(a.lastUsed, b.lastUsed) })
	for ; len(idle) > 0 && c.fileBytes > min(c.memoryBytes, c.folder.limit); idle = idle[1:] {
		c.drop(idle[0]) // no loss of memos would save it
	}
	for _, s := range idle {
		if m, ok := any(s.value).(memoizer); ok && !fits() {
			m.DropMemos()
			c.countMemos(s)
		}
	}
	for ; len(idle) > 0 && !fits(); idle = idle[1:] {
		c.drop(idle[0])
	}
}

// drop closes an idle slot. The caller holds the lock.
func (c *cache[T, I]) drop(s *slot[T]) {
	c.remove(s)
	if !s.watch.changed() {
		c.folder.touch(s.version)
	}
	s.close()
}

// makeRoom accounts for a file of the given size, of which incoming bytes are
// not on disk yet.
func (c *cache[T, I]) makeRoom(s *slot[T], size, incoming int64) {
	c.mu.Lock()
	s.fileBytes = max(size, c.memoryBytes/leastShare)
	c.fileBytes += s.fileBytes
	c.loadedEver[s.version] = true
	c.sweepDue.Store(true)
	c.clock++ // this one is now the version used last
	c.evict()
	open := make(map[string]bool, len(c.slots))
	for version := range c.slots {
		open[version] = true
	}
	c.mu.Unlock()
	c.folder.trim(incoming, open)
}
