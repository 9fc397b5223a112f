package graphsvc

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/pprflow/pprflow/messages"
)

// slowCatalog answers each lookup with its name and its number, when told to.
type slowCatalog struct {
	*lookups
	started atomic.Int32
	proceed chan error
}

func newSlowCatalog() *slowCatalog {
	c := &slowCatalog{proceed: make(chan error)}
	c.lookups = newLookups(func(ctx context.Context, name string) (string, error) {
		version := fmt.Sprint(name, c.started.Add(1))
		select {
		case err := <-c.proceed:
			return version, err
		case <-ctx.Done():
			return "", ctx.Err()
		}
	})
	return c
}

// call returns once its caller waits. The channel gets the version, or else the error.
func (c *slowCatalog) call(ctx context.Context, name string) <-chan string {
	answer := make(chan string, 1)
	go func() {
		version, err := c.resolve(ctx, name)
		if err != nil {
			version = err.Error()
		}
		answer <- version
	}()
	synctest.Wait()
	return answer
}

func (c *slowCatalog) answer(err error) {
	c.proceed <- err
	synctest.Wait()
}

func wantAnswers(t *testing.T, want string, callers ...<-chan string) {
	t.Helper()
	for _, caller := range callers {
		if got := <-caller; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestCallersShareOnlyALookupThatStartsAfterThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, ctx := newSlowCatalog(), t.Context()
		first, second, third := c.call(ctx, "g"), c.call(ctx, "g"), c.call(ctx, "g")
		c.answer(messages.ErrUnknownGraph)
		late := c.call(ctx, "g")
		c.answer(nil)
		c.answer(nil)
		wantAnswers(t, messages.ErrUnknownGraph.Error(), first)
		wantAnswers(t, "g2", second, third)
		wantAnswers(t, "g3", late)

		g, h := c.call(ctx, "g"), c.call(ctx, "h")
		c.answer(nil)
		c.answer(nil)
		wantAnswers(t, "g4", g)
		wantAnswers(t, "h5", h)
		if len(c.next) > 0 {
			t.Errorf("%v is left", c.next)
		}
	})
}

func TestALookupLastsWhileAnyoneWaitsForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newSlowCatalog()
		impatient, giveUp := context.WithCancel(t.Context())
		first := c.call(t.Context(), "g")
		gone, stays := c.call(impatient, "g"), c.call(t.Context(), "g")
		c.answer(nil)
		alone, neverStarted := c.call(impatient, "h"), c.call(impatient, "g")
		giveUp()
		synctest.Wait()
		c.answer(nil)
		wantAnswers(t, "g1", first)
		wantAnswers(t, "g2", stays)
		wantAnswers(t, context.Canceled.Error(), gone, alone, neverStarted)
		if len(c.next) > 0 || c.started.Load() != 3 {
			t.Errorf("%v is left after %d lookups, want nothing after 3", c.next, c.started.Load())
		}
	})
}

func TestResolveSeesEveryPutAmidOtherCallers(t *testing.T) {
	store := newStore(t)
	cache := openCache(t, store, CacheOptions{})
	ctx, stop := context.WithCancel(t.Context())
	var others sync.WaitGroup
	defer others.Wait()
	defer stop()
	for range 4 {
		others.Go(func() {
			for ctx.Err() == nil {
				_, _ = cache.Resolve(ctx, "g", 0) // they only keep a lookup under way
			}
		})
	}
	for nodes := 2; nodes < 30; nodes++ {
		want := putCycle(t, store, "g", nodes).Version
		if got, err := cache.Resolve(ctx, "g", 0); got != want {
			t.Fatalf("after the put of %d nodes, got %q, %v, want %s", nodes, got, err, want)
		}
	}
}
