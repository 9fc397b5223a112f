// Package bus is pprflow's use of NATS: starting a server, connecting to one,
// the streams (layout.go lists them), and reads and writes that ride out a full
// stream, a lost leader or a restart.
package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/jsapi"
	"github.com/pprflow/pprflow/internal/retry"
)

// Bus is a connection on which the streams exist.
//
// Its methods try again for as long as their context lasts, unless trying cannot
// help. So a caller never has to tell trouble with the bus from its own.
type Bus struct {
	Conn *nats.Conn
	Log  *slog.Logger

	js jetstream.JetStream
	// Only the setting up of streams may use its Replicas and ScratchBytes, which it changes.
	layout     Layout
	limits     jsapi.Limits
	maxPayload int
	// What the server has, which another process may have chosen.
	keep, scratchBytes     atomic.Int64
	replicated, oldCluster atomic.Bool
	replicas               atomic.Int32
	shards                 shards

	// Once the bus is open, restoring guards the rest.
	restoring  sync.Mutex
	restoredAt time.Time
	nodes      int // that are in touch, or zero if that is not known
	leaderless map[replicaSet]spell
}

// leastPayload leaves room for a task's envelope and a batch's statistics.
const leastPayload = 8 << 10

// ensureTimeout bounds one attempt at setting up all the streams.
const ensureTimeout = 2 * attemptTimeout

// Open checks the server's version, and creates the streams that it lacks. It
// waits up to a minute for a cluster to form.
func Open(ctx context.Context, nc *nats.Conn, layout Layout, log *slog.Logger) (*Bus, error) {
	if err := checkVersion(nc.ConnectedServerVersion()); err != nil {
		return nil, err
	}
	if nc.MaxPayload() < leastPayload {
		return nil, fmt.Errorf("the NATS server's max_payload is %d bytes, want %d or more", nc.MaxPayload(), leastPayload)
	}
	js, err := jsapi.New(nc)
	if err != nil {
		return nil, err
	}
	layout.CloseTimeout = cmp.Or(layout.CloseTimeout, time.Second)
	layout.Keep = cmp.Or(layout.Keep, time.Hour)
	layout.AckWait = cmp.Or(layout.AckWait, 6*time.Second)
	layout.QueueTasks = cmp.Or(layout.QueueTasks, 4096)
	if layout.Keep < time.Second {
		return nil, fmt.Errorf("results cannot be kept for %v: want 1s or more", layout.Keep)
	}
	// The cap keeps a few messages in flight under a server's limit for a slow reader.
	b := &Bus{Conn: nc, Log: log, js: js, layout: layout, limits: jsapi.NoLimits(), maxPayload: int(min(nc.MaxPayload(), 8<<20))}

	policy := retry.Policy{Timeout: ensureTimeout, Patience: time.Minute, Retryable: retry.ClusterForming}
	var scratch *jetstream.StreamInfo
	err = policy.Do(ctx, func(ctx context.Context) (err error) {
		b.deleteLeaderless(ctx)
		scratch, err = b.ensure(ctx, layout.Update, layout.OnDemand)
		return err
	})
	if err == nil {
		policy.Timeout = time.Minute // each of its steps has a limit of its own
		err = policy.Do(ctx, func(ctx context.Context) error { return b.ensureShards(ctx, scratch, layout.Update) })
	}
	if errors.Is(err, nats.ErrNoResponders) {
		err = fmt.Errorf("the NATS server needs JetStream enabled, or --js-domain must name a domain that it reaches: %w", err)
	}
	if err != nil {
		return nil, jsapi.Explain(err)
	}
	return b, nil
}

// MaxPayload is the most that a message's data and headers may take.
func (b *Bus) MaxPayload() int { return b.maxPayload }

// MaxData is the most data that leaves room for any of the service's headers.
func (b *Bus) MaxData() int { return b.maxPayload - 1024 }

// AckWait is how long a task stays with a worker that says nothing.
func (b *Bus) AckWait() time.Duration { return b.layout.AckWait }

// Keep is how long the server keeps results.
func (b *Bus) Keep() time.Duration { return time.Duration(b.keep.Load()) }

// ScratchBytes is the limit of the large lane's scratch with its shards, or -1 for none.
func (b *Bus) ScratchBytes() int64 { return b.scratchBytes.Load() }

// Flush waits for the server to have what was sent, as long as CloseTimeout allows.
func (b *Bus) Flush() {
	if b.waitsToClose() {
		_ = b.Conn.FlushTimeout(b.layout.CloseTimeout) // an ack that is lost costs a repeat
	}
}

func (b *Bus) waitsToClose() bool { return b.layout.CloseTimeout > 0 && b.Conn.IsConnected() }

