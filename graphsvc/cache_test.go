package graphsvc

import (
	"context"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/messages"
)

// countOpens counts the files that the cache opens, calling before first.
func countOpens(cache *graphCache, before func()) *atomic.Int32 {
	var opens atomic.Int32
	cache.openFile = func(path string) (*graph.Graph, error) {
		opens.Add(1)
		before()
		return graph.OpenVerified(path)
	}
	return &opens
}

func filesIn(cache *graphCache) []string {
	return must(filepath.Glob(filepath.Join(cache.folder.dir, "*")))
}

func TestOneDownloadOutlivesItsFirstCaller(t *testing.T) {
	store := newStore(t)
	entry, cache := putCycle(t, store, "g", 1000), openCache(t, store, CacheOptions{})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	proceed := make(chan struct{})
	opens := countOpens(cache, func() { cancel(); <-proceed })
	_, _, err := cache.Open(ctx, entry.Version)
	wantError(t, err, context.Canceled, "")

	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() { wantCycle(t, cache, entry.Version, 1000) })
	}
	close(proceed)
	callers.Wait()
	if opens.Load() != 1 || len(filesIn(cache)) != 1 {
		t.Errorf("%d opens left %v", opens.Load(), filesIn(cache))
	}
}

func TestLimitsSpareWhatIsInUse(t *testing.T) {
	store := newStore(t)
	held := putCycle(t, store, "g", 1000)
	cache := openCache(t, store, CacheOptions{MemoryBytes: held.Bytes * 5 / 2, DiskBytes: held.Bytes * 7 / 2})
	stranger := filepath.Join(cache.folder.dir, "notes.cached")
	dead := filepath.Join(cache.folder.dir, held.Version+".1"+partialSuffix)
	for _, path := range []string{stranger, dead} {
		check(t, os.WriteFile(path, []byte("x"), 0o600))
		check(t, os.Chtimes(path, time.Time{}, time.Now().Add(-time.Hour)))
	}
	g, release, err := cache.Open(t.Context(), held.Version)
	check(t, err)
	for nodes := 1001; nodes < 1008; nodes++ {
		wantCycle(t, cache, putCycle(t, store, "g", nodes).Version, nodes)
	}
	files := strings.Join(filesIn(cache), " ")
	if len(cache.slots) != 2 || strings.Count(files, wholeSuffix) != 4 || !strings.Contains(files, stranger) ||
		!strings.Contains(files, cache.folder.path(held.Version)) || strings.Contains(files, dead) {
		t.Errorf("%d versions are open, and the folder holds %s", len(cache.slots), files)
	}

	cache.Close()
	check(t, g.Verify()) // faults if the graph was unmapped
	release()
	release()
	_, _, err = cache.Open(t.Context(), held.Version)
	wantError(t, err, messages.ErrUnavailable, "stopping")
	if len(cache.slots) != 0 {
		t.Errorf("%d versions are open after Close", len(cache.slots))
	}
}

func TestAVersionPastTheLimitStaysOpenBetweenTasks(t *testing.T) {
	store := newStore(t)
	cache := openCache(t, store, CacheOptions{MemoryBytes: 1, DiskBytes: 1})
	entry, opens := putCycle(t, store, "g", 100), countOpens(cache, func() {})
	for range 3 {
		wantCycle(t, cache, entry.Version, 100)
	}
	if opens.Load() != 1 {
		t.Errorf("it was opened %d times", opens.Load())
	}
}

func TestOpenVersionsAreBoundedByBytesAlone(t *testing.T) {
	const graphs, limit, scratch = 40, 1 << 20, 100 << 10
	store := newStore(t)
	cache := openCache(t, store, CacheOptions{MemoryBytes: limit})
	opens := countOpens(cache, func() {})
	var versions []string
	for i := range graphs {
		versions = append(versions, putCycle(t, store, "g", 10+i).Version)
	}
	for i := range 3 * graphs {
		g, release, err := cache.Open(t.Context(), versions[i%graphs])
		check(t, err)
		g.MemoBytes().Add(scratch)
		release()
		var held int64
		for _, s := range cache.slots {
			held += s.fileBytes + s.value.MemoBytes().Load()
		}
		if held > limit || i >= graphs && held < limit-scratch {
			t.Fatalf("after %d uses the cache holds %d bytes of %d", i+1, held, limit)
		}
	}
	if opens.Load() != graphs {
		t.Errorf("%d graphs in rotation were opened %d times", graphs, opens.Load())
	}
}

