package graphsvc

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/messages"
)

func wantError(t *testing.T, err, kind error, text string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %q, want %q with %q", err, kind, text)
	}
}

func TestPutListResolveDelete(t *testing.T) {
	ctx, store := t.Context(), newStore(t)
	_, err := store.Resolve(ctx, "web")
	wantError(t, err, messages.ErrUnknownGraph, "pprflow graph put")

	names := []string{"a", "b", "c", "d", "e", "web", "web.2024", "web_2024"}
	for _, name := range names {
		putCycle(t, store, name, 1000)
	}
	if n := len(uploads(t, store)); n != 1 {
		t.Errorf("one graph under many names was stored %d times", n)
	}
	replaced := putCycle(t, store, "web", 7)
	if got := must(store.Resolve(ctx, "web")); got != replaced.Version {
		t.Errorf("web is %s, want %s", got, replaced.Version)
	}
	check(t, store.Delete(ctx, "web"))
	wantError(t, store.Delete(ctx, "web"), messages.ErrUnknownGraph, `"web"; the store has web.2024, web_2024, a, b, c and 2 more`)

	var listed []string
	size := must(cycle(1000).WriteTo(io.Discard))
	for _, entry := range must(store.List(ctx)) {
		listed = append(listed, entry.Name)
		if entry.Info.Nodes != 1000 || entry.Bytes != size || entry.Stored.IsZero() {
			t.Errorf("listed %+v", entry)
		}
	}
	if want := slices.Delete(names, 5, 6); !slices.Equal(listed, want) {
		t.Errorf("listed %v, want %v", listed, want)
	}
}

// Compaction amends a name, also between a Delete's read of it and its purge.
func TestDeleteIsNotUndoneByAnAmendment(t *testing.T) {
	ctx, store := t.Context(), newStore(t)
	for range 20 {
		putCycle(t, store, "g", 3)
		var amending sync.WaitGroup
		amending.Go(func() {
			for range 5 {
				if err := store.Amend(ctx, "g", func(*filestore.Entry[graph.Info]) bool { return true }); err != nil {
					t.Error(err)
				}
			}
		})
		err := store.Delete(ctx, "g")
		amending.Wait()
		check(t, err)
		if _, err := store.Find(ctx, "g"); !errors.Is(err, messages.ErrUnknownGraph) {
			t.Fatalf("after a delete, looking for the name gives %v", err)
		}
	}
}

func TestBadNamesReachNoSubject(t *testing.T) {
	ctx, store := t.Context(), newStore(t)
	putCycle(t, store, "a.b", 3)
	for _, name := range []string{"", "*", ">", "a~b", "a b", "a\r\nb", "../a", ".a", "-a", "aé", strings.Repeat("a", 129)} {
		if _, err := store.Put(ctx, name, cycle(3)); err == nil {
			t.Errorf("put %q", name)
		}
		_, err := store.Resolve(ctx, name)
		wantError(t, err, messages.ErrUnknownGraph, "has a.b")
		wantError(t, store.Delete(ctx, name), messages.ErrUnknownGraph, "has a.b")
	}
}

func TestConcurrentPutsLeaveOneCopy(t *testing.T) {
	store := newStore(t)
	var puts sync.WaitGroup
	for range 6 {
		puts.Go(func() { must(store.Put(t.Context(), "g", cycle(5000))) })
	}
	puts.Wait()
	if n := len(uploads(t, store)); n != 1 {
		t.Errorf("%d uploads remain", n)
	}
	wantCycle(t, openCache(t, store, CacheOptions{}), must(store.Resolve(t.Context(), "g")), 5000)
}

