package bus

import (
	"context"
	"fmt"
	"time"

	"github.com/pprflow/pprflow/internal/retry"
)

// attemptTimeout is how long silence lasts before a request counts as lost.
const attemptTimeout = 3 * time.Second

// do calls attempt until it succeeds, fails for good, or ctx ends. Meanwhile it
// restores lost streams, and logs a long wait.
func (b *Bus) do(ctx context.Context, s Stream, attempt func(context.Context) error) error {
	warnAt := time.Now().Add(5 * time.Second)
	err := retry.Policy{Timeout: attemptTimeout, Retryable: func(err error) bool {
		if retry.Permanent(err) {
			return false
		}
		if retry.StreamLost(err) {
			b.RestoreStreams(ctx)
		}
		if time.Now().After(warnAt) && ctx.Err() == nil {
			b.Log.WarnContext(ctx, "waiting for the bus", "stream", s.Name, "error", err)
			warnAt = time.Now().Add(time.Minute)
		}
		return true
	}}.Do(ctx, attempt)
	if err == nil || retry.Permanent(err) {
		return err
	}
	return fmt.Errorf("%w (%s: %s)", ctx.Err(), s.Name, err.Error())
}
