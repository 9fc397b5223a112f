// Package retry repeats JetStream requests that may succeed later, and tells
// those from the ones that cannot.
package retry

import (
	"context"
	"errors"
	"time"
)

// Policy says which failures are tried again, and for how long.
type Policy struct {
	// Timeout is how long silence lasts before an attempt counts as lost, as one
	// sent to a leader that has died is. Each loss doubles it, for the sake of slow
	// links, up to MaxTimeout if that is set.
	Timeout, MaxTimeout time.Duration
	// Patience is how long after the first attempt a failure is still tried again.
	// Zero means as long as the context lasts.
	Patience time.Duration
	// Retryable is given each failure, and reports whether to try again.
	Retryable func(error) bool
}

// Do calls attempt until it succeeds, its error is not retryable, patience runs
// out or ctx ends. It returns the last attempt's error.
func (p Policy) Do(ctx context.Context, attempt func(context.Context) error) error {
	start, timeout := time.Now(), p.Timeout
	var backoff Backoff
	for {
		limited, cancel := context.WithTimeout(ctx, timeout)
		err := attempt(limited)
		cancel()
		if err == nil || !p.Retryable(err) || p.Patience > 0 && time.Since(start) > p.Patience || backoff.Wait(ctx) != nil {
			return err
		}
		if errors.Is(err, context.DeadlineExceeded) {
			timeout = max(timeout, min(2*timeout, p.MaxTimeout))
		}
	}
}

const firstPause, longestPause = time.Millisecond, 250 * time.Millisecond

// Backoff is a series of pauses that double in length. Its zero value is ready.
type Backoff struct{ last time.Duration }

// Wait makes the next pause, and returns ctx's error.
func (b *Backoff) Wait(ctx context.Context) error {
	b.last = min(max(firstPause, 2*b.last), longestPause)
	return Sleep(ctx, b.last)
}

// AtLongest reports whether the pauses have stopped growing, which takes half a
// second.
func (b *Backoff) AtLongest() bool { return b.last == longestPause }

// Sleep waits for d to pass or ctx to end, and returns ctx's error.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}
