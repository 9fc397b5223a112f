//go:build faults

package e2e

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/messages"
)

// smallLog makes a snapshot due every few dozen updates.
const smallLog = "--max-log=16KiB"

// traffic is writers and readers of the graph "g". Each update gives the node hub an edge to
// a leaf of its own, so an answer shows just which updates it holds, and any that count twice.
type traffic struct {
	*session
	stop  context.CancelFunc
	group sync.WaitGroup

	mu      sync.Mutex
	leaves  map[uint64]string // by the revision that was acknowledged
	answers int
}

func startTraffic(t *testing.T, url string) *traffic {
	putRandomGraph(t, url, 20_000) // so that a snapshot takes a while
	ctx, stop := context.WithCancel(t.Context())
	tr := &traffic{session: openSession(t, url), stop: stop, leaves: map[uint64]string{}}
	t.Cleanup(func() { stop(); tr.group.Wait() })
	tr.write("first")
	for writer := range 3 {
		tr.group.Go(func() {
			for i := 0; retry.Sleep(ctx, 10*time.Millisecond) == nil; i++ {
				tr.write(fmt.Sprint("leaf ", writer, ".", i))
			}
		})
	}
	for range 2 {
		tr.group.Go(func() {
			for retry.Sleep(ctx, 10*time.Millisecond) == nil {
				_, _ = tr.read(ctx) // a query may be lost with its worker
			}
		})
	}
	tr.awaitProgress()
	return tr
}

// write sends an update until it is acknowledged.
func (tr *traffic) write(leaf string) {
	ctx, cancel := context.WithTimeout(tr.t.Context(), rig.Patience)
	defer cancel()
	u := messages.Update{Graph: "g", ID: leaf, Changes: adding("hub " + leaf)}
	revision, err := tr.Update(ctx, u)
	for (errors.Is(err, messages.ErrBusy) || errors.Is(err, messages.ErrUnavailable)) && retry.Sleep(ctx, 50*time.Millisecond) == nil {
		revision, err = tr.Update(ctx, u)
	}
	tr.mu.Lock()
	defer tr.mu.Unlock()
	if other := tr.leaves[revision]; err != nil || other != "" && other != leaf {
		tr.t.Errorf("%s gets revision %d, as did %q: %v", leaf, revision, other, err)
		return
	}
	tr.leaves[revision] = leaf
}

// read checks an answer, if it gets one, against all that was acknowledged before it asked.
func (tr *traffic) read(ctx context.Context) (revision uint64, err error) {
	tr.mu.Lock()
	before := maps.Clone(tr.leaves)
	tr.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	result, err := tr.Query(ctx, messages.Query{Graph: "g", Sources: []string{"hub"}, ExcludeSources: true, Exact: true, Timeout: 3})
	if failure, coded := errors.AsType[*messages.Error](err); coded && !failure.Retryable && !errors.Is(err, messages.ErrDeadlineExceeded) {
		tr.t.Errorf("a query gives %v", err)
	}
	if err != nil {
		return 0, err
	}
	row, revision := result.Rows[0], result.Stats.Revision
	scores := map[string]float64{}
	for i, leaf := range row.Targets {
		scores[leaf] = row.Scores[i]
	}
	if len(scores) != int(revision) {
		tr.t.Errorf("revision %d has %d leaves", revision, len(scores))
	}
	want := 0.85 / 1.85 / float64(revision) // a walk that leaves the hub ends at a leaf
	for acknowledged, leaf := range before {
		if acknowledged > revision || math.Abs(scores[leaf]-want) > 1e-9 {
			tr.t.Errorf("at revision %d the leaf of revision %d has the score %g, want %g", revision, acknowledged, scores[leaf], want)
			break
		}
	}
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.answers++
	return revision, nil
}

func (tr *traffic) counts() (updates, answers int) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	return len(tr.leaves), tr.answers
}

func (tr *traffic) awaitProgress() {
	tr.t.Helper()
	updates, answers := tr.counts()
	rig.Eventually(tr.t, func() error {
		if u, a := tr.counts(); u < updates+10 || a < answers+4 {
			return fmt.Errorf("%d more updates and %d more queries were answered", u-updates, a-answers)
		}
		return nil
	})
}

