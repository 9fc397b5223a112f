//go:build faults

package e2e

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

func TestFaultWorkersAreKilled(t *testing.T) {
	t.Parallel()
	newStorm(t, rig.Serve(t, "--stages=none").URL).run(func(int) {})
}

func TestFaultServeIsKilled(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages=none")
	s := newStorm(t, serve.URL)
	s.run(func(kill int) {
		if kill%20 == 15 {
			if open := s.status(); open.Queued+open.Running == 0 {
				t.Errorf("no batch is open after kill %d", kill)
			}
			serve.Restart()
		}
	})
}

func TestFaultAClusterLosesNodes(t *testing.T) {
	t.Parallel()
	cluster := rig.NewCluster(t)
	rig.ServeOn(t, cluster.URL, "--stages=none")
	s := newStorm(t, cluster.URL)
	for _, stream := range []bus.Stream{bus.OpenBatches, bus.Results, bus.Queue(flow.Sampler)} {
		if replicas := s.stream(stream.Name).CachedInfo().Config.Replicas; replicas != 3 {
			t.Fatalf("%s has %d replicas", stream.Name, replicas)
		}
	}

	var node int
	s.run(func(kill int) {
		switch kill {
		case 15:
			node = cluster.Leader()
			cluster.Nodes[node].Kill()
		case 35:
			cluster.Leader()
			cluster.Restart(node)
		case 55:
			node = s.leaderOf(cluster, bus.Results)
			s.cutOff(cluster, node, bus.Results)
		}
	})
	s.leaderOf(cluster, bus.Results) // every node is back
	rig.Eventually(t, func() error {
		nodes := map[int]bool{}
		for shard := bus.Shard(1); shard <= 3; shard++ {
			nodes[s.leaderOf(cluster, shard.Stream())] = true
			if left := s.stream(shard.Stream().Name).CachedInfo().State.Msgs; left > 0 {
				return fmt.Errorf("%s still holds %d messages", shard.Stream().Name, left)
			}
		}
		if len(nodes) != 3 {
			return fmt.Errorf("the shards are on %d nodes", len(nodes))
		}
		return nil
	})
}

func TestFaultANodeIsCutOffWithABatchsBlobs(t *testing.T) {
	t.Parallel()
	cluster := rig.NewCluster(t)
	const away = 2
	url := cluster.Nodes[0].URL
	rig.ServeOn(t, url, "--stages", allButSampler)
	putRandomGraph(t, url, 10000)
	s, q := openSession(t, url), rankingQuery(1000)
	var shard bus.Stream
	for n := bus.Shard(1); n <= 3; n++ {
		if s.leaderOf(cluster, n.Stream()) == away {
			shard = n.Stream()
		}
	}
	held := func() uint64 { return s.stream(shard.Name).CachedInfo().State.Msgs }
	id := s.submit(q)
	s.awaitStage(flow.Sampler, hasBacklog)
	if held() == 0 {
		t.Fatal("the node holds none of the batch's blobs")
	}

	heal, cut := cluster.CutOff(away), time.Now()
	rig.Worker(t, url, "sampler")
	got := s.rows(id)
	t.Logf("the batch ended %.1f s after the cut", time.Since(cut).Seconds())
	heal()
	s.leaderOf(cluster, shard)
	sameRows(t, "the batch that lost blobs", got, s.answer(q))
	rig.Eventually(t, func() error {
		if left := held(); left > 0 {
			return fmt.Errorf("%s still holds %d messages", shard.Name, left)
		}
		return nil
	})
}

// cutOff isolates the leader of a stream, and lets it back once the others have had
// a leader of their own for a while. That is done in the background, since a worker
// that starts on the isolated node is not ready until then.
func (s *storm) cutOff(cluster *rig.Cluster, node int, stream bus.Stream) {
	other, heal := openSession(s.t, cluster.Nodes[(node+1)%3].URL), cluster.CutOff(node)
	s.readers.Go(func() {
		defer heal()
		for s.ctx.Err() == nil {
			ctx, cancel := context.WithTimeout(s.ctx, time.Second)
			found, err := other.js.Stream(ctx, stream.Name)
			<-ctx.Done()
			cancel()
			if err == nil && !slices.Contains([]string{"", cluster.Nodes[node].Name}, found.CachedInfo().Cluster.Leader) {
				time.Sleep(5 * time.Second)
				return
			}
		}
		s.t.Errorf("%s never got a new leader", stream.Name)
	})
}