func TestCollectSparesWhatIsNamedUsedOrRecent(t *testing.T) {
	ctx, store := t.Context(), newStore(t)
	old, current := putCycle(t, store, "g", 500), putCycle(t, store, "g", 600)
	usingOld := func(version string) bool { return version == old.Version }
	for i, step := range []struct {
		grace time.Duration
		inUse func(string) bool
	}{{noGrace, usingOld}, {noGrace, usingOld}, {noGrace, nothingInUse}, {noGrace, usingOld}, {noGrace, nothingInUse}, {time.Minute, nothingInUse}} {
		if removed := must(newCollector(store, step.grace).collect(ctx, step.inUse)); len(removed) > 0 {
			t.Fatalf("step %d removed %v", i, removed)
		}
	}
	wantCycle(t, openCache(t, store, CacheOptions{}), old.Version, 500)

	if removed := must(newCollector(store, noGrace).collect(ctx, nothingInUse)); !slices.Equal(removed, []string{old.Version}) || len(uploads(t, store)) != 1 {
		t.Errorf("removed %v, leaving %v", removed, uploads(t, store))
	}
	cache := openCache(t, store, CacheOptions{})
	wantCycle(t, cache, current.Version, 600)
	_, _, err := cache.Open(ctx, old.Version)
	wantError(t, err, messages.ErrUnknownGraph, old.Version)
	wantCycle(t, cache, putCycle(t, store, "back", 500).Version, 500)
}

func TestPutInTheMidstOfCollectKeepsItsVersion(t *testing.T) {
	ctx, store := t.Context(), newStore(t)
	entry := putCycle(t, store, "g", 500)
	check(t, store.Delete(ctx, "g"))
	must(newCollector(store, noGrace).collect(ctx, nothingInUse))
	removed := must(newCollector(store, noGrace).collect(ctx, func(string) bool {
		putCycle(t, store, "g", 500) // after Collect has read the names
		return false
	}))
	if len(removed) > 0 {
		t.Errorf("removed %v", removed)
	}
	wantCycle(t, openCache(t, store, CacheOptions{}), entry.Version, 500)
}

func TestAbandonedUploadsAreCollected(t *testing.T) {
	ctx, store := t.Context(), newStore(t)
	putCycle(t, store, "g", 500)
	orphan := must(store.Upload(ctx, cycle(600)))
	if must(newCollector(store, noGrace).collect(ctx, nothingInUse)); !uploads(t, store)[orphan.Upload] {
		t.Error("an upload that may still be going on was removed")
	}
	must(collector[graph.Info]{store, noGrace, 0}.collect(ctx, nothingInUse))
	if left := uploads(t, store); len(left) != 1 || left[orphan.Upload] {
		t.Errorf("%v remain", left)
	}
}

// note is a second kind of content, whose writing ends with a hook.
type note struct {
	*graph.Graph
	then func() error
}

func (note) Info() string { return "a note" }

func (n note) WriteTo(w io.Writer) (int64, error) {
	written, err := n.Graph.WriteTo(w)
	return written, errors.Join(err, n.then())
}

func TestKindsAreApartAndFailedPutsLeaveNothing(t *testing.T) {
	conn := newSite(t)
	graphs, notes := storeOn(conn), filestore.New[string](conn, filestore.Indexes)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := notes.Put(ctx, "n", note{cycle(10), func() error { return io.ErrShortWrite }})
	wantError(t, err, io.ErrShortWrite, "the index n")
	_, err = notes.Put(ctx, "n", note{cycle(10), func() error { cancel(); return nil }})
	wantError(t, err, context.Canceled, "the index n")
	if left := uploads(t, graphs); len(left) > 0 {
		t.Errorf("%v remain", left)
	}

	ctx = t.Context()
	must(notes.Put(ctx, "n", note{cycle(10), func() error { return nil }}))
	must(collector[graph.Info]{graphs, noGrace, 0}.collect(ctx, nothingInUse))
	if len(must(graphs.List(ctx))) != 0 || must(notes.List(ctx))[0].Info != "a note" || len(uploads(t, graphs)) != 1 {
		t.Error("the kinds mix")
	}
	_, err = notes.Resolve(ctx, "m")
	wantError(t, err, messages.ErrUnknownIndex, "no index")
}

