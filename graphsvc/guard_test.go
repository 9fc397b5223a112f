//go:build unix

package graphsvc

import (
	"cmp"
	"context"
	"os"
	"testing"
	"time"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/messages"
)

func TestWorkOnAFileThatChangesIsDropped(t *testing.T) {
	store := newStore(t)
	entry, cache := putCycle(t, store, "g", 5000), openCache(t, store, CacheOptions{})
	path := cache.folder.path(entry.Version)
	readAfter := func(change func()) error {
		_, err := guard(t.Context(), func(ctx context.Context) (string, error) {
			g, release, err := cache.Open(ctx, entry.Version)
			check(t, err)
			defer release()
			change()
			return g.Label(4999), nil
		})
		return err
	}
	for _, change := range []func(){
		func() { check(t, os.Truncate(path, 0)) },
		func() { check(t, os.Truncate(path, 100)); check(t, os.Remove(path)) },
		func() {
			check(t, os.WriteFile(path, make([]byte, entry.Bytes), 0o600))
			check(t, os.Chtimes(path, time.Time{}, time.Unix(1e9, 1000))) // whatever the clock's grain
		},
	} {
		wantError(t, readAfter(change), messages.ErrUnavailable, "fetched again")
		wantCycle(t, cache, entry.Version, 5000)
	}
	check(t, readAfter(func() { cache.folder.touch(entry.Version) }))
	check(t, readAfter(func() { check(t, os.Remove(path)) }))
}

func TestAFileMayBeTruncatedWhileItIsVerified(t *testing.T) {
	store := newStore(t)
	entry, cache := putCycle(t, store, "g", 5000), openCache(t, store, CacheOptions{})
	cache.openFile = func(path string) (*graph.Graph, error) {
		g := must(graph.Open(path))
		defer g.Close()
		return g, cmp.Or(os.Truncate(path, 0), g.Verify())
	}
	_, _, err := cache.Open(t.Context(), entry.Version)
	wantError(t, err, messages.ErrUnavailable, "fetched again")
}

func TestAGuardHidesNoOtherPanic(t *testing.T) {
	defer func() {
		if cause := recover(); cause != "a bug" {
			t.Errorf("recovered %v", cause)
		}
	}()
	_, _ = guard(t.Context(), func(context.Context) (int, error) { panic("a bug") })
}
