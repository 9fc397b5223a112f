package graphsvc

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/messages"
)

// CacheOptions bound the cache of each kind of file. What is in use is never dropped,
// nor is the version used last, so those alone can take it past a limit.
type CacheOptions struct {
	// Dir holds the files, in a folder for each kind. Processes may share it.
	// Empty means pprflow's folder in the user's cache.
	Dir string
	// MemoryBytes limits the files kept open, and DiskBytes those kept in Dir.
	// Zero means 4 GiB and 16 GiB.
	MemoryBytes, DiskBytes int64
}

// maxOpen limits the number of open files, whatever their size, because the
// stages attach scratch space to each.
const maxOpen = 32

// cache opens a store's versions for the workers of one process.
type cache[T filestore.Content[I], I any] struct {
	store *filestore.Store[I]
	// openFile reads a file and proves that its content is that of its Version. The
	// file may be renamed or removed while it is open.
	openFile    func(path string) (T, error)
	names       *lookups
	folder      folder
	memoryBytes int64

	// ctx ends with Close. Loads run under it, not under any one caller.
	ctx    context.Context
	cancel context.CancelFunc
	loads  sync.WaitGroup

	mu    sync.Mutex
	slots map[string]*slot[T]
	clock uint64
}

// slot is a version that is open or being loaded. Its load counts as a user.
type slot[T io.Closer] struct {
	version string
	loaded  chan struct{} // closed once err is set, or else value and watch
	value   T
	watch   watch
	err     error

	bytes    int64
	users    int
	lastUsed uint64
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
	}
	c.memoryBytes = min(cmp.Or(options.MemoryBytes, 4<<30), c.folder.limit) // an open file takes disk too
	if err := c.folder.create(); err != nil {
		return nil, err
	}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	c.names = newLookups(store.Resolve)
	return c, nil
}

// Resolve asks the store. Names change, so they are never cached, but callers may
// share a question that is put after they have all called.
func (c *cache[T, I]) Resolve(ctx context.Context, name string) (version string, err error) {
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
	s.users, s.lastUsed = s.users-1, c.clock
	if s.users == 0 && s.err == nil && c.slots[s.version] != s {
		s.close() // it was retired
	}
	c.evict()
}

// retire keeps a slot, which the caller is using, from any new user.
func (c *cache[T, I]) retire(s *slot[T]) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.slots[s.version] == s {
		delete(c.slots, s.version)
	}
}

// evict closes idle versions, least recently used first, until the rest fit.
// The caller holds the lock.
func (c *cache[T, I]) evict() {
	for {
		var total int64
		var oldest string
		for version, s := range c.slots {
			total += s.bytes
			if s.users == 0 && (oldest == "" || s.lastUsed < c.slots[oldest].lastUsed) {
				oldest = version
			}
		}
		if oldest == "" {
			return
		}
		s := c.slots[oldest]
		fits := total <= c.memoryBytes && len(c.slots) <= maxOpen
		if c.ctx.Err() == nil && (fits || s.lastUsed == c.clock) {
			return
		}
		delete(c.slots, oldest)
		if !s.watch.changed() {
			c.folder.touch(oldest)
		}
		s.close()
	}
}

// makeRoom accounts for a file of the given size, of which incoming bytes are
// not on disk yet.
func (c *cache[T, I]) makeRoom(s *slot[T], size, incoming int64) {
	c.mu.Lock()
	s.bytes = size
	c.clock++ // this one is now the version used last
	c.evict()
	open := make(map[string]bool, len(c.slots))
	for version := range c.slots {
		open[version] = true
	}
	c.mu.Unlock()
	c.folder.trim(incoming, open)
}
