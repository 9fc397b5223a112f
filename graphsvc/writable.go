package graphsvc

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/pprflow/pprflow/internal/health"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/messages"
)

const (
	// probeEvery is how often a folder is tried.
	probeEvery = 2 * time.Second
	// mostProbeBytes bounds what one try writes.
	mostProbeBytes = 64 << 20
)

// ReportTo sets a problem for as long as the cache cannot be written, which it tries
// now, and then regularly until Close. Call it at most once.
func (s *Service) ReportTo(problems *health.Problems) {
	s.graphs.reportTo(problems)
	s.indexes.reportTo(problems)
}

// writability is whether a cache's folder takes writes.
type writability struct {
	mu       sync.Mutex
	problems *health.Problems // nil until ReportTo
	// needed is the size of the download that failed, until a probe as large succeeds.
	needed int64
}

func (c *cache[T, I]) problemName() string { return c.store.Kind.Name + " cache" }

func (c *cache[T, I]) reportTo(problems *health.Problems) {
	c.writable.mu.Lock()
	c.writable.problems = problems
	c.writable.mu.Unlock()
	c.probe()
	c.loads.Go(func() {
		for retry.Sleep(c.ctx, probeEvery) == nil {
			c.probe()
		}
	})
}

func (c *cache[T, I]) probe() {
	w := &c.writable
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := c.folder.tryWriting(min(max(1, w.needed), mostProbeBytes)); err != nil {
		w.problems.Set(c.problemName(), c.folder.whyUnwritable(err))
		return
	}
	w.needed = 0
	w.problems.Clear(c.problemName())
}

// blameFolder returns a download's error. If that is the folder's fault, it sets the
// problem, and returns an error that does not count against the task.
func (c *cache[T, I]) blameFolder(err error, size int64) error {
	if _, local := errors.AsType[*fs.PathError](err); !local {
		return err
	}
	w, why := &c.writable, c.folder.whyUnwritable(err)
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.needed = size; w.problems != nil {
		w.problems.Set(c.problemName(), why)
	}
	return messages.ErrUnavailable.Withf("%s", why)
}

// tryWriting writes a file of that size, and removes it.
func (f folder) tryWriting(size int64) error {
	file, err := f.createPartial(strings.Repeat("0", 32)) // a name that trim knows, should the process die
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	block := make([]byte, min(size, 1<<20))
	for ; size > 0 && err == nil; size -= int64(len(block)) {
		_, err = file.Write(block[:min(size, int64(len(block)))])
	}
	return cmp.Or(err, file.Close())
}

// whyUnwritable leaves out the file's own name, so that the text stays the same.
func (f folder) whyUnwritable(err error) string {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		err = failure.Err
	}
	return "the cache " + f.dir + " cannot be written: " + err.Error()
}
