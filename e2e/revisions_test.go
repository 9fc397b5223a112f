package e2e

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/messages"
)

// persistently sends an update again for as long as it is refused as busy.
func (s *session) persistently(u messages.Update) (revision uint64) {
	s.t.Helper()
	var err error
	rig.Eventually(s.t, func() error {
		if revision, err = s.Update(rig.Context(s.t), u); errors.Is(err, messages.ErrBusy) {
			return err
		}
		return nil
	})
	rig.Check(s.t, err)
	return revision
}

// awaitSnapshot sends updates that change nothing until the graph "g" has a snapshot of
// a revision after the given one, and returns the last revision. --max-log must be small.
func (s *session) awaitSnapshot(after uint64) (revision uint64) {
	s.t.Helper()
	rig.Eventually(s.t, func() error {
		revision = s.persistently(messages.Update{Graph: "g", Changes: []messages.Change{{Op: messages.OpClear, Nodes: []string{strings.Repeat("x", 200)}}}})
		if g := s.listed(); g.Revision-g.Lag <= after {
			return fmt.Errorf("the graph is %+v", g)
		}
		return nil
	})
	return revision
}

func TestRevisionsMatchAModelOnSeparateWorkers(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages=none", "--fsync=false")
	for _, stages := range []string{"intake", "intake,forward", "target,partitioner", "sampler", "sampler,aggregator"} {
		rig.Worker(t, serve.URL, stages, "--max-log=32KiB")
	}
	var graphs sync.WaitGroup
	for seed := range uint64(4) {
		graphs.Go(func() {
			t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { openSession(t, serve.URL).followModel(seed, 500) })
		})
	}
	graphs.Wait()
}

// followModel sends random updates to a graph of its own, and checks every score after each.
func (s *session) followModel(seed, updates uint64) {
	name, rng, model := fmt.Sprint("g", seed), rand.New(rand.NewPCG(seed, 13)), &graphtest.Model{Undirected: seed&1 != 0}
	for revision := uint64(1); revision <= updates; revision++ {
		changes := graphtest.RandomChanges(rng, 12, seed&2 != 0)
		if got := s.persistently(messages.Update{Graph: name, Create: true, Undirected: model.Undirected, Changes: changes}); got != revision {
			s.t.Fatalf("update %d makes revision %d", revision, got)
		}
		if model.Apply(changes, 0); len(model.Labels) == 0 {
			continue
		}
		check := func(q messages.Query, epsilon, delta float64) {
			q.Graph = name
			result := s.query(q)
			if err := unlikeModel(result.Rows, model, epsilon, delta); err != nil || result.Stats.Revision != revision {
				s.t.Fatalf("after update %d, by %s at revision %d: %v", revision, result.Stats.Method, result.Stats.Revision, err)
			}
		}
		check(allScores(), 1e-9, 1)
		check(messages.Query{
			Sources: model.Labels, Targets: model.Labels, Method: "fwbw", RandomSeed: revision, Epsilon: new(0.1), Delta: new(0.05), FailProb: new(1e-9),
		}, 0.1, 0.05)
	}
	graphs, err := s.Graphs(rig.Context(s.t))
	if err != nil || !slices.ContainsFunc(graphs, func(g messages.Graph) bool { return g.Name == name && g.Lag < g.Revision }) {
		s.t.Errorf("the log was never compacted: %+v, %v", graphs, err)
	}
}

func TestRevisionsAndIDsOutlastRestartsAndCompaction(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--max-log=4KiB")
	s, model := openSession(t, serve.URL), new(graphtest.Model)
	s.update(model, adding("a b", "b a", "a c"))
	model.Apply(adding("a b"), 0)
	repeat := func(latest uint64) {
		t.Helper()
		if revision := s.persistently(messages.Update{Graph: "g", ID: "once", Changes: adding("a b")}); revision != 2 {
			t.Errorf("the id gets revision %d, want 2", revision)
		}
		s.wantModel(model, latest)
	}
	repeat(2)
	repeat(2)
	serve.Restart()
	repeat(2)
	latest := s.awaitSnapshot(2)
	repeat(latest)
	serve.Restart()
	repeat(latest)
}

func TestRevisionsHoldABatchThroughAReplay(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages", allButSampler, "--max-log=4KiB")
	s, model := openSession(t, serve.URL), new(graphtest.Model)
	s.update(model, adding("a b", "b c"))
	s.update(model, adding("c a", "a d"))
	receipt, err := s.Submit(rig.Context(t), allScores())
	rig.Check(t, err)
	s.awaitStage(flow.Sampler, hasBacklog)
	s.update(nil, append(adding("e a"), messages.Change{Op: messages.OpDelete, Nodes: []string{"b"}}))
	s.awaitSnapshot(3)

	serve.Restart()
	rig.Worker(t, serve.URL, "sampler")
	rig.Check(t, unlikeModel(s.rows(receipt.ID), model, 1e-9, 1))
	batch, err := s.Batch(rig.Context(t), receipt.ID)
	rig.Check(t, err)
	results, err := s.Results(rig.Context(t), receipt.ID)
	rig.Check(t, err)
	defer results.Close()
	for _, err := range results.Rows() {
		rig.Check(t, err)
	}
	if stats := results.Stats(); receipt.Revision != 2 || batch.Revision != 2 || stats.Revision != 2 || batch.Runs < 2 {
		t.Errorf("the receipt is %+v, the batch %+v and its stats %+v, want revision 2 and a second run", receipt, batch, stats)
	}
}

