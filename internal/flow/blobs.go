package flow

import (
	"context"

	"github.com/pprflow/pprflow/messages"
)

// BlobName names bulk data within its tile.
type BlobName struct {
	// Name is made of letters, digits and hyphens.
	Name string
	// Shared puts the blob where all tiles see it, until the batch ends. Any other
	// goes when its tile is done, so that memory follows the tile.
	Shared bool
}

// SharedTile stands as the tile of a shared blob.
const SharedTile = -1

// Owner returns the tile that a blob belongs to, if a task of the given one names it.
func (n BlobName) Owner(tile int) int {
	if n.Shared {
		return SharedTile
	}
	return tile
}

// JobBlob holds Accepted.Job.
var JobBlob = BlobName{"job", true}

// Blob is bulk data of any size, stored once and read by name.
type Blob struct {
	Name BlobName
	// Value is a pointer to a struct. Nobody may change it afterwards, since
	// readers in the same process may be given that very pointer.
	Value any
}

// Blobs gives a handler its tile's bulk data. Concurrent calls for one name share
// one fetch or build. Use it through Load and Derive.
type Blobs interface {
	// Load returns the value of a blob if this process has it, or else fetches it
	// and returns what read makes of it. decode fills a pointer from its bytes.
	Load(ctx context.Context, name BlobName, read func(decode func(into any) error) (any, error)) (any, error)
	// Derive returns the cached value of that name, or else builds it. The value
	// stays in this process. build also reports its size in bytes. If the value has a
	// method Evict, that may be called, on a goroutine of its own, once the cache has let go of it.
	Derive(ctx context.Context, name BlobName, build func() (any, int, error)) (any, error)
}

// Load returns the named blob, which the caller must not change. check runs on
// whatever came over the bus, before anyone can use it.
func Load[T any](ctx context.Context, blobs Blobs, name BlobName, check func(*T) error) (*T, error) {
	return LoadWith(ctx, blobs, name, func(decode func(any) error) (*T, error) {
		fresh := new(T)
		if err := decode(fresh); err != nil {
			return nil, err
		}
		return fresh, check(fresh)
	})
}

// LoadWith is Load for a blob that has more than one format. read both decodes
// and checks it.
func LoadWith[T any](ctx context.Context, blobs Blobs, name BlobName, read func(decode func(any) error) (*T, error)) (*T, error) {
	value, err := blobs.Load(ctx, name, func(decode func(any) error) (any, error) {
		fresh, err := read(decode)
		if err != nil {
			return nil, messages.ErrBadMessage.Withf("%s is not valid: %v", name.Name, err)
		}
		return fresh, nil
	})
	return as[T](name, value, err)
}

// Derive returns a value computed from blobs, built once in each process for as
// long as the cache keeps it.
func Derive[T any](ctx context.Context, blobs Blobs, name BlobName, build func() (*T, int, error)) (*T, error) {
	value, err := blobs.Derive(ctx, name, func() (any, int, error) { return build() })
	return as[T](name, value, err)
}

func as[T any](name BlobName, value any, err error) (*T, error) {
	if err != nil {
		return nil, err
	}
	typed, ok := value.(*T)
	if !ok {
		return nil, messages.ErrBadMessage.Withf("%s holds a %T, want a %T", name.Name, value, typed)
	}
	return typed, nil
}
