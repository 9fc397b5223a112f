package service

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

// onCluster is a configuration under which every blob is read from the bus.
func onCluster(scratchBytes int64) (config Config) {
	config.Options.NoCache, config.Limits.Tick = true, 100*time.Millisecond
	config.Layout = bus.Layout{AckWait: 2 * time.Second, ScratchBytes: scratchBytes, Update: true}
	return config
}

// heavy is a batch that stores a megabyte for each row, and one more.
func heavy(graph string, rows int) messages.Query {
	q := large(graph, rows)
	q.Groups = 250_000
	return q
}

func (s *site) jetStream() jetstream.JetStream {
	s.t.Helper()
	js, err := jetstream.New(s.conn)
	if err != nil {
		s.t.Fatal(err)
	}
	return js
}

func (s *site) info(stream bus.Stream) (info *jetstream.StreamInfo) {
	s.t.Helper()
	eventually(s.t, stream.Name+" answers", func() bool {
		ctx, cancel := context.WithTimeout(s.t.Context(), time.Second)
		defer cancel()
		found, err := s.jetStream().Stream(ctx, stream.Name)
		if err == nil {
			info = found.CachedInfo()
		}
		return err == nil && info.Cluster.Leader != ""
	})
	return info
}

// wantShards waits until each node has a shard, and the limits add up to a total.
func (s *site) wantShards(total int64) {
	s.t.Helper()
	eventually(s.t, "each node has a shard of the right size", func() bool {
		nodes, sum := map[string]bool{}, s.info(bus.Scratch(bus.Large)).Config.MaxBytes
		for shard := bus.Shard(1); shard <= 3; shard++ {
			if info := s.info(shard.Stream()); info.Config.Replicas == 1 && len(info.Cluster.Replicas) == 0 {
				nodes[info.Cluster.Leader], sum = true, sum+info.Config.MaxBytes
			}
		}
		return len(nodes) == 3 && sum <= total && sum > total-3
	})
}

// stopNodeOf stops the node that holds a shard.
func (s *site) stopNodeOf(nodes []*clusterNode, shard bus.Shard) *clusterNode {
	name := s.info(shard.Stream()).Cluster.Leader
	node := nodes[slices.IndexFunc(nodes, func(n *clusterNode) bool { return n.Name() == name })]
	node.Shutdown()
	node.WaitForShutdown()
	return node
}

func TestEachNodeHoldsAThirdOfTheBlobs(t *testing.T) {
	t.Parallel()
	s, nodes := cluster(t)
	g := newGate(at("g", flow.Partitioner))
	w := s.start(&toy{hook: g.hook}, onCluster(0))
	s.wantShards(4 << 30)
	q := heavy("g", 23)
	id := submit(t, s.client, q)
	next(t, g.reached)

	const stored = 24e6
	usage, err := w.service.bus.ScratchUsage(patient(t), bus.Large)
	if err != nil || usage.Bytes < stored || usage.Bytes > 1.05*stored {
		t.Errorf("the usage is %+v, %v; want about %g bytes", usage, err, stored)
	}
	for _, node := range nodes {
		report, err := node.Jsz(nil)
		if err != nil {
			t.Fatal(err)
		}
		t.Logf("%s holds %d bytes", node.Name(), report.Memory)
		if share := float64(report.Memory) / stored; share < 0.28 || share > 0.39 {
			t.Errorf("%s holds %.2f of the blobs, want a third", node.Name(), share)
		}
	}
	g.open()
	wantAnswer(t, s.client, id, q)
	w.wantCleanedUp(t)
}

func TestABatchOutlivesTheNodeThatHeldItsBlobs(t *testing.T) {
	t.Parallel()
	for name, returnsAtOnce := range map[string]bool{"the node stays away": false, "the node returns empty": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, nodes := cluster(t)
			g := newGate(at("g", flow.Partitioner))
			p := &toy{hook: g.hook}
			w := s.start(p, onCluster(0))
			s.wantShards(4 << 30)
			q := heavy("g", 5)
			id := submit(t, s.client, q)
			next(t, g.reached)

			const lost = bus.Shard(2)
			node, stopped := s.stopNodeOf(nodes, lost), time.Now()
			if returnsAtOnce {
				startNode(t, node.options)
				s.info(lost.Stream())
			}
			g.open()
			wantAnswer(t, s.client, id, q)
			t.Logf("the batch ended %.1f s after the node stopped", time.Since(stopped).Seconds())
			if runs := s.batch(id).Runs; runs < 2 {
				t.Errorf("the batch ran %d times, though it lost blobs", runs)
			}
			w.wantCleanedUp(t)
			if got := w.held(t, bus.Results, id); got != len(q.Sources)+1 {
				t.Errorf("there are %d messages for %d rows", got, len(q.Sources))
			}

			if !returnsAtOnce { // neither a new process nor a new batch waits for the node
				s.start(p, onCluster(0))
				q = heavy("meanwhile", 5)
				wantAnswer(t, s.client, submit(t, s.client, q), q)
				startNode(t, node.options)
			}
			before := s.info(lost.Stream()).State.LastSeq
			eventually(t, "the node is used again", func() bool {
				q := heavy("later", 2)
				wantAnswer(t, s.client, submit(t, s.client, q), q)
				return s.info(lost.Stream()).State.LastSeq > before
			})
			w.wantCleanedUp(t)
		})
	}
}

func TestScratchSizeIsATotalWithOrWithoutANode(t *testing.T) {
	t.Parallel()
	const total = 12 << 20
	s, nodes := cluster(t)
	w := s.start(new(toy), onCluster(total))
	s.wantShards(total)
	fits, tooLarge := heavy("fits", 9), heavy("too-large", 13)
	wantAnswer(t, s.client, submit(t, s.client, fits), fits)
	wantFailure(t, s.client, submit(t, s.client, tooLarge), messages.ErrTooLarge)
	w.wantCleanedUp(t)

	node := s.stopNodeOf(nodes, 1)
	wantAnswer(t, s.client, submit(t, s.client, fits), fits)
	startNode(t, node.options)
	s.wantShards(total)
}

func TestAClusterWithoutShardsIsUpgraded(t *testing.T) {
	t.Parallel()
	const total = 64 << 20
	s, _ := cluster(t)
	scratch := bus.Scratch(bus.Large)
	eventually(t, "the cluster has the earlier stream", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := s.jetStream().CreateStream(ctx, jetstream.StreamConfig{
			Name: scratch.Name, Subjects: []string{scratch.Prefix + ">"}, Replicas: 3, MaxBytes: total,
			Storage: jetstream.MemoryStorage, Discard: jetstream.DiscardNew, AllowDirect: true, MaxMsgsPerSubject: 1,
		})
		return err == nil
	})
	for _, name := range []string{"a", "b", "c", "d", "e", "f"} {
		if _, err := s.jetStream().Publish(patient(t), scratch.Prefix+"old.1.blob.0."+name+".head", make([]byte, 1e6)); err != nil {
			t.Fatal(err)
		}
	}

	worker := onCluster(0)
	worker.Layout.Update = false
	w := s.start(new(toy), worker)
	s.wantShards(total)
	s.start(new(toy), onCluster(2*total))
	s.wantShards(2 * total)
	q := heavy("g", 5)
	wantAnswer(t, s.client, submit(t, s.client, q), q)
	w.wantCleanedUp(t)
}
