package retry

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

func TestDoStopsAtTheFirstDefiniteAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, last := range []error{nil, nats.ErrBadSubject} {
			answers := []error{nats.ErrNoResponders, nats.ErrTimeout, last, nats.ErrTimeout}
			err := Policy{Timeout: time.Second, Retryable: Transient}.Do(t.Context(), func(context.Context) (err error) {
				err, answers = answers[0], answers[1:]
				return err
			})
			if !errors.Is(err, last) || len(answers) != 1 {
				t.Errorf("got %v with %d answers left, want %v with 1", err, len(answers), last)
			}
		}
	})
}

func TestSilenceIsWaitedOutLongerUntilPatienceOrTheContextEnds(t *testing.T) {
	for _, c := range []struct {
		policy Policy
		want   []int // seconds
	}{
		{Policy{MaxTimeout: 3 * time.Second, Patience: 8 * time.Second}, []int{1, 2, 3, 3}},
		{Policy{Patience: 3 * time.Second}, []int{1, 1, 1}},
		{Policy{MaxTimeout: time.Hour}, []int{1, 2, 4, 8, 4}},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
			defer cancel()
			c.policy.Timeout, c.policy.Retryable = time.Second, Transient
			var waits []int
			err := c.policy.Do(ctx, func(ctx context.Context) error {
				start := time.Now()
				<-ctx.Done()
				waits = append(waits, int(time.Since(start)/time.Second))
				return ctx.Err()
			})
			if !errors.Is(err, context.DeadlineExceeded) || !slices.Equal(waits, c.want) {
				t.Errorf("got %v after waits of %v, want %v", err, waits, c.want)
			}
		})
	}
}

func TestOnlyAWorkerWaitsForRoom(t *testing.T) {
	refusal := func(status int, code jetstream.ErrorCode) error {
		return fmt.Errorf("publish: %w", &jetstream.APIError{Code: status, ErrorCode: code})
	}
	for _, c := range []struct {
		err                  error
		transient, permanent bool
	}{
		{refusal(503, codeStoreFailed), false, false},
		{refusal(503, codeNoLeader), true, false},
		{refusal(400, codeWriteInFlight), true, false},
		{refusal(400, jetstream.JSErrCodeStreamWrongLastSequence), false, true},
		{nats.ErrConnectionClosed, false, true},
	} {
		if Transient(c.err) != c.transient || Permanent(c.err) != c.permanent {
			t.Errorf("%v: transient is %t, and permanent %t", c.err, Transient(c.err), Permanent(c.err))
		}
	}
}
