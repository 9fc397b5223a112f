package pprflow_test

import (
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pprflow/pprflow"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/messages"
)

func empty(t *testing.T, options ...pprflow.Option) *pprflow.Graph {
	t.Helper()
	g, err := pprflow.New(options...)
	check(t, err)
	t.Cleanup(func() { check(t, g.Close()) })
	return g
}

func edge(op messages.Op, source, target string, weight ...float64) pprflow.Change {
	return pprflow.Change{Op: op, Sources: []string{source}, Targets: []string{target}, Weights: weight}
}

func update(t testing.TB, g *pprflow.Graph, changes ...pprflow.Change) uint64 {
	t.Helper()
	revision, err := g.Update(changes...)
	check(t, err)
	return revision
}

func TestARefusedUpdateChangesNothing(t *testing.T) {
	g, good := empty(t), edge(pprflow.OpAdd, "a", "b")
	_, err := g.Update(good, edge(pprflow.OpSet, "b", "c", -1))
	wantError(t, err, pprflow.ErrBadUpdate, "b", "changes[1].weights")

	old := open(t, "internal/graph/testdata/format1.pprg")
	before := old.Info()
	_, err = old.Update(good)
	if wantError(t, err, pprflow.ErrBadUpdate, "", ""); !strings.Contains(err.Error(), "build it again") {
		t.Errorf("a format 1 snapshot gives %v", err)
	}
	if g.Revision()+old.Revision() != 0 || g.Info() != (pprflow.Info{}) || old.Info() != before {
		t.Errorf("the graphs are now %+v and %+v", g.Info(), old.Info())
	}

	check(t, g.Close())
	_, err = g.Update(good)
	wantError(t, err, pprflow.ErrUnknownGraph, "", "")
	_, err = pprflow.New(pprflow.Window(-1))
	wantError(t, err, pprflow.ErrBadGraph, "", "window")
	_, err = pprflow.New(pprflow.Columns("1,2"))
	wantError(t, err, pprflow.ErrBadGraph, "", "columns")
}

// At revision r the hub has r leaves, so its scores tell which revision they are of.
func TestQueriesSeeWhatWasUpdatedBeforeThem(t *testing.T) {
	const writers, each = 2, 100
	var b pprflow.Builder
	b.AddNode("hub")
	built, err := b.Build()
	check(t, err)
	g := open(t, save(t, built))
	var acknowledged atomic.Uint64
	read := func() {
		least := acknowledged.Load()
		result, err := g.Query(t.Context(), pprflow.Query{Sources: []string{"hub"}, Method: "forward", Delta: new(1e-3), FailProb: new(1e-12)})
		if err != nil {
			t.Error(err)
			return
		}
		row, revision := result.Rows[0], result.Stats.Revision
		if revision < least || len(row.Targets) != int(revision)+1 || revision > 0 && math.Abs(row.Scores[0]*1.85-1) > 0.1 {
			t.Errorf("after revision %d, a query reports %d, with %d scores from %g down", least, revision, len(row.Targets), row.Scores[0])
		}
	}
	var writing, reading sync.WaitGroup
	for w := range writers {
		writing.Go(func() {
			for i := range each {
				revision, err := g.Update(edge(pprflow.OpAdd, "hub", graphtest.Label(w*each+i)))
				if acknowledged.Store(revision); err != nil {
					t.Error(err)
				}
				if i%3 == 0 {
					reading.Go(read)
					read()
				}
			}
		})
	}
	writing.Wait()
	reading.Wait()
	if g.Revision() != writers*each || g.Info().Edges != writers*each {
		t.Errorf("revision %d has %+v", g.Revision(), g.Info())
	}
}

func TestRowsStayOnTheSnapshotThatTheyStartedWith(t *testing.T) {
	g := open(t, save(t, build(t, ring(longRing))))
	for row, err := range g.Rows(t.Context(), cheap) {
		check(t, err)
		if row.Index == 0 {
			update(t, g, pprflow.Change{Op: pprflow.OpDelete, Nodes: graphtest.Labels(1, longRing)})
			if nodes := g.Info().Nodes; nodes != 1 {
				t.Fatalf("a later call sees %d nodes", nodes)
			}
		}
		if len(row.Targets) != 2 || row.Targets[1] != graphtest.Label((row.Index+1)%longRing) {
			t.Fatalf("got %+v", row)
		}
	}
}