func TestRevisionsMayBeStaleOnlyIfAQuerySaysSo(t *testing.T) {
	t.Parallel()
	s := openSession(t, rig.Serve(t, "--fsync=false").URL)
	revisionWithin := func(seconds float64) uint64 {
		q := allScores()
		q.MaxStaleness = seconds
		return s.query(q).Stats.Revision
	}
	s.update(nil, adding("a b"))
	rig.Eventually(t, func() error { // it may be fresh too, as after a long pause
		fresh := revisionWithin(0)
		s.update(nil, adding("b a"))
		if got := revisionWithin(3600); got != fresh {
			return fmt.Errorf("a query that allows an hour sees revision %d, not %d", got, fresh)
		}
		return nil
	})
	for _, seconds := range []float64{0, 1e-9, 0.05} {
		latest := s.update(nil, adding("a c"))
		time.Sleep(time.Duration(seconds * 1e9))
		if got := revisionWithin(seconds); got != latest {
			t.Errorf("a query that allows %g s sees revision %d, want %d", seconds, got, latest)
		}
	}
	if _, err := s.Query(rig.Context(t), messages.Query{Graph: "g", AllSources: true, MaxStaleness: -1}); !errors.Is(err, messages.ErrBadQuery) {
		t.Errorf("a negative staleness gives %v", err)
	}
}

func TestRevisionsRefuseAnothersIndex(t *testing.T) {
	t.Parallel()
	url := rig.Serve(t, "--fsync=false").URL
	s, index := openSession(t, url), filepath.Join(t.TempDir(), "g.ppri")
	rig.Run(t, "index", "build", putRandomGraph(t, url, 100), "-o", index)
	rig.Run(t, "index", "put", "hubs", index, "--server", url)
	q := matrixQuery(0, 4)
	q.Index = "hubs"
	s.query(q)
	s.update(nil, adding("1 2"))
	if _, err := s.Query(rig.Context(t), q); !errors.Is(err, messages.ErrBadQuery) || !strings.Contains(err.Error(), "index") {
		t.Errorf("the index of the revision before gives %v", err)
	}
}

func TestRevisionsLoseEdgesToTheirWindowWithNoWriter(t *testing.T) {
	t.Parallel()
	const window = 500 * time.Millisecond
	serve := rig.Serve(t, "--stages=intake", "--fsync=false")
	rig.Worker(t, serve.URL, "all")
	s, path := openSession(t, serve.URL), filepath.Join(t.TempDir(), "g.pprg")
	rig.Run(t, "graph", "build", rig.File(t, "edges.txt", "a b\nb a\n"), "-o", path)
	_, err := s.PutGraph(rig.Context(t), "g", path, client.Window(window))
	rig.Check(t, err)

	changes := append(adding("a b", "a c", "b c"), messages.Change{Op: messages.OpSet, Sources: []string{"b"}, Targets: []string{"c"}})
	inside, outside := new(graphtest.Model), &graphtest.Model{Window: window}
	for _, model := range []*graphtest.Model{inside, outside} {
		model.Apply([]messages.Change{{Op: messages.OpSet, Sources: []string{"a", "b"}, Targets: []string{"b", "a"}}}, 0)
		model.Apply(changes, 0)
	}
	outside.Apply(nil, int64(window))

	sent := time.Now()
	s.update(nil, changes)
	acknowledged := time.Now()
	rig.Eventually(t, func() error {
		asked := time.Now()
		rows := s.query(allScores()).Rows
		expired := unlikeModel(rows, outside, 1e-9, 1)
		switch {
		case expired == nil && time.Since(sent) < window:
			t.Fatal("the edges left early")
		case expired != nil && asked.Sub(acknowledged) > window+window/100:
			t.Fatalf("the edges left late: %v", expired)
		case expired != nil:
			rig.Check(t, unlikeModel(rows, inside, 1e-9, 1))
		}
		return expired
	})
	// With nothing left to expire, queries write no more.
	g, err := s.Graph(rig.Context(t), "g")
	rig.Check(t, err)
	if s.wantModel(outside, g.Revision); g.Window != window.Seconds() || g.Info.Edges != 3 {
		t.Errorf("the graph is %+v", g)
	}
}
