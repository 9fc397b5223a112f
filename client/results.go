package client

import (
	"context"
	"iter"

	"github.com/pprflow/pprflow/internal/rows"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// Results reads a submitted batch's answer as it is produced. It is for one
// goroutine: to interrupt it, end its context.
type Results struct {
	ctx     context.Context
	receipt messages.Receipt
	reader  reader
	sorter  rows.Sorter
	end     *messages.Result
	err     error
}

// Results starts reading a batch's answer from its first row, which any client
// may do until the results expire. ctx governs the reading too, which outlasts
// restarts of the service. The caller must close the Results.
func (c *Client) Results(ctx context.Context, id string) (*Results, error) {
	batch, err := c.Batch(ctx, id)
	if err != nil {
		return nil, err
	}
	receipt := batch.Receipt
	receipt.Error = nil // Rows reports it, after whatever rows there are
	return &Results{ctx: ctx, receipt: receipt, reader: reader{client: c, id: id}}, nil
}

// ReuseScores lets each row's Scores take the memory of the row before, which
// spares a caller that keeps none of them 8 bytes of garbage for each score.
func (r *Results) ReuseScores() { r.sorter.Reuse = true }

// Receipt says how many rows there will be, and how they are computed.
func (r *Results) Receipt() messages.Receipt { return r.receipt }

// Rows yields each row once, whole and in order of Index, with its Scores filled
// in. Rows may share their list of labels, so it must not be changed.
//
// If the batch does not end as done, or rows have expired, the last thing yielded
// is the error. After a break, ranging again goes on from the next row.
func (r *Results) Rows() iter.Seq2[messages.Row, error] {
	return func(yield func(messages.Row, error) bool) {
		for {
			if r.err == nil && (r.end == nil || r.sorter.Count() < r.receipt.Rows) {
				r.err = r.ctx.Err()
			}
			if r.err != nil {
				yield(messages.Row{}, r.err)
				return
			}
			row, ok := r.sorter.Next()
			switch {
			case ok:
				if !yield(row, nil) {
					return
				}
			case r.end == nil:
				r.err = r.read()
			case r.end.Error != nil:
				r.err = r.end.Error
			case r.sorter.Count() < r.receipt.Rows:
				r.err = messages.ErrUnknownBatch.Withf("row %d of batch %s has expired: submit the query again", r.sorter.Count(), r.receipt.ID)
			default:
				return
			}
		}
	}
}

func (r *Results) read() error {
	data, err := r.reader.next(r.ctx)
	if err != nil {
		return err
	}
	chunk := new(messages.Result)
	if err = wire.Lenient(data, chunk); err == nil {
		err = r.sorter.Add(chunk)
	}
	if err != nil {
		return messages.ErrBadMessage.Withf("a chunk of results cannot be read: %v", err)
	}
	if chunk.End {
		r.end = chunk
	}
	return nil
}

// Stats says what the batch cost, once Rows has come to its end without error.
// Until then it is nil.
func (r *Results) Stats() *messages.Stats {
	if r.end == nil {
		return nil
	}
	return r.end.Stats
}

// Close stops reading. The batch goes on: see Client.Cancel.
func (r *Results) Close() {
	r.reader.close()
	if r.err == nil {
		r.err = context.Canceled
	}
}
