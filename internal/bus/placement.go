package bus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/retry"
)

// Where the large lane's scratch is replicated, most of its size goes to shards.
// Its metadata then has the total, and says whether that was asked for or is the
// default that fitted.
const (
	totalKey = "pprflow.scratch_bytes"
	askedKey = "pprflow.scratch_asked"
)

// controlBytes is the part of the total that stays replicated.
func controlBytes(total int64) int64 { return max(1, total/16) }

func shardBytes(total int64, shards int) int64 {
	return max(1, (total-controlBytes(total))/int64(shards))
}

// shardedTotal returns the total that a scratch stream's metadata has, or zero.
func shardedTotal(c *jetstream.StreamConfig) int64 {
	total, _ := strconv.ParseInt(c.Metadata[totalKey], 10, 64) // anything else counts as none
	return max(0, total)
}

func shardScratch(c *jetstream.StreamConfig, total int64, asked bool) {
	c.MaxBytes = controlBytes(total)
	c.Metadata = map[string]string{totalKey: strconv.FormatInt(total, 10), askedKey: strconv.FormatBool(asked)}
}

// ensureScratch sets up the large lane's scratch, and learns its size and shards.
func (b *Bus) ensureScratch(ctx context.Context, update bool) (*jetstream.StreamInfo, error) {
	s := Scratch(Large)
	config, hadShards := b.config(s), 0
	if config.Replicas > 1 && b.layout.ScratchBytes > 0 {
		shardScratch(&config, b.layout.ScratchBytes, true)
	}
	if config.Replicas > 1 && b.layout.ScratchBytes == 0 && b.Sharded() { // in case it has to be made again, beside its shards
		shardScratch(&config, b.ScratchBytes(), false)
	}
	if update {
		stream, err := b.js.Stream(ctx, s.Name)
		if err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
			return nil, fmt.Errorf("look up the stream %s: %w", s.Name, err)
		}
		if err == nil && shardedTotal(&stream.CachedInfo().Config) > 0 {
			old := &stream.CachedInfo().Config
			hadShards = old.Replicas
			// The default is not fitted again, since the shards now take up its room.
			if config.Replicas > 1 && b.layout.ScratchBytes == 0 && old.Metadata[askedKey] != "true" {
				shardScratch(&config, shardedTotal(old), false)
			}
		}
	}
	info, err := b.writeStream(ctx, config, update, b.layout.ScratchBytes == 0 && shardedTotal(&config) == 0)
	if err != nil {
		return nil, err
	}
	if actual := &info.Config; actual.Replicas > 1 && actual.MaxBytes > 0 && shardedTotal(actual) == 0 {
		if info, err = b.makeRoomForShards(ctx, info); err != nil {
			return nil, fmt.Errorf("shrink the stream %s: %w", s.Name, err)
		}
	}

	total, count := shardedTotal(&info.Config), min(max(info.Config.Replicas, config.Replicas), int(MaxShard))
	if total == 0 {
		total, count = info.Config.MaxBytes, 0
	}
	b.scratchBytes.Store(total)
	b.shards.count.Store(int32(count))
	for extra := count + 1; extra <= hadShards; extra++ {
		if err := b.js.DeleteStream(ctx, Shard(extra).Stream().Name); err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
			b.Log.Warn("a shard that is no longer used could not be deleted", "stream", Shard(extra).Stream().Name, "error", err)
		}
	}
	return info, nil
}

// makeRoomForShards shrinks a replicated scratch that has the whole size: one that
// was just fitted to the servers, or an earlier release's.
func (b *Bus) makeRoomForShards(ctx context.Context, info *jetstream.StreamInfo) (*jetstream.StreamInfo, error) {
	config := info.Config
	shardScratch(&config, config.MaxBytes, false)
	if int64(info.State.Bytes) > config.MaxBytes/2 { // the runs that it belongs to start again
		if err := b.purge(ctx, Scratch(Large), ">"); err != nil {
			return nil, err
		}
	}
	stream, err := b.updateStream(ctx, config)
	if retry.HasCode(err, retry.CodeNoMemory) {
		shardScratch(&config, info.Config.MaxBytes/2, false)
		stream, err = b.replaceScratch(ctx, config)
	}
	if err != nil {
		return nil, err
	}
	return stream.CachedInfo(), nil
}

// replaceScratch is for a scratch that did not fit after all. A cluster places streams by
// old news of its memory, and a node that has reserved too much refuses every update.
func (b *Bus) replaceScratch(ctx context.Context, config jetstream.StreamConfig) (jetstream.Stream, error) {
	stream, err := b.js.Stream(ctx, config.Name)
	if err != nil || shardedTotal(&stream.CachedInfo().Config) > 0 { // another process came first
		return stream, err
	}
	if err := b.js.DeleteStream(ctx, config.Name); err != nil {
		return nil, err
	}
	return b.js.CreateStream(ctx, config)
}

func shardConfig(s Shard, bytes int64) jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name: s.Stream().Name, Subjects: []string{s.Stream().Prefix + ">"}, Replicas: 1, MaxBytes: bytes,
		Storage: jetstream.MemoryStorage, Discard: jetstream.DiscardNew, AllowDirect: true, MaxMsgsPerSubject: 1,
	}
}

// isPlaced reports whether a shard has its node. Only then does it have its subjects.
func isPlaced(s Shard, info *jetstream.StreamInfo) bool {
	return slices.Contains(info.Config.Subjects, s.Stream().Prefix+">") && info.Cluster != nil && len(info.Cluster.Replicas) == 0
}

