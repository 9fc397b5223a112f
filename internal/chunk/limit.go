package chunk

import "context"

// Limit bounds the chunks in flight. Transfers may share one.
type Limit chan struct{}

// NewLimit returns a limit of n chunks.
func NewLimit(n int) Limit { return make(Limit, n) }

// Acquire waits for room. Unless it fails, the caller must call Release.
func (l Limit) Acquire(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case l <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Release gives the room back.
func (l Limit) Release() { <-l }