// leaderOf waits until every node is up to date in every stream, and returns the
// one that leads the given stream.
func (s *session) leaderOf(cluster *rig.Cluster, stream bus.Stream) (node int) {
	rig.Eventually(s.t, func() error {
		ctx, cancel := context.WithTimeout(s.t.Context(), 5*time.Second)
		defer cancel()
		node = -1
		list := s.js.ListStreams(ctx)
		for info := range list.Info() {
			if info.Cluster == nil || info.Cluster.Leader == "" || len(info.Cluster.Replicas) != info.Config.Replicas-1 {
				return fmt.Errorf("%s is at %+v", info.Config.Name, info.Cluster)
			}
			for _, replica := range info.Cluster.Replicas {
				if replica.Offline || replica.Active > 3*time.Second || replica.Lag > 20 {
					return fmt.Errorf("%s has the replica %+v", info.Config.Name, replica)
				}
			}
			if info.Config.Name == stream.Name {
				node = slices.IndexFunc(cluster.Nodes[:], func(n *rig.Server) bool { return n.Name == info.Cluster.Leader })
			}
		}
		if list.Err() != nil || node < 0 {
			return fmt.Errorf("%s has no leader: %w", stream.Name, list.Err())
		}
		return nil
	})
	return node
}

func TestFaultAKilledWorkerDelaysItsBatchBriefly(t *testing.T) {
	const most = 15 * time.Second
	serve := rig.Serve(t, "--stages", allButSampler)
	putRandomGraph(t, serve.URL, 10000)
	s, q := openSession(t, serve.URL), rankingQuery(1000)
	q.Groups = 1 // one long task, so that nothing hides the wait for it
	doomed := rig.Worker(t, serve.URL, "sampler")
	repeats := s.watch(bus.Strikes.Prefix + ">")
	id := s.submit(q)
	s.awaitStage(flow.Sampler, isAtWork)
	doomed.Kill()
	killed := time.Now()
	rig.Worker(t, serve.URL, "sampler")
	got := s.rows(id)
	sinceKill := time.Since(killed)

	start := time.Now()
	sameRows(t, "the delayed batch", got, s.answer(q))
	delay := sinceKill - time.Since(start)
	t.Logf("the kill cost %.1f s", delay.Seconds())
	if delay > most || len(repeats) == 0 {
		t.Errorf("the delay is %v, want at most %v; the task ran again: %t", delay, most, len(repeats) > 0)
	}
}

func TestFaultSmallQueriesGoOnBesideAKilledWorkersTask(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages", allButSampler, "--max-seconds=1e18")
	putRing(t, serve.URL, "")
	putRandomGraph(t, serve.URL, 500)
	s, doomed := openSession(t, serve.URL), rig.Worker(t, serve.URL, "sampler")
	repeats := s.watch(bus.Strikes.Prefix + ">")
	endless := s.submit(messages.Query{Graph: "ring", Sources: []string{"1"}, Top: 1, Exact: true, Damping: new(0.9999)})
	s.awaitStage(flow.Sampler, isAtWork)
	doomed.Kill()
	survivor := rig.Worker(t, serve.URL, "sampler")
	rig.Eventually(t, func() error {
		busy := slices.ContainsFunc(s.status().Workers, func(w messages.Worker) bool { return w.PID == survivor.PID() && w.Busy > 0 })
		if len(repeats) == 0 || !busy {
			return errors.New("the survivor has not taken the task over")
		}
		return nil
	})

	s.answer(matrixQuery(0, 2))
	if b, err := s.Batch(rig.Context(t), endless); err != nil || b.State != messages.Running {
		t.Errorf("the large batch is %s (%v), want it still running", b.State, err)
	}
}

func TestFaultASamplerJoinsMidBatch(t *testing.T) {
	serve := rig.Serve(t, "--stages", allButSampler)
	putRandomGraph(t, serve.URL, 10000)
	s, q := openSession(t, serve.URL), rankingQuery(6000)
	first := rig.Worker(t, serve.URL, "sampler", "--cores=1")
	id := s.submit(q)
	s.awaitStage(flow.Sampler, func(queue messages.StageStatus) bool { return isAtWork(queue) && hasBacklog(queue) })
	late := rig.Worker(t, serve.URL, "sampler", "--cores=1")
	got := s.rows(id)

	early, joined := tasksDone(first), tasksDone(late)
	t.Logf("the first sampler did %.0f tasks, and the late one %.0f", early, joined)
	if early == 0 || joined == 0 {
		t.Error("a sampler got no work")
	}
	sameRows(t, "the shared batch", got, s.answer(q))
}

func tasksDone(worker *rig.Daemon) float64 {
	return worker.Metrics()[`pprflow_tasks_total{lane="large",outcome="done",stage="sampler"}`]
}
