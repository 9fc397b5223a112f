//go:build faults

package e2e

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
)

// awaitAnswer asks until a cluster that has been disturbed answers.
func (s *session) awaitAnswer(id string) {
	s.t.Helper()
	rig.Eventually(s.t, func() error {
		_, err := s.Batch(rig.Context(s.t), id)
		return err
	})
}

func TestFaultAClusterCrashesJustAfterItsStreamsChange(t *testing.T) {
	t.Parallel()
	cluster := rig.NewCluster(t)
	rig.ServeOn(t, cluster.URL, "--stages=none").Stop()
	rig.ServeOn(t, cluster.URL, "--keep=2h", "--scratch-size=1GiB")
	putRandomGraph(t, cluster.URL, 500)
	s, q := openSession(t, cluster.URL), matrixQuery(0, 8)
	id := s.submit(q)
	want := s.rows(id)
	s.leaderOf(cluster, bus.Results)
	shard := s.stream(bus.Shard(1).Stream().Name).CachedInfo().Config

	for _, node := range cluster.Nodes {
		node.Kill()
	}
	cluster.Restart(0)
	cluster.Restart(1)
	s.awaitAnswer(id)
	sameRows(t, "the batch from before the crash, on two nodes", s.rows(id), want)
	cluster.Restart(2)
	s.leaderOf(cluster, bus.Results)
	sameRows(t, "the batch from before the crash", s.rows(id), want)
	sameRows(t, "a batch after the crash", s.answer(q), want)
	if now := s.stream(shard.Name).CachedInfo().Config; now.MaxBytes != shard.MaxBytes || now.Replicas != 1 {
		t.Errorf("the shard is %+v, want %+v", now, shard)
	}
}

// A cluster places streams by old news of its memory, so those that are created together
// can reserve more than it has. Its nodes then refuse every update, even one that shrinks.
func TestFaultAClusterHasReservedMoreMemoryThanItHas(t *testing.T) {
	t.Parallel()
	cluster := rig.NewCluster(t)
	rig.ServeOn(t, cluster.URL, "--stages=none").Stop()
	ctx, s := rig.Context(t), openSession(t, cluster.URL)
	for shard := range bus.Shard(3) {
		rig.Check(t, s.js.DeleteStream(ctx, (shard+1).Stream().Name))
	}
	whole := s.stream(bus.Scratch(bus.Large).Name).CachedInfo().Config
	whole.MaxBytes, whole.Metadata = 2<<30, nil
	_, err := s.js.UpdateStream(ctx, whole)
	rig.Check(t, err)
	cluster.Reconfigure("jetstream {max_memory_store: 2GB}")

	rig.Worker(t, cluster.URL, "all")
	putRandomGraph(t, cluster.URL, 500)
	openSession(t, cluster.URL).answer(matrixQuery(0, 8))
}

func TestFaultAWriteThatAClusterRefusedIsStoredOnceThereIsRoom(t *testing.T) {
	t.Parallel()
	cluster := rig.NewCluster(t)
	ctx, s := rig.Context(t), openSession(t, cluster.URL)
	b, err := bus.Open(ctx, s.nc, bus.Layout{ResultBytes: 1 << 20}, slog.New(slog.DiscardHandler))
	rig.Check(t, err)
	put := func(ctx context.Context, id string) error {
		_, err := b.Put(ctx, bus.Results, bus.Message{Key: id, ID: id, Data: make([]byte, 600<<10)})
		return err
	}
	rig.Check(t, put(ctx, "first"))

	// One writer gives up, as if killed, and another waits.
	limited, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if put(limited, "second") == nil {
		t.Fatal("a full stream took a message")
	}
	attempts, stored := s.watch(bus.Results.Prefix+"third"), make(chan error, 1)
	go func() { stored <- put(ctx, "third") }()
	<-attempts
	<-attempts
	rig.Check(t, b.Purge(ctx, bus.Results, "first"))
	rig.Check(t, <-stored)
	rig.Check(t, b.Purge(ctx, bus.Results, "third"))
	rig.Check(t, errors.Join(put(ctx, "second"), b.Purge(ctx, bus.Results, "second"), put(ctx, "second")))
	if state := s.stream(bus.Results.Name).CachedInfo().State; state.LastSeq != 3 {
		t.Errorf("the stream took %d messages, want 3", state.LastSeq)
	}
}

func TestFaultANodeRestartsWhileAnotherIsDown(t *testing.T) {
	t.Parallel()
	cluster := rig.NewCluster(t)
	rig.ServeOn(t, cluster.URL, "--stages", allButSampler)
	putRandomGraph(t, cluster.URL, 500)
	s, q := openSession(t, cluster.URL), matrixQuery(0, 8)
	id := s.submit(q)
	s.awaitStage(flow.Sampler, hasBacklog)
	restarted := s.leaderOf(cluster, bus.Queue(flow.Sampler))
	down := (restarted + 1) % 3

	cluster.Nodes[down].Kill()
	cluster.Restart(restarted)
	start := time.Now()
	s.awaitAnswer(id)
	rig.Worker(t, cluster.URL, "sampler")
	got := s.rows(id)
	t.Logf("the batch ended %.1f s after the restart", time.Since(start).Seconds())

	cluster.Restart(down)
	rig.Eventually(t, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		list := s.js.ListStreams(ctx)
		var short error
		for info := range list.Info() {
			if info.Config.Replicas != 3 && !strings.Contains(info.Config.Name, "SHARD") {
				short = fmt.Errorf("%s has %d replicas", info.Config.Name, info.Config.Replicas)
			}
		}
		return errors.Join(short, list.Err())
	})
	s.leaderOf(cluster, bus.Results)
	sameRows(t, "the batch that lost its queues", got, s.answer(q))
}
