package runner

import (
	"cmp"
	"container/list"
	"context"
	"sync"
	"time"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/machine"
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
	token     string
	run, tile int
	name      string
	derived   bool
}

func keyOf(b *runs.Batch, tile int, name flow.BlobName) cacheKey {
	if name == flow.JobBlob { // which all runs share
		return cacheKey{token: b.Token, tile: flow.SharedTile, name: name.Name}
	}
	return cacheKey{token: b.Token, run: b.Run, tile: name.Owner(tile), name: name.Name}
}

type entry struct {
	key   cacheKey
	value any
	size  int64
	used  time.Time
}

// entryOverhead keeps a host of tiny values from costing nothing.
const entryOverhead = 256

// defaultCacheBytes leaves most of a small container to the work.
func defaultCacheBytes() int64 {
	const most = 512 << 20
	return min(most, cmp.Or(machine.MemoryLimit()/4, most))
}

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
	if value, ok := e.value.(interface{ Evict() }); ok {
		go value.Evict()
	}
	if delete(c.batches[e.key.token], e.key); len(c.batches[e.key.token]) == 0 {
		delete(c.batches, e.key.token)
	}
}

// dropTile removes the values of a run's tile, loaded or derived.
func (c *cache) dropTile(token string, run, tile int) {
	c.dropIf(token, func(key cacheKey) bool { return key.run == run && key.tile == tile })
}

// dropRuns removes the values of a batch's runs up to the given one.
func (c *cache) dropRuns(token string, run int) {
	c.dropIf(token, func(key cacheKey) bool { return key.run <= run })
}

func (c *cache) dropIf(token string, match func(cacheKey) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for key, element := range c.batches[token] {
		if match(key) {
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
