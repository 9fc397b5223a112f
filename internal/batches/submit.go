package batches

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/chunk"
	"github.com/pprflow/pprflow/internal/spans"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// submit answers a submission, once the batch is on disk.
func (f *Frontend) submit(ctx context.Context, msg *nats.Msg) {
	a, err := f.receive(ctx, msg, f.limits.Timeout)
	defer a.cancel()
	if msg.Reply == "" && !a.named {
		f.finish(a, false, messages.ErrBadQuery.Withf("a query with no reply subject needs an id, or nobody could find its results"))
		return
	}
	receipt, fresh := messages.Receipt{}, false
	if err == nil {
		receipt, fresh, err = f.admit(a)
	}
	if err != nil {
		receipt = messages.Receipt{Version: messages.Version, Error: a.failure(err)}
		if a.named {
			receipt.ID = a.batch.ID
		}
	}
	f.ledger.reply(msg.Reply, wire.Detect(msg.Data), receipt)

	// The reconciler takes over from any of these that fails.
	ctx, cancel := context.WithTimeout(spans.WithSpanOf(ctx, a.ctx), storeTimeout)
	defer cancel()
	switch {
	case fresh && a.batch.Small:
		_ = f.runner.Launch(ctx, &a.batch, a.spent)
	case fresh:
		f.reconciler.Wake()
	case err != nil && msg.Reply == "":
		f.recordRefusal(ctx, a, receipt)
	}
	f.finish(a, err == nil, receipt.Error)
}

// admit returns the receipt of the arrival's batch, and whether that is new.
func (f *Frontend) admit(a *arrival) (receipt messages.Receipt, fresh bool, err error) {
	if a.query.Explain {
		return receipt, false, messages.ErrBadQuery.Withf("an explanation cannot be a batch: ask for it on %s", messages.QuerySubject).WithParameter("explain")
	}
	queryHash, err := hash(a.query)
	if err != nil {
		return receipt, false, err
	}
	ctx, cancel := context.WithTimeout(spans.WithSpanOf(f.serving, a.ctx), storeTimeout)
	defer cancel()
	if a.named {
		if earlier, err := f.earlier(ctx, a.batch.ID, queryHash); earlier != nil || err != nil {
			return orZero(earlier), false, err
		}
	}
	if err := f.ledger.diskFailure(); err != nil {
		return receipt, false, err
	}
	if err := f.reconciler.reserve(ctx); err != nil {
		return receipt, false, err
	}
	defer func() { f.reconciler.endReservation(fresh) }()
	if err := f.accept(a, f.ledger.share().chunkBytes(f.bus.MaxData()), false); err != nil {
		return receipt, false, err
	}
	if err := f.ledger.checkAnswerSize(&a.accepted.Receipt, a.query.Packed); err != nil {
		return receipt, false, err
	}

	// The batch's own deadline must not interrupt its recording.
	ctx, cancel = context.WithTimeout(spans.WithSpanOf(f.serving, a.ctx), storeTimeout)
	defer cancel()
	record := &openRecord{QueryHash: queryHash, Graph: a.query.Graph, Receipt: a.accepted.Receipt}
	size, err := f.storeJob(ctx, a, record)
	if err != nil {
		return receipt, false, err
	}
	a.spent.Bytes = int64(size)
	record.Spent = a.spent
	if fresh, err = f.create(ctx, a, record); err != nil {
		return receipt, false, err
	}
	if fresh {
		f.runner.CacheJob(ctx, &a.batch, a.accepted.Job, size)
		return a.accepted.Receipt, true, nil
	}
	earlier, err := f.earlier(ctx, a.batch.ID, queryHash)
	if earlier == nil && err == nil {
		err = messages.ErrUnavailable.Withf("an earlier batch with this id is just expiring: try again")
	}
	return orZero(earlier), false, err
}

func orZero(receipt *messages.Receipt) messages.Receipt {
	if receipt == nil {
		return messages.Receipt{}
	}
	return *receipt
}

