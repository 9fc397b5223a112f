package batches

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/rows"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// A request-and-reply query is held in the memory of the process that took it,
// its owner. Workers hand their chunks to the owner and wait to hear that it has
// them, so the end always arrives last.
const ownerPrefix = bus.Prefix + "owner."

// handover is a chunk or an end on its way to an owner.
type handover struct {
	Token  string          `json:"token"`
	Key    string          `json:"key,omitempty"`
	Result messages.Result `json:"result"`
}

// queries are those that this process owns, by token.
type queries struct{ sync.Map }

type query struct {
	batch    *runs.Batch
	launched atomic.Bool
	end      chan *messages.Result // has room for the first

	mu     sync.Mutex
	room   int // in bytes
	chunks map[string]*messages.Result
}

func errTooLong() *messages.Error {
	return messages.ErrTooLarge.Withf("the answer does not fit one message: submit the query as a batch, or ask for the top few")
}

func (qs *queries) receive(h *handover, size int) {
	found, ok := qs.Load(h.Token)
	if !ok {
		return
	}
	q := found.(*query)
	if h.Result.End {
		q.finish(&h.Result)
		return
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.chunks[h.Key] != nil {
		return
	}
	if q.room -= size; q.room < 0 {
		q.finish(&messages.Result{Error: errTooLong()})
		return
	}
	q.chunks[h.Key] = &h.Result
}

func (q *query) finish(end *messages.Result) {
	select {
	case q.end <- end:
	default:
	}
}

// rows returns the query's rows in order.
func (q *query) rows(want int) ([]messages.Row, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	var sorter rows.Sorter
	for _, chunk := range q.chunks {
		if err := sorter.Add(chunk); err != nil {
			return nil, err
		}
	}
	var all []messages.Row
	for row, ok := sorter.Next(); ok; row, ok = sorter.Next() {
		all = append(all, row)
	}
	if len(all) != want {
		return nil, messages.ErrInternal.Withf("the query ended with %d of its %d rows", len(all), want)
	}
	return all, nil
}

// handOver gives a chunk or an end to the query's owner, and returns its size.
func (l *Ledger) handOver(ctx context.Context, b *runs.Batch, h handover) (int, error) {
	h.Token = b.Token
	if b.Owner == l.runner.ID() {
		size, err := wire.Size(&h)
		l.queries.receive(&h, size)
		return size, err
	}
	data, err := wire.Marshal(&h)
	if err != nil {
		return 0, err
	}
	for {
		limited, cancel := context.WithTimeout(ctx, 2*time.Second)
		_, err := l.bus.Conn.RequestWithContext(limited, ownerPrefix+b.Owner, data)
		cancel()
		if errors.Is(err, nats.ErrNoResponders) {
			l.orphaned(b)
			return 0, nil
		}
		if ctx.Err() != nil || !errors.Is(err, context.DeadlineExceeded) {
			return len(data), err
		}
	}
}

// orphaned stops a query whose owner has gone, and tells its client to ask again.
func (l *Ledger) orphaned(b *runs.Batch) {
	l.runner.Stop(b.Token, runs.AllRuns)
	l.reply(b.Reply, b.Encoding, messages.Result{
		Version: messages.Version, ID: b.ID, End: true, State: messages.Failed,
		Error: messages.ErrUnavailable.Withf("the process that took the query has gone: ask again"),
	})
}

// takeOver is the owner's side of handOver.
func (l *Ledger) takeOver(msg *nats.Msg) {
	h := new(handover)
	if wire.Unmarshal(msg.Data, h) == nil && mayReplyTo(msg.Reply) {
		l.queries.receive(h, len(msg.Data))
		_ = msg.Respond(nil) // the worker asks again if it hears nothing
	}
}

// statsBytes is the room that a reply keeps for its statistics.
const statsBytes = 2 << 10

// ask answers a request-and-reply query.
func (d *Door) ask(ctx context.Context, msg *nats.Msg) {
	if msg.Reply == "" {
		return
	}
	a, err := d.receive(ctx, msg, d.limits.QueryTimeout)
	defer a.cancel()
	b := &a.batch
	b.Owner, b.Reply = d.runner.ID(), msg.Reply
	q := &query{batch: b, end: make(chan *messages.Result, 1), room: 2 * d.bus.MaxPayload(), chunks: map[string]*messages.Result{}}
	reply := messages.Result{Version: messages.Version, ID: b.ID, End: true}
	if err == nil {
		err = d.accept(a, d.bus.MaxData()-statsBytes, true)
	}
	accepted := err == nil
	if accepted {
		reply.Skipped = a.Receipt.Skipped
		if reply.Stats, err = d.await(a, q); err == nil {
			reply.Rows, err = q.rows(a.Receipt.Rows)
		}
	}

	var data []byte
	if err == nil {
		reply.State = messages.Done
		if data, err = b.Encoding.Marshal(reply); len(data) > d.bus.MaxPayload() {
			err = errTooLong()
		}
	}
	if err == nil {
		_ = d.bus.Conn.Publish(msg.Reply, data) // a client that hears nothing asks again
	} else {
		reply.Rows, reply.Stats, reply.Error = nil, nil, a.failure(err)
		reply.State = stateOf(reply.Error)
		d.reply(msg.Reply, b.Encoding, reply)
	}

	if accepted {
		d.ended(a.ctx, b, reply.Stats, reply.Error)
		d.runner.Stop(b.Token, runs.AllRuns)
		limited, cancel := context.WithTimeout(ctx, storeTimeout)
		defer cancel()
		_ = d.tidy(limited, b, reply.State) // the reconciler sweeps up after a failure
	}
	d.leave(a, accepted, reply.Error)
}

// await starts a query and waits for its end.
func (d *Door) await(a *arrival, q *query) (*messages.Stats, error) {
	b := q.batch
	d.queries.Store(b.Token, q)
	defer d.queries.Delete(b.Token)
	size, err := d.runner.StoreJob(a.ctx, b, a.Job)
	if err != nil {
		return nil, err
	}
	a.spent.Bytes = int64(size)
	if err := d.runner.Launch(a.ctx, b, a.first, a.spent); err != nil {
		return nil, err
	}
	q.launched.Store(true)
	select {
	case <-a.ctx.Done():
		return nil, a.ctx.Err()
	case end := <-q.end:
		if end.Error != nil {
			return nil, end.Error
		}
		return end.Stats, nil
	}
}
