package graphsvc

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
	"weak"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/graphsvc/internal/changelog"
	"github.com/pprflow/pprflow/graphsvc/internal/live"
	"github.com/pprflow/pprflow/internal/change"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/revision"
	"github.com/pprflow/pprflow/messages"
)

const smallLog = 16 << 10

func newReader(tb testing.TB, conn *nats.Conn) *Service {
	s := must(New(conn, CacheOptions{Dir: tb.TempDir()}))
	tb.Cleanup(s.Close)
	return s
}

// newWriter returns a service that compacts often, and soon trims all that is not pinned.
func newWriter(tb testing.TB, conn *nats.Conn, pinned *atomic.Value) *Service {
	s := newReader(tb, conn)
	check(tb, s.live.KeepUp(tb.Context(), live.Upkeep{
		MaxLogBytes: smallLog, Grace: 100 * time.Millisecond,
		Pinned: func(context.Context) (map[string]bool, error) {
			if pinned == nil {
				return nil, nil
			}
			version, _ := pinned.Load().(string)
			return map[string]bool{version: true}, nil
		},
	}))
	return s
}

// addLeaf adds the edge from the node hub to a leaf of the graph "g", under the leaf's name.
func addLeaf(ctx context.Context, s *Service, leaf string) (uint64, error) {
	return s.Update(&messages.Update{Graph: "g", ID: leaf, Create: true, Changes: []messages.Change{
		{Op: messages.OpAdd, Sources: []string{"hub"}, Targets: []string{leaf}},
	}})(ctx)
}

// insist is addLeaf until that is not busy.
func insist(tb testing.TB, s *Service, leaf string) (number uint64) {
	var err error
	eventually(tb, "room in the log", func() bool {
		number, err = addLeaf(tb.Context(), s, leaf)
		return !errors.Is(err, messages.ErrBusy)
	})
	if err != nil {
		tb.Error(err)
	}
	return number
}

func leaf(i int) string { return fmt.Sprintf("%0100d", i) }

// wantStar wants a version to have so many leaves, each added once.
func wantStar(tb testing.TB, s *Service, version string, leaves int) {
	tb.Helper()
	g, release, err := s.Graphs().Open(tb.Context(), version)
	check(tb, err)
	defer release()
	if info := g.Info(); info.Nodes != leaves+1 || info.Edges != leaves || info.Weighted || info.Repeats > 0 {
		tb.Fatalf("%s is %+v, want a star of %d leaves", version, info, leaves)
	}
}

func latest(tb testing.TB, s *Service) string {
	tb.Helper()
	version, err := s.Graphs().Resolve(tb.Context(), "g", 0)
	check(tb, err)
	return version
}

func amendLog(tb testing.TB, conn *nats.Conn, change func(*filestore.LogRecord) bool) filestore.LogRecord {
	store := storeOn(conn)
	return must(store.AmendLog(tb.Context(), must(store.Find(tb.Context(), "g")).Log, change))
}

func logRecord(tb testing.TB, conn *nats.Conn) filestore.LogRecord {
	return amendLog(tb, conn, func(*filestore.LogRecord) bool { return false })
}

func logBytes(tb testing.TB, conn *nats.Conn) uint64 {
	return must(must(jetstream.New(conn)).Stream(tb.Context(), changelog.StreamName)).CachedInfo().State.Bytes
}

func TestCompactionKeepsEverythingSmall(t *testing.T) {
	t.Parallel()
	const writers, each = 4, 300
	conn := newSite(t)
	services, reader := []*Service{newWriter(t, conn, nil), newWriter(t, conn, nil)}, newReader(t, conn)
	revisions := make([]uint64, writers*each)
	var group sync.WaitGroup
	for w := range writers {
		group.Go(func() {
			for i := w * each; i < (w+1)*each; i++ {
				revisions[i] = insist(t, services[w%2], leaf(i))
			}
		})
	}
	group.Wait()
	taken := map[uint64]bool{}
	for _, number := range revisions {
		taken[number] = true
	}
	if len(taken) != len(revisions) {
		t.Errorf("%d updates made %d revisions", len(revisions), len(taken))
	}

	// What stays is the updates since the snapshot, and 16 bytes for each id. So is the file
	// that was put, until Collect takes it.
	store := storeOn(conn)
	eventually(t, "the log to be trimmed", func() bool {
		r := logRecord(t, conn)
		return len(r.Snapshots) == 1 && r.Trimmed.Revision > writers*each*9/10 && logBytes(t, conn) < smallLog+20*writers*each && len(uploads(t, store)) == 2
	})
	wantStar(t, reader, latest(t, reader), writers*each)
	if files := must(os.ReadDir(reader.graphs.folder.dir)); len(files) != 1 || !strings.HasPrefix(files[0].Name(), logRecord(t, conn).Latest().Version) {
		t.Errorf("a new worker fetched %v, want the latest snapshot alone", files)
	}

	// A new writer knows the ids of entries that are gone.
	late := newWriter(t, conn, nil)
	for i, want := range revisions {
		if got := insist(t, late, leaf(i)); got != want {
			t.Fatalf("update %d gets revision %d again, want %d", i, got, want)
		}
	}

	// A worker that the trim has overtaken starts afresh, and drops the snapshot that it had.
	leaves := writers * each
	for had := logRecord(t, conn).Latest().Revision; logRecord(t, conn).Trimmed.Revision < had+100; leaves++ {
		insist(t, late, leaf(leaves))
	}
	wantStar(t, reader, latest(t, reader), leaves)
	reader.graphs.sweep(time.Now().Add(time.Hour))
	if files := must(os.ReadDir(reader.graphs.folder.dir)); len(files) > 1 {
		t.Errorf("the cache has %v", files)
	}

	check(t, store.Delete(t.Context(), "g"))
	eventually(t, "all to be collected", func() bool {
		_, _, err := reader.Collect(t.Context(), noGrace, nil)
		check(t, err)
		return logBytes(t, conn) == 0 && len(uploads(t, store)) == 0
	})
}