func TestPutRepairsADamagedVersion(t *testing.T) {
	ctx, store := t.Context(), newStore(t)
	entry, cache := putCycle(t, store, "g", 1000), openCache(t, store, CacheOptions{})
	chunk := store.Subjects.Chunk(must(store.Locate(ctx, entry.Version)).Upload, 2)
	check(t, store.Files.Purge(ctx, chunk))
	_, _, err := cache.Open(ctx, entry.Version)
	wantError(t, err, messages.ErrInternal, "put it again")
	wantCycle(t, cache, putCycle(t, store, "g", 1000).Version, 1000)

	check(t, store.Catalog.Purge(ctx, store.Subjects.Version(entry.Version)))
	_, _, err = openCache(t, store, CacheOptions{}).Open(ctx, entry.Version)
	wantError(t, err, messages.ErrInternal, "lost its record")
	if must(collector[graph.Info]{store, noGrace, 0}.collect(ctx, nothingInUse)); len(uploads(t, store)) != 1 {
		t.Errorf("the uploads are %v, want the named version's alone", uploads(t, store))
	}

	check(t, store.Catalog.Publish(ctx, store.Subjects.Version(entry.Version), []byte("{")))
	wantCycle(t, openCache(t, store, CacheOptions{}), putCycle(t, store, "g", 1000).Version, 1000)
}

func TestAReaderCanListButNotChange(t *testing.T) {
	ctx := t.Context()
	s := startServer(t, server.Options{Users: []*server.User{
		{Username: "admin"},
		{Username: "reader", Permissions: &server.Permissions{Publish: &server.SubjectPermission{Allow: filestore.ListSubjects()}}},
	}})
	admin := connect(t, s, nats.UserInfo("admin", ""))
	quiet := nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})
	reader := storeOn(connect(t, s, nats.UserInfo("reader", ""), quiet))
	_, err := reader.List(ctx)
	wantError(t, err, messages.ErrUnavailable, "pprflow serve")

	check(t, CreateStreams(ctx, admin, 1))
	entry := putCycle(t, storeOn(admin), "g", 5)
	_, err = reader.Put(ctx, "g", cycle(6))
	wantError(t, err, nats.ErrPermissionViolation, "")
	wantError(t, reader.Delete(ctx, "g"), nats.ErrPermissionViolation, "")
	if list := must(reader.List(ctx)); len(list) != 1 || list[0].Version != entry.Version {
		t.Errorf("listed %+v", list)
	}
}

func TestThreeNodes(t *testing.T) {
	ctx, nodes := t.Context(), startCluster(t)
	var stores []*graphStore
	var caches []*graphCache
	for _, node := range nodes {
		conn := connect(t, node)
		check(t, CreateStreams(ctx, conn, 3))
		store := storeOn(conn)
		stores, caches = append(stores, store), append(caches, openCache(t, store, CacheOptions{}))
	}
	round := func(i, size int) {
		entry := putCycle(t, stores[i%3], "g", size)
		if got := must(caches[(i+1)%3].Resolve(ctx, "g", 0)); got != entry.Version {
			t.Fatalf("round %d: g is %s just after %s was put", i, got, entry.Version)
		}
		wantCycle(t, caches[(i+2)%3], entry.Version, size)
	}
	for i := range 100 {
		round(i, 10+i)
	}
	leader := slices.IndexFunc(nodes, func(s *server.Server) bool { return s.JetStreamIsStreamLeader("$G", filestore.CatalogStream) })
	nodes[leader].Shutdown()
	round(0, 100_000)

	check(t, stores[1].Delete(ctx, "g"))
	_, err := stores[2].Resolve(ctx, "g")
	wantError(t, err, messages.ErrUnknownGraph, `"g"`)
	must(newCollector(stores[0], noGrace).collect(ctx, nothingInUse))
	if removed := must(newCollector(stores[1], noGrace).collect(ctx, nothingInUse)); len(removed) != 101 || len(uploads(t, stores[2])) != 0 {
		t.Errorf("removed %d versions, leaving %v", len(removed), uploads(t, stores[2]))
	}
}

func BenchmarkStore(b *testing.B) {
	conn := connect(b, startServer(b, server.Options{}))
	check(b, CreateStreams(b.Context(), conn, 1))
	store := storeOn(conn)
	entry := putCycle(b, store, "g", 1_000_000)
	b.Run("Resolve", func(b *testing.B) {
		for b.Loop() {
			must(store.Resolve(b.Context(), "g"))
		}
	})
	b.Run(fmt.Sprintf("Download%dMB", entry.Bytes/1e6), func(b *testing.B) {
		b.SetBytes(entry.Bytes)
		for b.Loop() {
			wantCycle(b, openCache(b, store, CacheOptions{}), entry.Version, 1_000_000)
		}
	})
}
