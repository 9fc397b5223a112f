package runner

import (
	"context"
	"errors"
	"strconv"
	"sync/atomic"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// blobs is the flow.Blobs of one task.
type blobs struct {
	runner *runner
	batch  *runs.Batch
	tile   int
	// unstored holds the blobs that were handed to the task, and are not on the bus.
	unstored []flow.Blob
	// gone names a blob that was not there, whatever the handler made of that.
	gone atomic.Pointer[string]
}

func (t *task) blobs() *blobs { return &blobs{runner: t.runner, batch: &t.in.Batch, tile: t.in.Tile} }

func (b *blobs) Load(ctx context.Context, name flow.BlobName, read func(decode func(any) error) (any, error)) (any, error) {
	for _, blob := range b.unstored {
		if blob.Name == name {
			return blob.Value, nil
		}
	}
	load := func() (any, int, error) {
		parts, err := b.fetch(ctx, name)
		if errors.Is(err, errGone) {
			b.gone.Store(&name.Name)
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
	if b.runner.options.NoCache {
		value, _, err := load()
		return value, err
	}
	return b.runner.cache.get(ctx, keyOf(b.batch, b.tile, name), load)
}

func (b *blobs) fetch(ctx context.Context, name flow.BlobName) ([][]byte, error) {
	stored, err := storedName(b.tile, name)
	if err != nil {
		return nil, err
	}
	if name != flow.JobBlob || b.batch.Owner != "" {
		parts, err := b.runner.store.get(ctx, b.batch, stored)
		if errors.Is(err, errLost) {
			b.runner.abandonRun(ctx, b.batch, err)
		}
		return parts, err
	}
	parts, err := b.runner.batches.Job(ctx, b.batch)
	if parts == nil && err == nil {
		err = errGone
	}
	return parts, err
}

func (b *blobs) Derive(ctx context.Context, name flow.BlobName, build func() (any, int, error)) (any, error) {
	key := keyOf(b.batch, b.tile, name)
	key.derived = true
	return b.runner.cache.get(ctx, key, build)
}

// storedName returns a blob's name in scratch, which starts with its tile so that
// one purge drops all of a tile's.
func storedName(tile int, name flow.BlobName) (string, error) {
	if !runs.IsName(name.Name) {
		return "", messages.ErrInternal.Withf("there can be no blob %q: a name is 1 to 128 letters, digits and hyphens", name.Name)
	}
	if name.Shared {
		return "shared." + name.Name, nil
	}
	return strconv.Itoa(tile) + "." + name.Name, nil
}

// putBlob stores a blob, and returns its size. The value is cached only if it is
// the version that other processes will read.
func (r *runner) putBlob(ctx context.Context, b *runs.Batch, tile int, blob flow.Blob) (int, error) {
	stored, err := storedName(tile, blob.Name)
	if err != nil {
		return 0, err
	}
	size, first, err := r.store.put(ctx, b, stored, blob.Value)
	if first && !r.options.NoCache {
		r.cache.put(ctx, keyOf(b, tile, blob.Name), blob.Value, size)
	}
	return size, err
}

// StoreJob stores the job of a query that has an Owner, and returns its size.
func (r *runner) StoreJob(ctx context.Context, b *runs.Batch, job any) (int, error) {
	return r.putBlob(ctx, b, 0, flow.Blob{Name: flow.JobBlob, Value: job})
}

// CacheJob spares this process reading back a job that it has just submitted.
func (r *runner) CacheJob(ctx context.Context, b *runs.Batch, job any, size int) {
	if !r.options.NoCache {
		r.cache.put(ctx, keyOf(b, 0, flow.JobBlob), job, size)
	}
}

// dropTile removes a tile's blobs from scratch and from every process's cache. Only
// a repeat of a finished task can then miss one, and that is acked without a failure.
func (r *runner) dropTile(ctx context.Context, b *runs.Batch, tile int) error {
	r.broadcast(notice{Token: b.Token, Run: b.Run, Tile: &tile})
	return r.bus.PurgeScratch(ctx, b.Lane(), blobPrefix(b, strconv.Itoa(tile))+">")
}