func TestVersionsWithNoNameAndNoUseAreDropped(t *testing.T) {
	store := newStore(t)
	cache := openCache(t, store, CacheOptions{})
	foreign := cache.folder.path(strings.Repeat("f", 32))
	check(t, os.WriteFile(foreign, nil, 0o600))
	held := putCycle(t, store, "g", 9).Version
	_, release, err := cache.Open(t.Context(), held)
	check(t, err)
	var named string
	for nodes := 10; nodes < 60; nodes++ {
		named = putCycle(t, store, "g", nodes).Version
		wantCycle(t, cache, named, nodes)
	}
	wantAfterSweep := func(since time.Duration, wantLeft bool, open int) {
		t.Helper()
		if left := cache.sweep(time.Now().Add(since)); left != wantLeft || len(cache.slots) != open || len(filesIn(cache)) != open+1 {
			t.Errorf("%d versions are open and %d files remain (%t), want %d and one more", len(cache.slots), len(filesIn(cache)), left, open)
		}
	}
	wantAfterSweep(-time.Hour, true, 51)
	wantAfterSweep(time.Hour, true, 2)
	release()
	wantAfterSweep(time.Hour, false, 1)
	must(os.Stat(foreign))
	must(os.Stat(cache.folder.path(named)))
}

func TestCachesShareAFolderThatIsTooSmall(t *testing.T) {
	store, dir := newStore(t), t.TempDir()
	var versions []string
	for i := range 5 {
		versions = append(versions, putCycle(t, store, "g", 300+i).Version)
	}
	var workers sync.WaitGroup
	for c := range uint64(3) {
		cache := openCache(t, store, CacheOptions{Dir: dir, DiskBytes: 30_000})
		for w := range uint64(3) {
			workers.Go(func() {
				random := rand.New(rand.NewPCG(c, w))
				for range 40 {
					i := random.IntN(len(versions))
					wantCycle(t, cache, versions[i], 300+i)
				}
			})
		}
	}
	workers.Wait()
}

func TestCachedFilesAreReusedButNotTrusted(t *testing.T) {
	ctx, store, dir := t.Context(), newStore(t), t.TempDir()
	entry, other := putCycle(t, store, "g", 500), putCycle(t, store, "h", 501)
	first := openCache(t, store, CacheOptions{Dir: dir})
	wantCycle(t, first, entry.Version, 500)
	wantCycle(t, first, other.Version, 501)
	first.Close()
	path := first.folder.path(entry.Version)
	for _, content := range [][]byte{nil, must(os.ReadFile(path))[:999], must(os.ReadFile(first.folder.path(other.Version)))} {
		check(t, os.WriteFile(path, content, 0o600))
		cache := openCache(t, store, CacheOptions{Dir: dir})
		wantCycle(t, cache, entry.Version, 500)
		cache.Close()
	}
	check(t, store.Files.Purge(ctx, ">"))
	wantCycle(t, openCache(t, store, CacheOptions{Dir: dir}), entry.Version, 500)
}

func TestDownloadsAreVerified(t *testing.T) {
	ctx, store := t.Context(), newStore(t)
	entry, other, cache := putCycle(t, store, "g", 500), putCycle(t, store, "h", 501), openCache(t, store, CacheOptions{})
	record := must(store.Catalog.Last(ctx, store.Subjects.Version(other.Version)))
	check(t, store.Catalog.Publish(ctx, store.Subjects.Version(entry.Version), record.Data))
	check(t, store.Files.Publish(ctx, store.Subjects.Chunk(must(store.Locate(ctx, other.Version)).Upload, 1), []byte("noise")))
	for _, version := range []string{entry.Version, other.Version} {
		_, _, err := cache.Open(ctx, version)
		wantError(t, err, messages.ErrInternal, version+" is damaged (damaged snapshot")
	}
	if files := filesIn(cache); len(files) > 0 {
		t.Errorf("%v remain", files)
	}
	wantCycle(t, cache, putCycle(t, store, "h", 501).Version, 501)
	wantCycle(t, cache, putCycle(t, store, "g", 500).Version, 500)
}

func TestAVersionCannotNameAFile(t *testing.T) {
	store, dir := newStore(t), t.TempDir()
	putCycle(t, store, "g", 5)
	cache := openCache(t, store, CacheOptions{Dir: dir})
	opens := countOpens(cache, func() {})
	check(t, os.WriteFile(filepath.Join(dir, "outside"+wholeSuffix), nil, 0o600))
	for _, version := range []string{"", "../outside", filepath.Join(dir, "outside"), "*", ">", strings.Repeat("A", 32), strings.Repeat("a", 32)} {
		_, _, err := cache.Open(t.Context(), version)
		wantError(t, err, messages.ErrUnknownGraph, "version")
	}
	if opens.Load() != 0 {
		t.Errorf("%d files were opened", opens.Load())
	}
}
