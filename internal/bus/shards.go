package bus

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/jsapi"
	"github.com/pprflow/pprflow/internal/retry"
)

// Shard numbers a stream that holds chunks of the large lane's blobs on one node
// of a cluster, with no replica. Zero stands for the lane's scratch itself.
type Shard byte

// MaxShard is the last shard. There are as many as scratch has replicas.
const MaxShard Shard = 5

// Stream returns the shard's stream.
func (s Shard) Stream() Stream {
	if s == 0 {
		return Scratch(Large)
	}
	number := strconv.Itoa(int(s))
	return Stream{"PPRFLOW_SHARD_" + number, Prefix + "shard." + number + "."}
}

// ErrShardLost says that a shard does not answer, though the rest of the bus does.
var ErrShardLost = errors.New("its NATS node does not answer")

const (
	// shardTimeout is the wait for a shard that the caller can do without.
	shardTimeout = time.Second
	// lostFor is how long one reader's finding that a shard is lost spares others the wait.
	lostFor = 10 * time.Second
	// maxOwedPurges bounds the purges kept for a shard's return. The reconciler
	// removes what any others leave, once their runs have ended.
	maxOwedPurges = 1024
)

// shards is what a process knows of the shards. Processes need not agree on it,
// since whoever stores a chunk records where.
type shards struct {
	count  atomic.Int32
	turn   atomic.Uint32
	health [MaxShard + 1]shardHealth
}

type shardHealth struct {
	mu sync.Mutex
	// A shard that has failed to answer is offline, and is passed over until a probe
	// in the background succeeds.
	offline, probing bool
	probedAt, lostAt time.Time
	owedPurges       []string
}

// Sharded reports whether the large lane's chunks go to shards.
func (b *Bus) Sharded() bool { return b.shards.count.Load() > 0 }

func (b *Bus) allShards() []Shard {
	all := make([]Shard, b.shards.count.Load())
	for i := range all {
		all[i] = Shard(i + 1)
	}
	return all
}

func (b *Bus) markOffline(s Shard) {
	h := &b.shards.health[s]
	h.mu.Lock()
	defer h.mu.Unlock()
	h.offline = true
}

// online reports whether a shard is worth asking, and never waits.
func (b *Bus) online(s Shard) bool {
	h := &b.shards.health[s]
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.offline && !h.probing && time.Since(h.probedAt) > shardTimeout/4 {
		h.probing = true
		go b.probe(s)
	}
	return !h.offline
}

// probe brings a shard back into use if it answers, after the purges that it missed.
// One that the cluster does not have counts as answering, so that it is created.
func (b *Bus) probe(s Shard) {
	ctx, cancel := context.WithTimeout(context.Background(), attemptTimeout)
	defer cancel()
	_, err := b.js.Stream(ctx, s.Stream().Name)

	h := &b.shards.health[s]
	h.mu.Lock()
	defer h.mu.Unlock()
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		h.owedPurges, err = nil, nil
	}
	for err == nil && len(h.owedPurges) > 0 {
		pattern := h.owedPurges[0]
		h.mu.Unlock()
		err = b.purge(ctx, s.Stream(), pattern)
		h.mu.Lock()
		if err == nil {
			h.owedPurges = h.owedPurges[1:]
		}
	}
	if h.probing, h.probedAt = false, time.Now(); err == nil {
		h.offline, h.lostAt = false, time.Time{}
	}
}

// PutChunk stores a chunk on the next shard that is online and has room, and
// returns that shard. It waits while there is none.
func (b *Bus) PutChunk(ctx context.Context, key string, data []byte) (Shard, error) {
	var backoff retry.Backoff
	for warned := false; b.Sharded(); {
		var online []Shard
		for _, s := range b.allShards() {
			if b.online(s) {
				online = append(online, s)
			}
		}
		turn, full := int(b.shards.turn.Add(1)%(1<<30)), false
		for i := range online {
			s := online[(turn+i)%len(online)]
			limited, cancel := context.WithTimeout(ctx, attemptTimeout)
			_, err := b.js.PublishMsg(limited, &nats.Msg{Subject: s.Stream().Prefix + key, Data: data}, jetstream.WithRetryAttempts(0))
			cancel()
			switch {
			case err == nil || retry.Permanent(err):
				return s, err
			case ctx.Err() != nil:
				return 0, ctx.Err()
			case retry.NoRoom(err):
				full = true
			default:
				b.markOffline(s)
			}
		}
		if !full && backoff.AtLongest() {
			if !warned {
				b.Log.WarnContext(ctx, "waiting for the bus", "error", "no shard of intermediate data answers")
				warned = true
			}
			b.RestoreStreams(ctx)
		}
		if err := backoff.Wait(ctx); err != nil {
			return 0, err
		}
	}
	_, err := b.Put(ctx, Scratch(Large), Message{Key: key, Data: data})
	return 0, err
}

