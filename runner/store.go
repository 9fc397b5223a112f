package runner

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strconv"
	"sync"

	"github.com/nats-io/nats.go"
	"golang.org/x/sync/errgroup"

	"github.com/pprflow/pprflow/internal/bus"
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

	copyHeader, chunksHeader = "Pprflow-Copy", "Pprflow-Chunks"
)

// store keeps blobs in scratch, cut into chunks.
//
// A blob's last chunk is its head, and is written only when the others are
// stored. It names the copy that they belong to, so a reader sees all of one
// writer's chunks or none, even if a repeat of the task is writing another copy.
type store struct {
	bus              *bus.Bus
	chunkBytes       int
	buffers          sync.Pool // of *[]byte
	writing, reading map[bus.Lane]chan struct{}
}

func newStore(b *bus.Bus) *store {
	s := &store{
		bus: b, chunkBytes: min(chunkBytes, b.MaxData()),
		writing: map[bus.Lane]chan struct{}{}, reading: map[bus.Lane]chan struct{}{},
	}
	for _, lane := range bus.Lanes {
		s.writing[lane], s.reading[lane] = make(chan struct{}, chunksInFlight), make(chan struct{}, chunksInFlight)
	}
	s.buffers.New = func() any { return new([]byte) }
	return s
}

func blobPrefix(b *runs.Batch, name string) string { return b.RunName() + ".blob." + name + "." }

// put encodes a value straight into chunks, and returns its size.
func (s *store) put(ctx context.Context, b *runs.Batch, name string, value any) (int, error) {
	w := &chunkWriter{store: s, stream: bus.Scratch(b.Lane()), gate: s.writing[b.Lane()], prefix: blobPrefix(b, name), buffer: s.buffer()}
	w.group, w.ctx = errgroup.WithContext(ctx)
	defer func() { s.buffers.Put(w.buffer) }()
	encodeErr := wire.Encode(w, value)
	if err := w.group.Wait(); err != nil {
		return 0, err
	}
	if ctx.Err() != nil {
		return 0, ctx.Err()
	}
	if encodeErr != nil {
		return 0, messages.ErrInternal.Withf("the blob %s cannot be encoded: %v", name, encodeErr)
	}
	head := bus.Message{Key: w.prefix + "head", Data: *w.buffer}
	if w.chunks > 0 {
		head.Header = nats.Header{copyHeader: {w.copy}, chunksHeader: {strconv.Itoa(w.chunks)}}
	}
	_, err := s.bus.Put(ctx, w.stream, head)
	return w.chunks*s.chunkBytes + len(head.Data), err
}

func (s *store) buffer() *[]byte {
	buffer := s.buffers.Get().(*[]byte)
	*buffer = (*buffer)[:0]
	return buffer
}

// chunkWriter publishes each chunk but the last as it fills.
type chunkWriter struct {
	*store
	ctx          context.Context
	group        *errgroup.Group
	stream       bus.Stream
	gate         chan struct{}
	prefix, copy string
	buffer       *[]byte
	chunks       int
}

func (w *chunkWriter) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		if len(*w.buffer) == w.chunkBytes {
			if err := w.flush(); err != nil {
				return len(p) - len(rest), err
			}
		}
		n := min(len(rest), w.chunkBytes-len(*w.buffer))
		*w.buffer, rest = append(*w.buffer, rest[:n]...), rest[n:]
	}
	return len(p), nil
}

func (w *chunkWriter) WriteByte(c byte) error {
	_, err := w.Write([]byte{c})
	return err
}

func (w *chunkWriter) flush() error {
	if err := enter(w.ctx, w.gate); err != nil {
		return err
	}
	if w.chunks == 0 {
		w.copy = rand.Text()[:10]
	}
	full, key := w.buffer, chunkKey(w.prefix, w.copy, w.chunks)
	w.group.Go(func() error {
		_, err := w.bus.Put(w.ctx, w.stream, bus.Message{Key: key, Data: *full})
		w.buffers.Put(full)
		<-w.gate
		return err
	})
	w.chunks++
	w.buffer = w.store.buffer()
	*w.buffer = slices.Grow(*w.buffer, w.chunkBytes)
	return nil
}

func chunkKey(prefix, copyName string, number int) string {
	return fmt.Sprintf("%s%s-%d", prefix, copyName, number)
}

func enter(ctx context.Context, gate chan struct{}) error {
	select {
	case gate <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// get returns a blob's chunks, or errGone.
func (s *store) get(ctx context.Context, b *runs.Batch, name string) ([][]byte, error) {
	stream, prefix := bus.Scratch(b.Lane()), blobPrefix(b, name)
	fetch := func(ctx context.Context, key string) (*bus.Message, error) {
		gate := s.reading[b.Lane()]
		if err := enter(ctx, gate); err != nil {
			return nil, err
		}
		defer func() { <-gate }()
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
	count, err := strconv.Atoi(head.Header.Get(chunksHeader))
	if err != nil || count < 1 || count > maxChunks || !runs.IsName(copyName) {
		return nil, messages.ErrBadMessage.Withf("the blob %s has a damaged head", name)
	}
	chunks := make([][]byte, count+1)
	chunks[count] = head.Data
	return chunks, each(ctx, count, chunksInFlight, func(ctx context.Context, i int) error {
		m, err := fetch(ctx, chunkKey(prefix, copyName, i))
		if err == nil {
			chunks[i] = m.Data
		}
		return err
	})
}
