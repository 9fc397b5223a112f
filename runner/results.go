package runner

import (
	"context"
	"sync/atomic"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/rows"
	"github.com/pprflow/pprflow/messages"
)

// publishedBlob holds the rows.Published of a batch's earlier runs. A later run may
// group its rows otherwise, so the stream could not tell its repeats by their keys.
var publishedBlob = flow.BlobName{Name: "published", Shared: true}

// notePublished stores publishedBlob, at the start of any run but the first.
func (t *task) notePublished(ctx context.Context) error {
	if t.in.Batch.Run == 1 {
		return nil
	}
	published := new(rows.Published)
	if err := t.runner.batches.Results(ctx, &t.in.Batch, published.Add); err != nil {
		return err
	}
	published.Sort()
	_, err := t.runner.putBlob(ctx, &t.in.Batch, 0, flow.Blob{Name: publishedBlob, Value: published})
	return err
}

// publish hands the chunks to the client, less what an earlier run did. It returns
// how many rows they complete, and the bytes that it sent.
func (t *task) publish(ctx context.Context, chunks []messages.Result) (completed int, size int64, err error) {
	published := new(rows.Published)
	if len(chunks) > 0 && t.in.Batch.Run > 1 {
		if published, err = flow.Load(ctx, t.blobs(), publishedBlob, func(p *rows.Published) error { p.Sort(); return nil }); err != nil {
			return 0, 0, err
		}
	}
	for i := range chunks {
		completed += rows.Completed(&chunks[i])
	}
	var sent atomic.Int64
	err = each(ctx, len(chunks), 2, func(ctx context.Context, i int) error {
		chunk, err := published.Without(&chunks[i])
		if err != nil {
			return messages.ErrInternal.Withf("%v", err)
		}
		if len(chunk.Rows) == 0 {
			return nil
		}
		size, err := t.runner.batches.Publish(ctx, &t.in.Batch, rows.Key(&chunk), chunk)
		sent.Add(int64(size))
		return tooLong(err, "a chunk of results")
	})
	return completed, sent.Load(), err
}