func TestAPinnedRevisionOutlastsTrimsAndItsName(t *testing.T) {
	t.Parallel()
	conn, pinned := newSite(t), new(atomic.Value)
	s := newWriter(t, conn, pinned)
	for i := range 3 {
		insist(t, s, leaf(i))
	}
	version := latest(t, s)
	pinned.Store(version)
	for i := 3; logRecord(t, conn).Trimmed.Revision <= 3; i++ {
		insist(t, s, leaf(i))
	}
	wantStar(t, newReader(t, conn), version, 3)
	id, _ := revision.Split(version)
	if _, _, err := newReader(t, conn).Graphs().Open(t.Context(), revision.Join(id, 4)); !errors.Is(err, messages.ErrUnavailable) {
		t.Errorf("a revision that nothing pins gives %v", err)
	}

	check(t, storeOn(conn).Delete(t.Context(), "g"))
	for range 4 {
		_, _, err := s.Collect(t.Context(), noGrace, map[string]bool{version: true})
		check(t, err)
	}
	wantStar(t, newReader(t, conn), version, 3)
}

func TestWritersThatOutrunCompactionAreBusy(t *testing.T) {
	t.Parallel()
	conn := newSite(t)
	s := newWriter(t, conn, nil)
	claim := func(at time.Time) {
		amendLog(t, conn, func(r *filestore.LogRecord) bool {
			r.Claimed = at
			return true
		})
	}
	insist(t, s, leaf(0))
	claim(time.Now().Add(time.Hour)) // as if another process were taking long
	leaves := 1
	for ; ; leaves++ {
		_, err := addLeaf(t.Context(), s, leaf(leaves))
		if failure, ok := errors.AsType[*messages.Error](err); ok && errors.Is(err, messages.ErrBusy) && failure.Retryable {
			break
		}
		if check(t, err); leaves*len(leaf(0)) > smallLog {
			t.Fatalf("the log took %d updates", leaves)
		}
	}
	wantStar(t, s, latest(t, s), leaves)
	if number, err := addLeaf(t.Context(), s, leaf(5)); number != 6 || err != nil {
		t.Errorf("a repeat gets revision %d and %v, want 6", number, err)
	}
	claim(time.Time{})
	insist(t, s, leaf(leaves))
	reader := newReader(t, conn)
	wantStar(t, reader, latest(t, reader), leaves+1)
}

func TestWritersThatOutrunAQueryAreBusy(t *testing.T) {
	t.Parallel()
	conn, ctx := connect(t, startServer(t, server.Options{})), t.Context()
	check(t, CreateStreams(ctx, conn, 1))
	s := newWriter(t, conn, nil)
	insist(t, s, "a")

	making, proceed := make(chan struct{}), make(chan struct{})
	slow := live.New(conn, live.Options{WithSnapshot: func(ctx context.Context, version string, use func(*graph.Graph) error) error {
		close(making)
		<-proceed
		return s.withSnapshot(ctx, version, use)
	}})
	defer slow.Close()
	resolved := make(chan error)
	go func() {
		_, err := slow.Resolve(ctx, "g")
		resolved <- err
	}()
	<-making
	halfMebibyte := must(change.Pack([]messages.Change{{Op: messages.OpClear, Nodes: slices.Repeat([]string{strings.Repeat("x", 1<<10)}, 512)}}))
	send := func() error {
		_, err := slow.Submit(live.Request{Graph: "g", Update: changelog.Update{ID: changelog.NewID(""), Changes: halfMebibyte}}).Wait(ctx)
		return err
	}
	for i := range 33 {
		if err := send(); errors.Is(err, messages.ErrBusy) != (i == 32) {
			t.Errorf("update %d gives %v", i, err)
		}
	}
	close(proceed)
	check(t, <-resolved)
	check(t, send())
}

func TestIdleRevisionsAreFreed(t *testing.T) {
	t.Parallel()
	s := newWriter(t, newSite(t), nil)
	var made []weak.Pointer[graph.Graph]
	for i := range 50 {
		insist(t, s, leaf(i))
		g, release, err := s.Graphs().Open(t.Context(), latest(t, s))
		check(t, err)
		made = append(made, weak.Make(g))
		release()
	}
	runtime.GC()
	if alive := slices.DeleteFunc(made, func(g weak.Pointer[graph.Graph]) bool { return g.Value() == nil }); len(alive) > 6 {
		t.Errorf("%d revisions are in memory", len(alive)) // four idle ones, and what a compaction has
	}
}

func TestAFullStreamRefusesUpdatesUntilItIsTrimmed(t *testing.T) {
	t.Parallel()
	conn := newSite(t)
	must(must(jetstream.New(conn)).CreateStream(t.Context(), jetstream.StreamConfig{
		Name: changelog.StreamName, Subjects: []string{changelog.Prefix + ">"}, AllowDirect: true, MaxBytes: 2 * smallLog, Discard: jetstream.DiscardNew,
	}))
	s := newWriter(t, conn, nil)
	const leaves = 400 // several times what fits
	for i := range leaves {
		insist(t, s, leaf(i))
	}
	wantStar(t, s, latest(t, s), leaves)
}
