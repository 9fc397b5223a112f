package bus

import (
	"context"
	"encoding/json"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/retry"
)

// A replica in memory comes back from a restart empty, and since 2.12 its vote counts
// only when every node votes. So with one node of three away, a restart of a second
// leaves streams and consumers in memory with no leader. What they hold can be made
// again, so they are deleted, and then created on the nodes that are there.
const (
	// leaderlessFor outlasts an election, which starts within 9 s.
	leaderlessFor = 12 * time.Second
	// sightingGap is the longest between two findings of no leader that count as one spell.
	sightingGap = 15 * time.Second
)

// replicaSet names a stream, or one of its consumers.
type replicaSet struct{ stream, consumer string }

// spell is a time for which a replicaSet has had no leader.
type spell struct {
	first, last time.Time
	// created tells a stream from one that another process has made in its place.
	created time.Time
}

// countNodes returns how many of the nodes that hold the open batches are in touch
// with their leader, or zero if those are no majority.
func (b *Bus) countNodes(ctx context.Context) int {
	ctx, cancel := context.WithTimeout(ctx, shardTimeout)
	defer cancel()
	stream, err := b.js.Stream(ctx, OpenBatches.Name)
	if err != nil || !hasLeader(stream.CachedInfo().Cluster) {
		return 0
	}
	nodes := 1
	for _, peer := range stream.CachedInfo().Cluster.Replicas {
		if !peer.Offline && peer.Active < attemptTimeout && (peer.Current || peer.Active > 0) {
			nodes++
		}
	}
	if nodes <= stream.CachedInfo().Config.Replicas/2 {
		return 0
	}
	return nodes
}

func hasLeader(c *jetstream.ClusterInfo) bool { return c != nil && c.Leader != "" }

// deleteLeaderless deletes what is in memory and has long had no leader, while a node
// is away and the streams on disk do have one. It also brings b.nodes up to date.
func (b *Bus) deleteLeaderless(ctx context.Context) {
	if !b.replicated.Load() {
		return
	}
	if b.nodes = b.countNodes(ctx); b.nodes == 0 || b.nodes >= b.Replicas() {
		b.leaderless = nil
		return
	}
	var sets []replicaSet
	for _, s := range []Stream{Uploads, Scratch(Small), Scratch(Large), Strikes, Workers} {
		sets = append(sets, replicaSet{stream: s.Name})
	}
	for _, stage := range flow.Stages {
		sets = append(sets, replicaSet{stream: Queue(stage).Name})
		for _, lane := range Lanes {
			sets = append(sets, replicaSet{Queue(stage).Name, string(lane)})
		}
	}
	spells := make([]spell, len(sets))
	var checks sync.WaitGroup
	for i, set := range sets {
		checks.Go(func() { spells[i] = b.checkLeader(ctx, set, b.leaderless[set]) })
	}
	checks.Wait()
	b.leaderless = map[replicaSet]spell{}
	for i, set := range sets {
		b.leaderless[set] = spells[i]
	}
}

// checkLeader carries a spell on, ends it, or deletes its replicaSet.
func (b *Bus) checkLeader(ctx context.Context, set replicaSet, s spell) spell {
	ctx, cancel := context.WithTimeout(ctx, 2*shardTimeout)
	defer cancel()
	var reply struct {
		response
		Created time.Time              `json:"created"`
		Cluster *jetstream.ClusterInfo `json:"cluster"`
	}
	kind, name := "STREAM", set.stream
	if set.consumer != "" {
		kind, name = "CONSUMER", name+"."+set.consumer
	}
	msg, err := b.Conn.RequestWithContext(ctx, b.api(kind+".INFO."+name), nil)
	if err != nil {
		return s // silence says nothing either way
	}
	if json.Unmarshal(msg.Data, &reply) != nil || hasLeader(reply.Cluster) || reply.Error != nil && !retry.NoLeader(reply.Error) {
		return spell{}
	}
	now := time.Now()
	if now.Sub(s.last) > sightingGap || !reply.Created.Equal(s.created) {
		s = spell{first: now, created: reply.Created}
	}
	if s.last = now; now.Sub(s.first) < leaderlessFor {
		return s
	}
	b.Log.Warn("making again what has no leader while a NATS node is away", "stream", set.stream, "consumer", set.consumer)
	_, _ = b.Conn.RequestWithContext(ctx, b.api(kind+".DELETE."+name), nil) // with no leader there may be no answer
	return spell{}
}

// restoreReplicas gives a stream that was made while a node was away its full number
// of replicas, once all nodes are back.
func (b *Bus) restoreReplicas(ctx context.Context, stream jetstream.Stream, replicas int) {
	config := stream.CachedInfo().Config
	if config.Storage != jetstream.MemoryStorage || config.Replicas >= replicas || b.nodes < replicas {
		return
	}
	config.Replicas = replicas
	if _, err := b.updateStream(ctx, config); err != nil {
		b.Log.Warn("a stream has too few replicas for now", "stream", config.Name, "error", err)
	}
}
