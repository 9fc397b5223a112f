package waiting

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestEachCauseOfALongWaitIsToldOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var told []string
		start := time.Now()
		ctx := WithListener(t.Context(), func(text string) { told = append(told, fmt.Sprint(time.Since(start), " ", text)) })
		brief := Begin(ctx, "a moment")
		time.Sleep(time.Second)
		brief.End()

		long, unheard := Begin(ctx, "an answer"), Begin(WithListener(ctx, nil), "nobody")
		for _, cause := range []Cause{{"a turn, for 4s", "turn"}, {"a turn, for 8s", "turn"}, {Text: "a worker"}} {
			time.Sleep(4100 * time.Millisecond)
			long.Set(cause)
			unheard.Set(cause)
		}
		long.End()
		unheard.End()
		time.Sleep(time.Minute)
		if want := []string{"4s an answer", "5.5s a turn, for 4s"}; !slices.Equal(told, want) {
			t.Errorf("told %q, want %q", told, want)
		}
	})
}