// duringCompaction has kill strike when a snapshot starts to be stored, and then calls
// restart. It does so again until the log's record shows that the snapshot was unfinished.
func (tr *traffic) duringCompaction(kill, restart func()) {
	tr.t.Helper()
	store := filestore.New[graph.Info](tr.nc, filestore.Graphs)
	rig.Eventually(tr.t, func() error {
		chunks, err := tr.nc.SubscribeSync(store.Subjects.Chunk("*", 0))
		rig.Check(tr.t, err)
		_, err = chunks.NextMsg(rig.Patience)
		rig.Check(tr.t, errors.Join(err, chunks.Unsubscribe()))
		struck := time.Now()
		kill()
		dead := time.Now()
		restart()

		entry, err := store.Find(rig.Context(tr.t), "g")
		rig.Check(tr.t, err)
		record, err := store.AmendLog(rig.Context(tr.t), entry.Log, func(*filestore.LogRecord) bool { return false })
		rig.Check(tr.t, err)
		if !record.Claimed.IsZero() && record.Claimed.Before(struck) || slices.ContainsFunc(record.Snapshots, func(s filestore.Snapshot) bool {
			return s.Stored.After(dead) && s.Stored.Sub(struck).Seconds() < s.Seconds
		}) {
			return nil
		}
		return fmt.Errorf("no snapshot was under way at %v: %+v", struck, record)
	})
	tr.awaitProgress()
}

// finish wants compaction to go on, every id to be known, and the graph to hold just what
// was acknowledged.
func (tr *traffic) finish() {
	tr.t.Helper()
	updates, _ := tr.counts()
	rig.Eventually(tr.t, func() error {
		if g := tr.listed(); int(g.Revision-g.Lag) < updates {
			return fmt.Errorf("the graph is %+v, want a snapshot from revision %d on", g, updates)
		}
		return nil
	})
	tr.stop()
	tr.group.Wait()
	updates, answers := tr.counts()
	for revision := 1; revision <= updates; revision += 1 + updates/50 {
		tr.write(tr.leaves[uint64(revision)])
	}
	var revision uint64
	rig.Eventually(tr.t, func() (err error) {
		revision, err = tr.read(tr.t.Context())
		return err
	})
	if int(revision) != updates {
		tr.t.Errorf("%d updates made %d revisions", updates, revision)
	}
	tr.t.Logf("%d updates and %d queries were answered", updates, answers)
}

func TestFaultUpdatesOutlastWorkersAndServe(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages=none")
	first, second := rig.Worker(t, serve.URL, "intake", smallLog), rig.Worker(t, serve.URL, "intake", "aggregator", smallLog)
	sampler := rig.Worker(t, serve.URL, "sampler")
	tr := startTraffic(t, serve.URL)
	for _, worker := range []*rig.Daemon{first, sampler, second} {
		worker.Restart()
		tr.awaitProgress()
	}
	tr.duringCompaction(serve.Kill, serve.Restart)
	tr.duringCompaction(func() { first.Kill(); second.Kill() }, func() { first.Restart(); second.Restart() })
	tr.finish()
}

func TestFaultUpdatesOutlastALeader(t *testing.T) {
	t.Parallel()
	cluster := rig.NewCluster(t)
	serve := rig.ServeOn(t, cluster.URL, smallLog)
	rig.Worker(t, cluster.URL, "all", smallLog)
	tr := startTraffic(t, cluster.URL)
	updates := bus.Stream{Name: "PPRFLOW_UPDATES"}
	leader := tr.leaderOf(cluster, updates)
	tr.duringCompaction(func() { cluster.Nodes[leader].Kill() }, func() {
		tr.awaitProgress() // on two nodes
		cluster.Restart(leader)
		leader = tr.leaderOf(cluster, updates)
	})
	serve.Restart()
	tr.finish()
}

func TestFaultUpdatesAreNotMissedBesideADeposedLeader(t *testing.T) {
	t.Parallel()
	cluster := rig.NewCluster(t)
	alone := cluster.Nodes[0]
	rig.ServeOn(t, alone.URL)
	rig.Worker(t, cluster.Nodes[1].URL, "all")
	cut, rest := openSession(t, alone.URL), openSession(t, cluster.Nodes[1].URL)
	cut.update(nil, adding("a b"))
	for _, name := range []string{filestore.CatalogStream, "PPRFLOW_UPDATES"} { // all that a small query reads
		for cut.leaderOf(cluster, bus.Stream{Name: name}) != 0 {
			_, err := cut.nc.Request("$JS.API.STREAM.LEADER.STEPDOWN."+name, fmt.Appendf(nil, `{"placement": {"preferred": %q}}`, alone.Name), rig.Patience)
			rig.Check(t, err)
		}
	}
	cut.query(allScores())

	heal := cluster.CutOff(0)
	rig.Eventually(t, func() error {
		_, err := rest.Update(rig.Context(t), messages.Update{Graph: "g", ID: "second", Changes: adding("b c")})
		return err
	})
	ask := func() error {
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
		defer cancel()
		result, err := cut.Query(ctx, allScores())
		if err == nil && result.Stats.Revision != 2 {
			t.Fatalf("a query sees revision %d, want 2", result.Stats.Revision)
		}
		return err
	}
	_ = ask() // it may only fail
	heal()
	rig.Eventually(t, ask)
}
