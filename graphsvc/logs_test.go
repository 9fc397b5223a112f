package graphsvc

import (
	"context"
	"errors"
	"os"
	"runtime"
	"sync/atomic"
	"testing"
	"time"
	"weak"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/graphsvc/internal/changelog"
	"github.com/pprflow/pprflow/graphsvc/internal/live"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/revision"
	"github.com/pprflow/pprflow/messages"
)

// newUntidyWriter returns a service that takes updates, and neither compacts nor counts.
func newUntidyWriter(tb testing.TB, conn *nats.Conn) *Service {
	must(changelog.NewStream(conn).Create(tb.Context(), 1))
	return newReader(tb, conn)
}

func updateStream(tb testing.TB, conn *nats.Conn) jetstream.Stream {
	return must(must(jetstream.New(conn)).Stream(tb.Context(), changelog.StreamName))
}

func entryOf(tb testing.TB, conn *nats.Conn) filestore.Entry[graph.Info] {
	return must(storeOn(conn).Find(tb.Context(), "g"))
}

func TestALostLogIsDamaged(t *testing.T) {
	t.Parallel()
	for name, leaves := range map[string]int{"after a snapshot": 112, "with no snapshot": 3} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			conn := newSite(t)
			writer, behind := newWriter(t, conn, nil), newReader(t, conn)
			insist(t, writer, leaf(0))
			latest(t, behind)
			for i := 1; i < leaves; i++ {
				insist(t, writer, leaf(i))
			}
			eventually(t, "the name to follow", func() bool { return entryOf(t, conn).Revision > 1 })
			writer.Close()
			check(t, updateStream(t, conn).Purge(t.Context()))

			for _, s := range []*Service{newReader(t, conn), behind} {
				_, err := s.Graphs().Resolve(t.Context(), "g", 0)
				wantError(t, err, messages.ErrInternal, "damaged")
				_, err = addLeaf(t.Context(), s, "late")
				wantError(t, err, messages.ErrInternal, "damaged")
			}
		})
	}
}

func TestListingLoadsAndWritesNothing(t *testing.T) {
	t.Parallel()
	conn, ctx := newSite(t), t.Context()
	must(newUntidyWriter(t, conn).Update(&messages.Update{Graph: "g", Create: true, Window: 0.001, Changes: []messages.Change{
		{Op: messages.OpAdd, Sources: []string{"a"}, Targets: []string{"b"}},
	}})(ctx))
	added := time.Now()
	eventually(t, "the window to pass", func() bool { return time.Since(added) > 2*time.Millisecond })
	s := newReader(t, conn)
	if listed, files := must(s.Updated(ctx)), must(os.ReadDir(s.graphs.folder.dir)); listed[0].Revision != 1 || len(files) > 0 {
		t.Errorf("a listing gave %+v, and fetched %v", listed, files)
	}

	// With no room for the expiry there is no current revision.
	js, config := must(jetstream.New(conn)), updateStream(t, conn).CachedInfo().Config
	config.MaxMsgs, config.Discard = 1, jetstream.DiscardNew
	must(js.UpdateStream(ctx, config))
	if g, err := s.Current(ctx, "g"); !errors.Is(err, messages.ErrBusy) {
		t.Errorf("with a full stream the graph is %+v, %v", g, err)
	}
	config.MaxMsgs = -1
	must(js.UpdateStream(ctx, config))
	for _, g := range []messages.Graph{must(s.Current(ctx, "g")), must(s.Updated(ctx))[0]} {
		if g.Revision != 2 || g.Info.Nodes != 2 || g.Info.Edges != 0 {
			t.Errorf("the graph is %+v", g)
		}
	}
}

func TestCountsCatchUpWithNoQueryOrSnapshot(t *testing.T) {
	t.Parallel()
	conn := newSite(t)
	writer, reader := newWriter(t, conn, nil), newReader(t, conn)
	for edges := 1; edges <= 2; edges++ {
		insist(t, writer, leaf(edges))
		eventually(t, "the count", func() bool { return must(reader.Updated(t.Context()))[0].Info.Edges == edges })
	}
}

