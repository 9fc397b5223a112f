// Package jsapi adapts the use of JetStream to where it runs: the prefix that reaches
// its API, and the limits of the account.
package jsapi

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// Limits are an account's, for streams with some number of replicas. Sizes are those
// of one replica. A negative number means no limit.
type Limits struct {
	Memory, Disk                   int64
	MemoryPerStream, DiskPerStream int64
	Streams, Consumers             int
	// SizeRequired says that every stream must have a size.
	SizeRequired bool
	// Tiered says that streams with another number of replicas have limits of their own.
	Tiered bool
}

// NoLimits are those of an account that has none.
func NoLimits() Limits { return Limits{-1, -1, -1, -1, -1, -1, false, false} }

// ReadLimits returns none if the account does not say, as when the login may not ask.
// Explain then names a limit when it is met.
func ReadLimits(ctx context.Context, js jetstream.JetStream, replicas int) Limits {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	info, err := js.AccountInfo(ctx)
	if err != nil {
		return NoLimits()
	}
	// A tier's sizes count each stream once, and an account's count every replica.
	limits, copies := info.Limits, int64(max(1, replicas))
	if len(info.Tiers) > 0 {
		tier, ok := info.Tiers["R"+strconv.FormatInt(copies, 10)]
		if !ok {
			return NoLimits()
		}
		limits, copies = tier.Limits, 1
	}
	each := func(bytes int64) int64 {
		if bytes < 0 {
			return -1
		}
		return bytes / copies
	}
	return Limits{
		each(limits.MaxMemory), each(limits.MaxStore), orNone(limits.MemoryMaxStreamBytes), orNone(limits.StoreMaxStreamBytes),
		orNone(limits.MaxStreams), orNone(limits.MaxConsumers), limits.MaxBytesRequired, len(info.Tiers) > 0,
	}
}

func orNone[N int | int64](limit N) N {
	if limit <= 0 {
		return -1
	}
	return limit
}

// assumedDisk is what is shared out where sizes are required and the total has no limit.
const assumedDisk = 8 << 30

// Bound keeps a stream's size within the limit for one stream. If it is on disk and
// must have a size, it gets a share of the account's storage, and refuses writes when full.
func (l Limits) Bound(c *jetstream.StreamConfig, share float64) {
	most := l.MemoryPerStream
	if c.Storage == jetstream.FileStorage {
		most = l.DiskPerStream
		if l.SizeRequired && c.MaxBytes <= 0 {
			disk := l.Disk
			if disk < 0 {
				disk = assumedDisk
			}
			c.MaxBytes, c.Discard = max(1, int64(share*float64(disk))), jetstream.DiscardNew
		}
	}
	if most > 0 {
		c.MaxBytes = min(c.MaxBytes, most)
	}
}

// Explain adds to JetStream's refusal of a stream or consumer the limit that caused it.
func Explain(err error) error {
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	if !ok {
		return err
	}
	advice, ok := map[jetstream.ErrorCode]string{
		10026: "raise the NATS account's max_consumers",
		10027: "raise the NATS account's max_streams",
		10028: "raise max_mem for the NATS account or server, or lower --scratch-size",
		10047: "raise max_file for the NATS account or server, or lower --results-size",
		10074: "this NATS server is in no cluster, so leave out --replicas",
		10113: "the NATS account has max_bytes_required, so let this login ask $JS.API.INFO for its limits",
		10120: "the NATS account has no tier for that many replicas, so give --replicas one that it has",
		10122: "raise the NATS account's memory_max_stream_bytes or disk_max_stream_bytes",
	}[refusal.ErrorCode]
	if !ok {
		return err
	}
	return fmt.Errorf("%w: %s", err, advice)
}
