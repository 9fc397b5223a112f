package direct

import (
	"context"
	"maps"
	"sync"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

// blobs holds a query's blobs and derived values, as the handlers made them.
type blobs struct {
	mu     sync.Mutex
	values map[blobKey]func() (any, error)
}

type blobKey struct {
	tile    int // or flow.SharedTile
	name    string
	derived bool
}

func (b *blobs) put(tile int, blob flow.Blob) {
	b.entry(blobKey{tile: blob.Name.Owner(tile), name: blob.Name.Name}, func() (any, error) { return blob.Value, nil })
}

// entry returns what is stored under a key, which is fresh if nothing was and that is not nil.
func (b *blobs) entry(key blobKey, fresh func() (any, error)) func() (any, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.values == nil {
		b.values = map[blobKey]func() (any, error){}
	}
	if b.values[key] == nil && fresh != nil {
		b.values[key] = fresh
	}
	return b.values[key]
}

func (b *blobs) drop(tile int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	maps.DeleteFunc(b.values, func(key blobKey, _ func() (any, error)) bool { return key.tile == tile })
}

// tileBlobs is the flow.Blobs of one tile.
type tileBlobs struct {
	all  *blobs
	tile int
}

func (b tileBlobs) Load(_ context.Context, name flow.BlobName, _ func(func(any) error) (any, error)) (any, error) {
	value := b.all.entry(blobKey{tile: name.Owner(b.tile), name: name.Name}, nil)
	if value == nil {
		return nil, messages.ErrInternal.Withf("there is no blob %s", name.Name)
	}
	return value()
}

// Derive keeps a failure too, since any failure ends the query.
func (b tileBlobs) Derive(_ context.Context, name flow.BlobName, build func() (any, int, error)) (any, error) {
	return b.all.entry(blobKey{name.Owner(b.tile), name.Name, true}, sync.OnceValues(func() (any, error) {
		value, _, err := build()
		return value, err
	}))()
}
