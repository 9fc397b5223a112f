package runner

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"sync"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/chunk"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

const (
	chunkBytes = 256 << 10
	// chunksInFlight bounds a lane's bulk traffic each way. The lanes share a
	// connection, so a small task waits behind no more than this.
	chunksInFlight = 8
	// maxChunks bounds what a head can make a reader allocate.
	maxChunks = 1 << 20
	// inlineBytes is the longest blob that is not worth a trip to a shard.
	inlineBytes = 1 << 10

	copyHeader, chunksHeader, shardedHeader = "Pprflow-Copy", "Pprflow-Chunks", "Pprflow-Sharded"
)

// errLost is errGone for a blob that has not been dropped, so that its run cannot go on.
var errLost = fmt.Errorf("%w with its shard", errGone)

// store keeps blobs in scratch, cut into chunks.
//
// A blob's last chunk is its head, and is written only when the others are
// stored. It names the copy that they belong to, so a reader sees all of one
// writer's chunks or none, even if a repeat of the task is writing another copy.
//
// The first head is final. A repeat on another processor may compute slightly
// different floats, and all readers of a run must see one version.
//
// Where the bus has shards, all of a large batch's chunks go to those, and the head
// holds a byte for each that names its shard. So processes need not agree on which
// shards are online, and a head stays final even if its chunks are lost.
type store struct {
	bus              *bus.Bus
	chunkBytes       int
	writing, reading map[bus.Lane]chunk.Limit
}

func newStore(b *bus.Bus) *store {
	s := &store{
		bus: b, chunkBytes: min(chunkBytes, b.MaxData()),
		writing: map[bus.Lane]chunk.Limit{}, reading: map[bus.Lane]chunk.Limit{},
	}
	for _, lane := range bus.Lanes {
		s.writing[lane], s.reading[lane] = chunk.NewLimit(chunksInFlight), chunk.NewLimit(chunksInFlight)
	}
	return s
}

func blobPrefix(b *runs.Batch, name string) string { return b.RunName() + ".blob." + name + "." }

func chunkKey(prefix, copyName string, number int) string {
	return fmt.Sprintf("%s%s-%d", prefix, copyName, number)
}

// put encodes a value straight into chunks, and returns its size. first is false
// if the blob had a head already. That may be this call's own, whose ack was
// lost, so its chunks stay until the blob is dropped.
func (s *store) put(ctx context.Context, b *runs.Batch, name string, value any) (size int, first bool, err error) {
	stream, prefix, copyName := bus.Scratch(b.Lane()), blobPrefix(b, name), rand.Text()[:10]
	splitter := chunk.Splitter{
		Size: s.chunkBytes, InFlight: s.writing[b.Lane()],
		Put: func(ctx context.Context, i int, data []byte) error {
			_, err := s.bus.Put(ctx, stream, bus.Message{Key: chunkKey(prefix, copyName, i), Data: data})
			return err
		},
		PutLast: func(ctx context.Context, others int, data []byte) error {
			head := bus.Message{Key: prefix + "head", Data: data}
			if others > 0 {
				head.Header = nats.Header{copyHeader: {copyName}, chunksHeader: {strconv.Itoa(others)}}
			}
			sequence, err := s.bus.Create(ctx, stream, head)
			first = sequence != 0
			return err
		},
	}
	if !b.Small && s.bus.Sharded() {
		whole := splitter.PutLast
		var mu sync.Mutex
		var shards []byte
		putChunk := func(ctx context.Context, i int, data []byte) error {
			shard, err := s.bus.PutChunk(ctx, chunkKey(prefix, copyName, i), data)
			mu.Lock()
			defer mu.Unlock()
			shards = append(shards, make([]byte, max(0, i+1-len(shards)))...)
			shards[i] = byte(shard)
			return err
		}
		splitter.Put = putChunk
		splitter.PutLast = func(ctx context.Context, i int, data []byte) error {
			if i == 0 && len(data) <= inlineBytes {
				return whole(ctx, 0, data)
			}
			if err := putChunk(ctx, i, data); err != nil {
				return err
			}
			header := nats.Header{copyHeader: {copyName}, shardedHeader: {"true"}}
			sequence, err := s.bus.Create(ctx, stream, bus.Message{Key: prefix + "head", Header: header, Data: shards})
			first = sequence != 0
			return tooLong(err, "the list of chunks of the blob "+name)
		}
	}
	_, written, err := splitter.Split(ctx, func(w io.Writer) error {
		if err := wire.Encode(w, value); err != nil {
			return messages.ErrInternal.Withf("the blob %s cannot be encoded: %v", name, err)
		}
		return nil
	})
	return int(written), first, err
}

// get returns a blob's chunks, or errGone.
func (s *store) get(ctx context.Context, b *runs.Batch, name string) ([][]byte, error) {
	stream, prefix := bus.Scratch(b.Lane()), blobPrefix(b, name)
	fetch := func(ctx context.Context, key string) (*bus.Message, error) {
		limit := s.reading[b.Lane()]
		if err := limit.Acquire(ctx); err != nil {
			return nil, err
		}
		defer limit.Release()
		m, err := s.bus.Get(ctx, stream, key)
		if m == nil && err == nil {
			err = errGone
		}
		return m, err
	}
	head, err := fetch(ctx, prefix+"head")
	if err != nil {
		return nil, err
	}
	copyName := head.Header.Get(copyHeader)
	if copyName == "" {
		return [][]byte{head.Data}, nil
	}
	if head.Header.Get(shardedHeader) != "" {
		if len(head.Data) == 0 || slices.Max(head.Data) > byte(bus.MaxShard) || !runs.IsName(copyName) || b.Small {
			return nil, messages.ErrBadMessage.Withf("the blob %s has a damaged head", name)
		}
		return s.getSharded(ctx, prefix, copyName, head.Data)
	}
	count, err := strconv.Atoi(head.Header.Get(chunksHeader))
	if err != nil || count < 1 || count > maxChunks || !runs.IsName(copyName) {
		return nil, messages.ErrBadMessage.Withf("the blob %s has a damaged head", name)
	}
	chunks, err := chunk.Gather(ctx, count, chunksInFlight, func(ctx context.Context, i int) ([]byte, error) {
		m, err := fetch(ctx, chunkKey(prefix, copyName, i))
		if err != nil {
			return nil, err
		}
		return m.Data, nil
	})
	if err != nil {
		return nil, err
	}
	return append(chunks, head.Data), nil
}

// getSharded returns the chunks that a head lists, errGone or errLost.
func (s *store) getSharded(ctx context.Context, prefix, copyName string, shards []byte) ([][]byte, error) {
	chunks, err := chunk.Gather(ctx, len(shards), chunksInFlight, func(ctx context.Context, i int) ([]byte, error) {
		limit, shard := s.reading[bus.Large], bus.Shard(shards[i])
		if err := limit.Acquire(ctx); err != nil {
			return nil, err
		}
		defer limit.Release()
		m, err := s.bus.GetChunk(ctx, shard, chunkKey(prefix, copyName, i))
		if m != nil {
			return m.Data, nil
		}
		if err == nil || errors.Is(err, bus.ErrShardLost) {
			err = fmt.Errorf("%w, %s", errLost, shard.Stream().Name)
		}
		return nil, err
	})
	if !errors.Is(err, errLost) {
		return chunks, err
	}
	// A blob that is dropped while it is read loses its head first.
	if head, headErr := s.bus.GetCurrent(ctx, bus.Scratch(bus.Large), prefix+"head"); head == nil {
		return nil, cmp.Or(headErr, errGone)
	}
	return nil, err
}