func TestMemosCountTowardTheMemoryOfRevisions(t *testing.T) {
	t.Parallel()
	const limit = 1 << 20
	conn := newSite(t)
	writer := newUntidyWriter(t, conn)
	insist(t, writer, "a")
	insist(t, writer, "b")
	for name, c := range map[string]struct {
		count     func(*graph.Graph) *atomic.Int64
		each      int64
		firstKept bool
	}{
		"its own":              {(*graph.Graph).MemoBytes, limit * 2 / 3, false},
		"shared":               {(*graph.Graph).SharedBytes, limit * 2 / 3, false},
		"shared counts as one": {(*graph.Graph).SharedBytes, limit / 3, true},
	} {
		s := must(New(conn, CacheOptions{Dir: t.TempDir(), MemoryBytes: limit}))
		use := func(number uint64) weak.Pointer[graph.Graph] {
			g, release, err := s.Graphs().Open(t.Context(), revision.Join(entryOf(t, conn).Log, number))
			check(t, err)
			defer release()
			c.count(g).Add(c.each)
			return weak.Make(g)
		}
		first := use(1)
		use(2)
		s.Close() // which waits for the goroutines that made them
		if runtime.GC(); (first.Value() != nil) != c.firstKept {
			t.Errorf("%s: the first revision is kept: %v", name, !c.firstKept)
		}
		runtime.KeepAlive(s)
	}
}

func TestADamagedLogDoesNotStopCollection(t *testing.T) {
	t.Parallel()
	conn, ctx := newSite(t), t.Context()
	s, store := newUntidyWriter(t, conn), storeOn(conn)
	for _, name := range []string{"a", "b", "c"} {
		must(s.Update(&messages.Update{Graph: name, Create: true})(ctx))
	}
	logs, _, err := store.Logs(ctx)
	check(t, err)
	for _, log := range []int{0, 2} { // whatever the order, one comes before the unused log
		must(must(jetstream.New(conn)).Publish(ctx, changelog.Prefix+filestore.KeyOf(logs[log].Subject), []byte("text")))
	}
	check(t, store.Delete(ctx, logs[1].Record.Graph))
	for range 2 {
		_, _, err := s.Collect(ctx, noGrace, nil)
		wantError(t, err, messages.ErrInternal, "damaged")
	}
	if logs, _, err = store.Logs(ctx); len(logs) != 2 {
		t.Errorf("the logs are %+v, %v", logs, err)
	}
}

func TestATrimMayOvertakeAReaderWithASnapshotOfTheSameContent(t *testing.T) {
	t.Parallel()
	conn, ctx := newSite(t), t.Context()
	s := newUntidyWriter(t, conn)
	for range 2 {
		must(s.Update(&messages.Update{Graph: "g", Create: true})(ctx))
	}
	entry := entryOf(t, conn)
	log := changelog.NewStream(conn).Log(entry.Log)
	second := must(log.Head(ctx))
	insist(t, s, "a")

	overtaken := live.New(conn, live.Options{WithSnapshot: func(ctx context.Context, version string, use func(*graph.Graph) error) error {
		amendLog(t, conn, func(r *filestore.LogRecord) bool {
			r.Snapshots[0].Position, r.Trimmed = second, second
			return true
		})
		return errors.Join(log.Trim(ctx, second), s.withSnapshot(ctx, version, use))
	}})
	defer overtaken.Close()
	g, release, err := overtaken.Open(ctx, entry.Log, 3)
	check(t, err)
	defer release()
	if g.Info().Edges != 1 {
		t.Errorf("the graph is %+v", g.Info())
	}
}

func TestARevisionInUseOutlastsTrims(t *testing.T) {
	t.Parallel()
	conn, ctx := newSite(t), t.Context()
	writer := newReader(t, conn)
	check(t, writer.live.KeepUp(ctx, live.Upkeep{
		MaxLogBytes: smallLog, Grace: time.Second,
		Pinned: func(context.Context) (map[string]bool, error) { return nil, nil },
	}))
	for i := range 3 {
		insist(t, writer, leaf(i))
	}
	id := entryOf(t, conn).Log
	worker := live.New(conn, live.Options{WithSnapshot: writer.withSnapshot, HoldEvery: 20 * time.Millisecond})
	defer worker.Close()
	_, release, err := worker.Open(ctx, id, 3)
	check(t, err)
	for i := 3; logRecord(t, conn).Trimmed.Revision <= 3; i++ {
		insist(t, writer, leaf(i))
	}
	wantStar(t, newReader(t, conn), revision.Join(id, 3), 3) // as the query's next stage would

	release()
	eventually(t, "the hold to end", func() bool { return logRecord(t, conn).Snapshots[0].Revision > 3 })
}
