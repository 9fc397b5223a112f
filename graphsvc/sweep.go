package graphsvc

import (
	"maps"
	"os"
	"time"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/retry"
)

const (
	// deadAfter is how long a version that has no name stays cached after its last use,
	// for the sake of a batch that is still on it.
	deadAfter = 30 * time.Second
	// A sweep reads every name, so it comes after sweepSoon only if a version has been
	// loaded or may soon be dead, and otherwise after sweepLate.
	sweepSoon, sweepLate = 10 * time.Second, 5 * time.Minute
)

// sweepRegularly drops dead versions until the cache is closed.
func (c *cache[T, I]) sweepRegularly() {
	for last := time.Now(); retry.Sleep(c.ctx, sweepSoon) == nil; {
		c.names.forgetOld()
		if c.sweepDue.Swap(false) || time.Since(last) >= sweepLate {
			if last = time.Now(); c.sweep(last.Add(-deadAfter)) {
				c.sweepDue.Store(true)
			}
		}
	}
}

// sweep closes and removes the versions that have no name and no use since a time. It
// reports whether it left any that have no name.
//
// A file that neither this process nor its store knows may be another service's, and
// is left to the folder's limit.
func (c *cache[T, I]) sweep(since time.Time) (left bool) {
	names, err := c.store.List(c.ctx)
	if err != nil {
		return false // any version may have a name
	}
	stored, _, _ := c.store.Catalog.List(c.ctx, c.store.Subjects.Version("*")) // failing spares more

	c.mu.Lock()
	defer c.mu.Unlock()
	nameless := maps.Clone(c.loadedEver)
	for _, subject := range stored {
		nameless[filestore.KeyOf(subject)] = true
	}
	for _, entry := range names {
		delete(nameless, entry.Version)
	}
	for version := range nameless {
		if !filestore.IsHash(version) {
			continue
		}
		s, path := c.slots[version], c.folder.path(version)
		info, err := os.Stat(path) // its time is that of any process's last load or close
		if s != nil && (s.users > 0 || s.usedAt.After(since)) || err == nil && info.ModTime().After(since) {
			left = true
			continue
		}
		if s != nil {
			c.drop(s)
		}
		_ = os.Remove(path) // most are not there
		delete(c.loadedEver, version)
	}
	return left
}
