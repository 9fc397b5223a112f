// Package chunk cuts a payload into numbered chunks that each fit a message, and
// fetches them again. Its callers say where the chunks go.
package chunk

import (
	"cmp"
	"context"
	"io"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"
)

// Splitter stores a payload as chunks, numbered from 0.
type Splitter struct {
	// Size is the length of every chunk but the last.
	Size int
	// InFlight bounds the calls of Put under way. Nil means one at a time.
	InFlight Limit
	// Put stores a chunk, and must not keep data.
	Put func(ctx context.Context, i int, data []byte) error
	// PutLast, if set, takes the last chunk in place of Put. Either way that chunk
	// goes only when all the others are stored.
	PutLast func(ctx context.Context, i int, data []byte) error
}

// Split stores what write writes, each chunk as it fills, and returns the number
// of chunks and of bytes. An empty payload has no chunk. write's own error is
// returned only if storing went well. The writer is also an io.ByteWriter.
func (s Splitter) Split(ctx context.Context, write func(io.Writer) error) (chunks int, size int64, err error) {
	if s.InFlight == nil {
		s.InFlight = NewLimit(1)
	}
	if s.PutLast == nil {
		s.PutLast = s.Put
	}
	w := &writer{splitter: s, buffer: newBuffer()}
	w.puts, w.ctx = errgroup.WithContext(ctx)
	defer func() { buffers.Put(w.buffer) }()
	writeErr := write(w)
	if err := cmp.Or(w.puts.Wait(), ctx.Err(), writeErr); err != nil || len(*w.buffer) == 0 {
		return 0, 0, err
	}
	if err := s.PutLast(ctx, w.full, *w.buffer); err != nil {
		return 0, 0, err
	}
	return w.full + 1, int64(w.full)*int64(s.Size) + int64(len(*w.buffer)), nil
}

// SplitBytes is Split for a payload in memory.
func (s Splitter) SplitBytes(ctx context.Context, payload []byte) (chunks int, err error) {
	chunks, _, err = s.Split(ctx, func(w io.Writer) error {
		_, err := w.Write(payload)
		return err
	})
	return chunks, err
}

var buffers = sync.Pool{New: func() any { return new([]byte) }}

func newBuffer() *[]byte {
	buffer := buffers.Get().(*[]byte)
	*buffer = (*buffer)[:0]
	return buffer
}

// writer puts a full chunk once a further byte shows that it is not the last.
type writer struct {
	splitter Splitter
	ctx      context.Context
	puts     *errgroup.Group
	buffer   *[]byte
	full     int // chunks handed to Put
}

func (w *writer) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		if len(*w.buffer) == w.splitter.Size {
			if err := w.flush(); err != nil {
				return len(p) - len(rest), err
			}
		}
		n := min(len(rest), w.splitter.Size-len(*w.buffer))
		*w.buffer, rest = append(*w.buffer, rest[:n]...), rest[n:]
	}
	return len(p), nil
}

func (w *writer) WriteByte(c byte) error {
	_, err := w.Write([]byte{c})
	return err
}

func (w *writer) flush() error {
	if err := w.splitter.InFlight.Acquire(w.ctx); err != nil {
		return err
	}
	i, buffer := w.full, w.buffer
	w.puts.Go(func() error {
		defer w.splitter.InFlight.Release()
		defer buffers.Put(buffer)
		return w.splitter.Put(w.ctx, i, *buffer)
	})
	w.full++
	w.buffer = newBuffer()
	*w.buffer = slices.Grow(*w.buffer, w.splitter.Size)
	return nil
}