func TestOnlyAddsExpireAndSaveKeepsThemForGood(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// The sample has the edges ann → bo and bo → cy, and two adds that a service had yet to expire.
		g := open(t, "internal/graph/testdata/format2-pending.pprg", pprflow.Window(time.Minute))
		update(t, g, edge(pprflow.OpAdd, "cy", "ann"), edge(pprflow.OpAdd, "cy", "bo"), edge(pprflow.OpSet, "cy", "bo"))
		time.Sleep(time.Minute - time.Nanosecond)
		saved := open(t, save(t, g), pprflow.Window(time.Minute))
		if g.Info().Edges != 6 || g.Revision() != 1 {
			t.Errorf("within the window, revision %d has %+v", g.Revision(), g.Info())
		}
		time.Sleep(time.Nanosecond)
		if g.Info().Edges != 5 || g.Revision() != 2 {
			t.Errorf("at the window's end, revision %d has %+v", g.Revision(), g.Info())
		}
		time.Sleep(time.Hour)
		update(t, saved)
		if g.Info().Edges != 5 || g.Revision() != 2 || saved.Info().Edges != 6 {
			t.Errorf("long after, revision %d has %+v, and the snapshot %+v", g.Revision(), g.Info(), saved.Info())
		}
	})
}

func memory() (live, allocated int64) {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc), int64(stats.TotalAlloc)
}

func TestUpdatesShareACopyAndOldRevisionsAreFreed(t *testing.T) {
	const copyBytes = 2 * 12 * longRing // offsets and edges, both ways
	g := build(t, ring(longRing))
	defer g.Close()
	add := func(i int) { update(t, g, edge(pprflow.OpAdd, graphtest.Label(i%longRing), "n0")) }
	_, before := memory()
	for i := range 1000 {
		add(i)
	}
	edges := g.Info().Edges
	if _, after := memory(); edges != longRing+1000 || after-before > 4*copyBytes {
		t.Errorf("1,000 updates give %d edges, and allocate %d bytes", edges, after-before)
	}

	before, _ = memory()
	for i := range 100 {
		add(i)
		g.Info()
	}
	for range 20_000 { // with no reader
		update(t, g, edge(pprflow.OpRemove, "n0", strings.Repeat("x", 1000)))
	}
	if after, _ := memory(); after-before > 4*copyBytes {
		t.Errorf("the heap has grown by %d bytes", after-before)
	}
}

// Scratch space passes from revision to revision, and must take none of them along.
func TestNoRouteKeepsAnOldRevisionAlive(t *testing.T) {
	g := empty(t)
	update(t, g, slices.Repeat([]pprflow.Change{edge(pprflow.OpAdd, "a", "b"), edge(pprflow.OpAdd, "a", "c")}, 8)...) // the smallest arrays share an allocation
	for _, q := range everyWay([]string{"a", "b", "c"}) {
		ask(t, g, q)
		old := pprflow.Newest(g)
		update(t, g, edge(pprflow.OpAdd, "a", "b"))
		g.Info()
		if runtime.GC(); old.Value() != nil {
			t.Errorf("after %+v, its revision stays in memory", q)
		}
	}
}

// A batch of several tasks may be shared by workers that have seen different revisions.
func TestTargetsAloneDoNotDependOnEarlierQueries(t *testing.T) {
	c := graphtest.Random(0, 2000)
	busy, idle := build(t, c), build(t, c)
	defer busy.Close()
	defer idle.Close()
	for i := range 5 {
		added := edge(pprflow.OpAdd, graphtest.Label(i), graphtest.Label(c.Nodes()+i))
		update(t, idle, added)
		update(t, busy, added)
		ask(t, busy, pprflow.Query{Targets: []string{"n0"}, Method: "backward"})
		ask(t, busy, pprflow.Query{Targets: []string{"n0"}, Exact: true})
	}
	for _, q := range []pprflow.Query{{Targets: graphtest.Labels(0, 100), Method: "backward"}, {Targets: graphtest.Labels(0, 20), Exact: true}} {
		if !reflect.DeepEqual(ask(t, busy, q).Rows, ask(t, idle, q).Rows) {
			t.Errorf("the scores differ, with Exact %t", q.Exact)
		}
	}
}

func TestADenseRowNamesTheNodesOfItsRevision(t *testing.T) {
	g := build(t, ring(3))
	defer g.Close()
	update(t, g, pprflow.Change{Op: pprflow.OpDelete, Nodes: []string{"n0"}}, edge(pprflow.OpAdd, "n2", "n0"))
	if row := ask(t, g, pprflow.Query{Sources: []string{"n0"}, Dense: true}).Rows[0]; !slices.Equal(row.Targets, []string{"n1", "n2", "n0"}) || !slices.Equal(row.Scores, []float64{0, 0, 1}) {
		t.Errorf("got %+v", row)
	}
}
