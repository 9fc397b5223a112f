package runner

import (
	"container/list"
	"context"
	"sync"
	"time"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
)

// cache holds decoded blobs and derived values, and evicts the least recently
// used. The latest stays even if it alone is past the limit.
type cache struct {
	limit int64

	mu      sync.Mutex
	size    int64
	order   list.List                             // of *entry, latest first
	batches map[string]map[cacheKey]*list.Element // by token
	filling map[cacheKey]chan struct{}
}

type cacheKey struct {
	token   string
	run     int
	name    string
	derived bool
}

func keyOf(b *runs.Batch, name string) cacheKey {
	if name == flow.JobBlob { // which all runs share
		return cacheKey{token: b.Token, name: name}
	}
	return cacheKey{token: b.Token, run: b.Run, name: name}
}

type entry struct {
	key   cacheKey
	value any
	size  int64
	used  time.Time
}

// entryOverhead keeps a host of tiny values from costing nothing.
const entryOverhead = 256

func newCache(limit int64) *cache {
	return &cache{limit: limit, batches: map[string]map[cacheKey]*list.Element{}, filling: map[cacheKey]chan struct{}{}}
}

// get returns the cached value, or else fills it in. Callers wait for a fill
// that is under way, and make their own if it fails.
func (c *cache) get(ctx context.Context, key cacheKey, fill func() (any, int, error)) (any, error) {
	for {
		c.mu.Lock()
		if element := c.batches[key.token][key]; element != nil {
			e := element.Value.(*entry)
			e.used = time.Now()
			c.order.MoveToFront(element)
			c.mu.Unlock()
			return e.value, nil
		}
		other := c.filling[key]
		if other == nil {
			break
		}
		c.mu.Unlock()
		select {
		case <-other:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	mine := make(chan struct{})
	c.filling[key] = mine
	c.mu.Unlock()
	defer func() { // even if fill panics
		c.mu.Lock()
		delete(c.filling, key)
		c.mu.Unlock()
		close(mine)
	}()
	value, size, err := fill()
	if err == nil {
		c.put(ctx, key, value, size)
	}
	return value, err
}

// put stores a value unless ctx has ended. A run's tasks are cancelled before
// its values are dropped, so none is left behind.
func (c *cache) put(ctx context.Context, key cacheKey, value any, size int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if ctx.Err() != nil {
		return
	}
	c.remove(c.batches[key.token][key])
	if c.batches[key.token] == nil {
		c.batches[key.token] = map[cacheKey]*list.Element{}
	}
	e := &entry{key, value, int64(size) + entryOverhead, time.Now()}
	c.batches[key.token][key] = c.order.PushFront(e)
	for c.size += e.size; c.size > c.limit && c.order.Len() > 1; {
		c.remove(c.order.Back())
	}
}

func (c *cache) remove(element *list.Element) {
	if element == nil {
		return
	}
	e := c.order.Remove(element).(*entry)
	c.size -= e.size
	if delete(c.batches[e.key.token], e.key); len(c.batches[e.key.token]) == 0 {
		delete(c.batches, e.key.token)
	}
}

// drop removes a run's named values, loaded or derived.
func (c *cache) drop(token string, run int, names []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, name := range names {
		c.remove(c.batches[token][cacheKey{token, run, name, false}])
		c.remove(c.batches[token][cacheKey{token, run, name, true}])
	}
}

// dropRuns removes the values of a batch's runs up to the given one.
func (c *cache) dropRuns(token string, run int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for key, element := range c.batches[token] {
		if key.run <= run {
			c.remove(element)
		}
	}
}

// expire removes what has not been used since a time. It catches the batches
// whose end this process did not hear of.
func (c *cache) expire(since time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.order.Len() > 0 && c.order.Back().Value.(*entry).used.Before(since) {
		c.remove(c.order.Back())
	}
}
