package flow

import (
	"context"

	"github.com/pprflow/pprflow/messages"
)

// Blobs gives a handler its batch's bulk data, through a cache of bounded size
// that lasts as long as the batch. Concurrent calls for one name share one
// fetch or build. Use it through Load and Derive.
type Blobs interface {
	// Load returns the cached value of a blob, or else fetches it and returns
	// what read makes of it. decode fills a pointer from the blob's bytes.
	Load(ctx context.Context, name string, read func(decode func(into any) error) (any, error)) (any, error)
	// Derive returns the cached value of that name, or else builds it. The value
	// stays in this process. build also reports its size in bytes.
	Derive(ctx context.Context, name string, build func() (any, int, error)) (any, error)
}

// Load returns the named blob, which the caller must not change. check runs on
// whatever came over the bus, before anyone can use it.
func Load[T any](ctx context.Context, blobs Blobs, name string, check func(*T) error) (*T, error) {
	value, err := blobs.Load(ctx, name, func(decode func(any) error) (any, error) {
		fresh := new(T)
		if err := decode(fresh); err != nil {
			return nil, messages.ErrBadMessage.Withf("%s cannot be read: %v", name, err)
		}
		if err := check(fresh); err != nil {
			return nil, messages.ErrBadMessage.Withf("%s is not valid: %v", name, err)
		}
		return fresh, nil
	})
	return as[T](name, value, err)
}

// Derive returns a value computed from the batch's blobs, built once in each
// process for as long as the cache keeps it.
func Derive[T any](ctx context.Context, blobs Blobs, name string, build func() (*T, int, error)) (*T, error) {
	value, err := blobs.Derive(ctx, name, func() (any, int, error) { return build() })
	return as[T](name, value, err)
}

func as[T any](name string, value any, err error) (*T, error) {
	if err != nil {
		return nil, err
	}
	typed, ok := value.(*T)
	if !ok {
		return nil, messages.ErrBadMessage.Withf("%s holds a %T, want a %T", name, value, typed)
	}
	return typed, nil
}