// freeNodes returns the nodes of a stream that are online and not taken, leader first.
func freeNodes(info *jetstream.StreamInfo, taken []string) (free []string) {
	if info.Cluster == nil || info.Cluster.Leader == "" {
		return nil
	}
	free = []string{info.Cluster.Leader}
	for _, peer := range info.Cluster.Replicas {
		if !peer.Offline {
			free = append(free, peer.Name)
		}
	}
	return slices.DeleteFunc(free, func(node string) bool { return slices.Contains(taken, node) })
}

// ensureShards gives each shard a node of its own and its share of the size. One that
// cannot have a node now is left to a later call, unless there would be no shard at all.
func (b *Bus) ensureShards(ctx context.Context, scratch *jetstream.StreamInfo, update bool) error {
	all := b.allShards()
	if len(all) == 0 {
		return nil
	}
	placed, unplaced := b.survey(ctx)
	share := shardBytes(b.ScratchBytes(), len(all))
	var taken []string
	for s, info := range placed {
		taken = append(taken, info.Cluster.Leader)
		// One that grew for a lost shard shrinks when that is back, and no chunk would be evicted.
		grown := info.Config.MaxBytes > share && len(placed) == len(all) && int64(info.State.Bytes) < share/2
		if grown || info.Config.MaxBytes < share || update && info.Config.MaxBytes != share {
			if err := b.resize(ctx, s, share); err != nil && update {
				return err
			} else if err != nil {
				b.Log.Warn("a shard keeps its size for now", "error", err)
			}
		}
	}
	for _, s := range all { // in order, so that processes that do this at once choose alike
		if !unplaced[s] || len(taken) > 0 && len(freeNodes(scratch, taken)) == 0 {
			continue
		}
		var node string
		policy := retry.Policy{Timeout: shardTimeout, MaxTimeout: attemptTimeout, Patience: placeTimeout, Retryable: func(err error) bool {
			return errors.Is(err, errPlacing) || retry.ClusterForming(err) || retry.Transient(err)
		}}
		err := policy.Do(ctx, func(ctx context.Context) (err error) {
			node, err = b.place(ctx, s, share, taken)
			return err
		})
		if err != nil {
			err = fmt.Errorf("set up the stream %s with %d bytes: %w", s.Stream().Name, share, err)
			if len(taken) == 0 && len(unplaced) == len(all) {
				return err
			}
			b.Log.Warn("a NATS node holds no intermediate data yet", "error", err)
			return nil
		}
		taken = append(taken, node)
	}
	return nil
}

const placeTimeout = 5 * time.Second

var errPlacing = errors.New("it has no node of its own yet")

// place takes a shard one step towards a node that is not taken, and returns that
// node once it is there. Any process can carry on from any step.
//
// A stream cannot ask for a node by name, and NATS would choose by free memory, often
// the same node for all. But a replicated stream can ask for a leader by name, and
// the leader is the replica that stays when the others are dropped.
func (b *Bus) place(ctx context.Context, s Shard, bytes int64, taken []string) (node string, err error) {
	config := shardConfig(s, bytes)
	stream, err := b.js.Stream(ctx, config.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		empty := config
		empty.Subjects = []string{Prefix + "unplaced." + config.Name}
		for empty.Replicas = max(1, len(b.allShards())); empty.Replicas > 0; empty.Replicas-- {
			if stream, err = b.js.CreateStream(ctx, empty); !retry.HasCode(err, retry.CodeNoPeers, retry.CodeNoMemory) {
				break
			}
		}
	}
	if err != nil {
		return "", err
	}
	info := stream.CachedInfo()
	switch free := freeNodes(info, taken); {
	case isPlaced(s, info):
		return info.Cluster.Leader, nil
	case info.Cluster == nil || info.Cluster.Leader == "" || slices.Equal(info.Config.Subjects, config.Subjects):
		// An election, or the dropping of replicas, is under way.
	case len(free) == 0:
		if info.Config.Replicas < len(b.allShards()) { // it may get other nodes next time
			err = b.js.DeleteStream(ctx, config.Name)
		}
	case free[0] == info.Cluster.Leader:
		_, err = b.updateStream(ctx, config)
	default:
		request := map[string]any{"placement": map[string]string{"preferred": slices.Min(free)}}
		if err := b.call(ctx, "STREAM.LEADER.STEPDOWN."+config.Name, request, new(response)); err != nil {
			return "", fmt.Errorf("%w: %w", errPlacing, err)
		}
	}
	if err != nil {
		return "", err
	}
	return "", errPlacing
}

func (b *Bus) resize(ctx context.Context, s Shard, bytes int64) error {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	if _, err := b.updateStream(ctx, shardConfig(s, bytes)); err != nil {
		return fmt.Errorf("give the stream %s %d bytes: %w", s.Stream().Name, bytes, err)
	}
	return nil
}

// GrowShards gives the room of the shards that do not answer to those that do.
func (b *Bus) GrowShards(ctx context.Context) error {
	placed, _ := b.survey(ctx)
	for s, info := range placed {
		if share := shardBytes(b.ScratchBytes(), len(placed)); info.Config.MaxBytes < share {
			if err := b.resize(ctx, s, share); err != nil {
				return err
			}
		}
	}
	return nil
}