// hash identifies a query, whichever way it came and however long it may take.
func hash(q messages.Query) ([]byte, error) {
	q.Version, q.ID, q.Timeout = 0, "", 0
	data, err := wire.Msgpack.Marshal(q)
	sum := sha256.Sum256(data)
	return sum[:], err
}

// earlier returns the receipt of a batch that has the id already, or nil. It
// reads the records in the order that they are written, so it misses neither.
func (f *Frontend) earlier(ctx context.Context, id string, queryHash []byte) (*messages.Receipt, error) {
	open, err := readOpen(ctx, f.bus, id)
	if err != nil {
		return nil, err
	}
	var receipt messages.Receipt
	var earlierHash []byte
	if open != nil {
		receipt, earlierHash = open.Receipt, open.QueryHash
	} else {
		end, err := readEnd(ctx, f.bus, id)
		if end == nil {
			return nil, err
		}
		if _, expired := end.report(f.bus.Keep()); expired {
			return nil, messages.ErrConflict.Withf("the results of batch %s have just expired: use a new id", id)
		}
		if receipt, earlierHash = end.Report.Receipt, end.QueryHash; !end.Refused {
			receipt.Error = nil
		}
	}
	if receipt.Error != nil {
		return nil, messages.ErrConflict.Withf("the id %s belongs to a query that was refused: use a new one", id)
	}
	if !bytes.Equal(earlierHash, queryHash) {
		return nil, messages.ErrConflict.Withf("the id %s belongs to a different query", id)
	}
	return &receipt, nil
}

// storeJob puts the job in the record, or else in parts ahead of it, and returns
// its size.
func (f *Frontend) storeJob(ctx context.Context, a *arrival, record *openRecord) (int, error) {
	job, err := wire.Marshal(a.accepted.Job)
	if err != nil {
		return 0, fmt.Errorf("encode the job: %w", err)
	}
	if len(job) <= min(64<<10, f.bus.MaxData()/2) {
		record.Job = job
		return len(job), nil
	}
	splitter := chunk.Splitter{Size: f.bus.MaxData(), Put: func(ctx context.Context, i int, data []byte) error {
		_, err := f.bus.Put(ctx, bus.OpenBatches, bus.Message{Key: jobKey(&a.batch, i), Data: data})
		return err
	}}
	record.JobParts, err = splitter.SplitBytes(ctx, job)
	return len(job), err
}

// create records the batch as open, unless its id is taken.
func (f *Frontend) create(ctx context.Context, a *arrival, record *openRecord) (bool, error) {
	record.Version, record.Batch = openVersion, a.batch
	data, err := wire.Marshal(record)
	if err != nil {
		return false, err
	}
	id := a.batch.ID
	first, err := f.bus.Create(ctx, bus.OpenBatches, bus.Message{Key: acceptedKey(id), Data: data})
	if first == 0 || !a.named {
		return first != 0, err
	}
	// The key is also free if another batch with this id has come and gone since
	// the caller looked.
	end, err := readEnd(ctx, f.bus, id)
	if end != nil && end.Batch.Token != a.batch.Token {
		return false, f.bus.Purge(ctx, bus.OpenBatches, id+".>")
	}
	return err == nil, err
}

// recordRefusal tells a client with no reply subject of a refusal, in the only
// place that it looks: the end marker. An id that is taken stays as it is.
func (f *Frontend) recordRefusal(ctx context.Context, a *arrival, receipt messages.Receipt) {
	if receipt.Error.Is(messages.ErrConflict) {
		return
	}
	a.batch.Small = false // so that it counts as never started
	fresh, err := f.create(ctx, a, &openRecord{Graph: fmt.Sprintf("%.128s", a.query.Graph), Receipt: receipt})
	if fresh {
		queued := a.batch
		queued.Run = 0
		err = f.ledger.End(ctx, &queued, nil, receipt.Error)
	}
	if err != nil {
		f.bus.Log.WarnContext(ctx, "a refusal could not be recorded", "batch", a.batch.ID, "error", err)
	}
}
