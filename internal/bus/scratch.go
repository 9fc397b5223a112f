package bus

import (
	"context"
	"maps"
	"slices"
)

// fullMargin is more than the longest chunk, and headMargin than anything else in scratch.
const fullMargin, headMargin = 300 << 10, 32 << 10

// Usage describes a lane's scratch, with those of its shards that answer.
type Usage struct {
	Bytes int64
	// Writes changes whenever something is stored.
	Writes uint64
	// Full says that a writer may be waiting for room, and Reduced that a shard's
	// room is out of reach. Both concern the large lane only.
	Full, Reduced bool
}

// ScratchUsage returns how much intermediate data a lane has.
func (b *Bus) ScratchUsage(ctx context.Context, lane Lane) (Usage, error) {
	scratch, err := b.List(ctx, Scratch(lane), "")
	usage, total := Usage{Bytes: scratch.Bytes, Writes: scratch.Last}, b.ScratchBytes()
	if err != nil || lane != Large {
		return usage, err
	}
	if !b.Sharded() {
		usage.Full = total > 0 && usage.Bytes >= total-fullMargin
		return usage, nil
	}
	placed, _ := b.survey(ctx)
	usage.Full = len(placed) > 0
	for _, shard := range placed {
		usage.Bytes += int64(shard.State.Bytes)
		usage.Writes += shard.State.LastSeq
		usage.Full = usage.Full && int64(shard.State.Bytes) >= shard.Config.MaxBytes-fullMargin
		usage.Reduced = usage.Reduced || shard.Config.MaxBytes < shardBytes(total, len(placed))
	}
	usage.Full = usage.Full || scratch.Bytes >= controlBytes(total)-headMargin
	return usage, ctx.Err()
}

// ScratchKeys returns the keys in a lane's scratch, and in those of its shards that answer.
func (b *Bus) ScratchKeys(ctx context.Context, lane Lane) ([]string, error) {
	scratch, err := b.ListMany(ctx, Scratch(lane), ">")
	keys := slices.Collect(maps.Keys(scratch.Keys))
	if err != nil || lane != Large {
		return keys, err
	}
	placed, _ := b.survey(ctx)
	for s := range placed {
		limited, cancel := context.WithTimeout(ctx, shardTimeout)
		shard, _ := b.ListMany(limited, s.Stream(), ">") // one that has just gone offline lists nothing
		cancel()
		keys = slices.AppendSeq(keys, maps.Keys(shard.Keys))
	}
	return keys, ctx.Err()
}

// PurgeScratch removes what matches a pattern from a lane's scratch, and then from
// its shards. So a chunk that is missing while its blob's head is there was lost.
func (b *Bus) PurgeScratch(ctx context.Context, lane Lane, pattern string) error {
	err := b.Purge(ctx, Scratch(lane), pattern)
	if err == nil && lane == Large && b.Sharded() {
		b.PurgeShards(ctx, pattern)
	}
	return err
}