// RestoreStreams creates again whatever the server has lost, as a restart loses the
// streams in memory. Calls in quick succession count as one.
func (b *Bus) RestoreStreams(ctx context.Context) {
	if !b.restoring.TryLock() {
		return
	}
	defer b.restoring.Unlock()
	if time.Since(b.restoredAt) < 500*time.Millisecond || !b.Conn.IsConnected() {
		return
	}
	b.deleteLeaderless(ctx)
	limited, cancel := context.WithTimeout(ctx, ensureTimeout)
	defer cancel()
	scratch, err := b.ensure(limited, false, nil)
	if err == nil {
		err = b.ensureShards(limited, scratch, false)
	}
	if err != nil && ctx.Err() == nil {
		b.Log.Warn("the streams cannot be checked", "error", jsapi.Explain(err))
	}
	b.restoredAt = time.Now()
}

// ensure creates the streams and consumers that are missing, except the shards and
// those to omit. It returns the large lane's scratch.
func (b *Bus) ensure(ctx context.Context, update bool, omit []Stream) (*jetstream.StreamInfo, error) {
	if !slices.Contains(omit, SetAside) {
		if err := b.ensureSettings(ctx, update); err != nil {
			return nil, err
		}
	}
	var group errgroup.Group
	for _, s := range []Stream{OpenBatches, EndedBatches, Results, Uploads, Scratch(Small), Strikes, Workers} {
		if !slices.Contains(omit, s) {
			group.Go(func() error { return b.ensureStream(ctx, s, update) })
		}
	}
	for _, stage := range flow.Stages {
		group.Go(func() error { return b.ensureQueue(ctx, Queue(stage), update) })
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return b.ensureScratch(ctx, update) // last, since it takes what room is left
}

func (b *Bus) ensureStream(ctx context.Context, s Stream, update bool) error {
	info, err := b.writeStream(ctx, b.config(s), update, false)
	if err == nil && s == Results {
		b.keep.Store(int64(cmp.Or(info.Config.MaxAge, Forever)))
	}
	return err
}

// writeStream creates a stream if it is missing, or else updates it if told to. With
// fit, its size is halved until the server has room.
func (b *Bus) writeStream(ctx context.Context, config jetstream.StreamConfig, update, fit bool) (*jetstream.StreamInfo, error) {
	var existing jetstream.Stream
	err := error(jetstream.ErrStreamNotFound)
	if !b.layout.SkipLookups {
		existing, err = b.js.Stream(ctx, config.Name)
	}
	stream := existing
	if err == nil && !update {
		b.restoreReplicas(ctx, existing, config.Replicas)
	}
	for again := errors.Is(err, jetstream.ErrStreamNotFound) || err == nil && update; again; {
		switch {
		case existing == nil:
			stream, err = b.js.CreateStream(ctx, config)
		case isConfigured(existing.CachedInfo().Config, config):
			stream, err = existing, nil
		default:
			stream, err = b.updateStream(ctx, config)
		}
		again = err != nil && b.askForLess(&config, err, fit)
	}
	if err != nil {
		return nil, fmt.Errorf("set up the stream %s with %d replicas: %w", config.Name, config.Replicas, err)
	}
	if stream.CachedInfo().Config.Replicas > 1 {
		b.replicated.Store(true)
	}
	b.noteVersion(stream.CachedInfo())
	return stream.CachedInfo(), nil
}

// askForLess changes a configuration that was refused, and reports whether it could.
func (b *Bus) askForLess(config *jetstream.StreamConfig, refusal error, fit bool) bool {
	switch {
	case retry.HasCode(refusal, retry.CodeNoPeers) && config.Storage == jetstream.MemoryStorage && b.nodes > 0 && b.nodes < config.Replicas:
		config.Replicas = b.nodes
	case retry.HasCode(refusal, retry.CodeNoMemory, retry.CodeNoPeers) && fit && config.MaxBytes > leastScratch:
		config.MaxBytes /= 2
	case retry.HasCode(refusal, retry.CodeBadConfig) && config.Duplicates >= 2*time.Second: // a server may limit that window
		config.Duplicates /= 2
	default:
		return false
	}
	return true
}

func (b *Bus) ensureQueue(ctx context.Context, queue Stream, update bool) error {
	if err := b.ensureStream(ctx, queue, update); err != nil {
		return err
	}
	for _, lane := range Lanes {
		err := error(jetstream.ErrConsumerNotFound)
		if !update && !b.layout.SkipLookups {
			_, err = b.js.Consumer(ctx, queue.Name, string(lane))
		}
		if errors.Is(err, jetstream.ErrConsumerNotFound) {
			_, err = b.js.CreateOrUpdateConsumer(ctx, queue.Name, b.layout.consumer(queue, lane))
		}
		if err != nil {
			return fmt.Errorf("set up the consumer %s of %s: %w", lane, queue.Name, err)
		}
	}
	return nil
}

func upper[S ~string](s S) string { return strings.ToUpper(string(s)) }