// GetChunk returns a shard's message, nil if it has none, or ErrShardLost.
func (b *Bus) GetChunk(ctx context.Context, s Shard, key string) (*Message, error) {
	stream, h := s.Stream(), &b.shards.health[s]
	if s == 0 {
		return b.Get(ctx, stream, key)
	}
	var backoff retry.Backoff
	for {
		h.mu.Lock()
		lost, timeout := time.Since(h.lostAt) < lostFor, attemptTimeout
		h.mu.Unlock()
		if lost {
			timeout = shardTimeout
		}
		limited, cancel := context.WithTimeout(ctx, timeout)
		m, err := b.getDirect(limited, stream, jsapi.Get{Last: stream.Prefix + key})
		cancel()
		if err == nil || retry.Permanent(err) {
			return m, err
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		b.markOffline(s)
		if lost || b.confirmLost(ctx, s) {
			return nil, ErrShardLost
		}
		if err := backoff.Wait(ctx); err != nil {
			return nil, err
		}
	}
}

// confirmLost tells a lost shard from trouble with this process's own connection:
// scratch must answer before and after a time in which the shard does not.
func (b *Bus) confirmLost(ctx context.Context, s Shard) bool {
	answers := func(stream Stream, within time.Duration) bool {
		limited, cancel := context.WithTimeout(ctx, within)
		defer cancel()
		policy := retry.Policy{Timeout: within, Retryable: func(err error) bool { return !retry.Permanent(err) }}
		return policy.Do(limited, func(ctx context.Context) error {
			_, err := b.js.Stream(ctx, stream.Name)
			return err
		}) == nil
	}
	reconnects := b.Conn.Stats().Reconnects
	if !answers(Scratch(Large), shardTimeout) || answers(s.Stream(), attemptTimeout) || !answers(Scratch(Large), shardTimeout) ||
		b.Conn.Stats().Reconnects != reconnects {
		return false
	}
	h := &b.shards.health[s]
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lostAt = time.Now()
	return true
}

// PurgeShards removes the chunks whose keys match a pattern. A shard that is
// offline is purged when it returns.
func (b *Bus) PurgeShards(ctx context.Context, pattern string) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), shardTimeout)
	defer cancel()
	var purges sync.WaitGroup
	for _, s := range b.allShards() {
		purges.Go(func() {
			if b.online(s) && b.purge(ctx, s.Stream(), pattern) == nil {
				return
			}
			h := &b.shards.health[s]
			h.mu.Lock()
			defer h.mu.Unlock()
			if h.offline = true; len(h.owedPurges) < maxOwedPurges {
				h.owedPurges = append(h.owedPurges, pattern)
			}
		})
	}
	purges.Wait()
}

// survey returns the shards that answer, and those that have yet to be placed.
func (b *Bus) survey(ctx context.Context) (placed map[Shard]*jetstream.StreamInfo, unplaced map[Shard]bool) {
	limited, cancel := context.WithTimeout(ctx, shardTimeout)
	defer cancel()
	placed, unplaced = map[Shard]*jetstream.StreamInfo{}, map[Shard]bool{}
	var mu sync.Mutex
	var lookups sync.WaitGroup
	for _, s := range b.allShards() {
		if !b.online(s) {
			continue
		}
		lookups.Go(func() {
			stream, err := b.js.Stream(limited, s.Stream().Name)
			mu.Lock()
			defer mu.Unlock()
			switch {
			case err == nil && isPlaced(s, stream.CachedInfo()):
				placed[s] = stream.CachedInfo()
			case err == nil || errors.Is(err, jetstream.ErrStreamNotFound):
				unplaced[s] = true
			case ctx.Err() == nil:
				b.markOffline(s)
			}
		})
	}
	lookups.Wait()
	return placed, unplaced
}
