package runner

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// blobs is the flow.Blobs of one task.
type blobs struct {
	*runner
	batch *runs.Batch
	// gone names a blob that was not there, whatever the handler made of that.
	gone atomic.Pointer[string]
}

func (b *blobs) Load(ctx context.Context, name string, read func(decode func(any) error) (any, error)) (any, error) {
	load := func() (any, int, error) {
		parts, err := b.fetch(ctx, name)
		if errors.Is(err, errGone) {
			b.gone.Store(&name)
		}
		if err != nil {
			return nil, 0, err
		}
		size := 0
		for _, part := range parts {
			size += len(part)
		}
		value, err := read(func(into any) error { return wire.UnmarshalParts(parts, into) })
		return value, size, err
	}
	if b.options.NoCache {
		value, _, err := load()
		return value, err
	}
	return b.cache.get(ctx, keyOf(b.batch, name), load)
}

func (b *blobs) fetch(ctx context.Context, name string) ([][]byte, error) {
	if err := checkBlobName(name); err != nil {
		return nil, err
	}
	if name != flow.JobBlob || b.batch.Owner != "" {
		return b.store.get(ctx, b.batch, name)
	}
	parts, err := b.batches.Job(ctx, b.batch)
	if parts == nil && err == nil {
		err = errGone
	}
	return parts, err
}

func (b *blobs) Derive(ctx context.Context, name string, build func() (any, int, error)) (any, error) {
	key := keyOf(b.batch, name)
	key.derived = true
	return b.cache.get(ctx, key, build)
}

func checkBlobName(name string) error {
	if !runs.IsName(name) {
		return messages.ErrInternal.Withf("there can be no blob %q: %v", name, runs.ErrBadName)
	}
	return nil
}

// putBlob stores a blob, and returns its size. The value is cached only if it is
// the version that other processes will read.
func (r *runner) putBlob(ctx context.Context, b *runs.Batch, blob flow.Blob) (int, error) {
	if err := checkBlobName(blob.Name); err != nil {
		return 0, err
	}
	size, first, err := r.store.put(ctx, b, blob.Name, blob.Value)
	if first && !r.options.NoCache {
		r.cache.put(ctx, keyOf(b, blob.Name), blob.Value, size)
	}
	return size, err
}

// dropBlobs removes blobs from scratch and from every process's cache.
func (r *runner) dropBlobs(ctx context.Context, b *runs.Batch, names []string) error {
	for some := range slices.Chunk(names, 32) {
		r.announce(notice{Token: b.Token, Run: b.Run, Drop: some})
	}
	return each(ctx, len(names), 4, func(ctx context.Context, i int) error {
		if err := checkBlobName(names[i]); err != nil {
			return err
		}
		return r.bus.Purge(ctx, bus.Scratch(b.Lane()), blobPrefix(b, names[i])+"*")
	})
}
