package chunk

import (
	"cmp"
	"context"
	"sync"

	"golang.org/x/sync/errgroup"
)

// Fetch calls get for the chunks from 0 up to count, inFlight at a time, and
// stops at the first error. One at a time, the calls come in order.
func Fetch(ctx context.Context, count, inFlight int, get func(ctx context.Context, i int) error) error {
	gets, fetching := errgroup.WithContext(ctx)
	gets.SetLimit(inFlight)
	for i := 0; i < count && fetching.Err() == nil; i++ {
		gets.Go(func() error { return get(fetching, i) })
	}
	return cmp.Or(gets.Wait(), ctx.Err())
}

// Gather is Fetch into memory: it returns the chunks in order. It allocates as
// they arrive, so a count that a stranger claims costs nothing.
func Gather(ctx context.Context, count, inFlight int, get func(ctx context.Context, i int) ([]byte, error)) ([][]byte, error) {
	var mu sync.Mutex
	var chunks [][]byte
	err := Fetch(ctx, count, inFlight, func(ctx context.Context, i int) error {
		data, err := get(ctx, i)
		mu.Lock()
		defer mu.Unlock()
		for len(chunks) <= i {
			chunks = append(chunks, nil)
		}
		chunks[i] = data
		return err
	})
	if err != nil {
		return nil, err
	}
	return chunks, nil
}
