package bus

import (
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/flow"
)

const (
	// usualMemory holds every stream in memory at its usual size, with the least scratch.
	usualMemory = 640 << 20
	leastMemory = 128 << 20
	// otherStreams are those besides the queues and shards, with the two of stored graphs.
	// That of updates is not counted, since all else works without it.
	otherStreams = 11
)

// checkAccount names a limit of the account that the service cannot work within.
func (b *Bus) checkAccount() error {
	streams := otherStreams + len(flow.Stages)
	if b.layout.Replicas > 1 && !b.limits.Tiered {
		streams += min(b.layout.Replicas, int(MaxShard))
	}
	switch l := b.limits; {
	case l.Streams >= 0 && l.Streams < streams:
		return fmt.Errorf("the NATS account's max_streams is %d, and pprflow needs %d", l.Streams, streams)
	case l.Consumers >= 0 && l.Consumers < len(Lanes):
		return fmt.Errorf("the NATS account's max_consumers is %d, and pprflow needs %d", l.Consumers, len(Lanes))
	case l.Memory >= 0 && l.Memory < leastMemory:
		return fmt.Errorf("the NATS account's max_mem leaves %d MiB for each replica, and pprflow needs %d MiB", l.Memory>>20, leastMemory>>20)
	}
	return nil
}

// config returns the configuration of a stream, within the account's limits. A size
// that was asked for stays as it is, to be refused if it is too large.
func (b *Bus) config(s Stream) jetstream.StreamConfig {
	c := b.layout.config(s)
	if s == Scratch(Large) && b.layout.ScratchBytes > 0 || s == Results && b.layout.ResultBytes > 0 {
		return c
	}
	if memory := b.limits.Memory; c.Storage == jetstream.MemoryStorage && s != Scratch(Large) && memory >= 0 && memory < usualMemory {
		c.MaxBytes = c.MaxBytes * memory / (2 * usualMemory) // which leaves over half for scratch
	}
	share := 1.0 / 16
	if s == Results {
		share = 1.0 / 4
	}
	b.limits.Bound(&c, share)
	return c
}
