package batches

import (
	"context"
	"errors"
	"math"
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

// ownerMessage is a chunk or an end on its way to an owner.
type ownerMessage struct {
	Token  string          `json:"token"`
	Key    string          `json:"key,omitempty"`
	Result messages.Result `json:"result"`
}

// queries are those that this process owns.
type queries struct{ byToken sync.Map }

type ownedQuery struct {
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

func (qs *queries) receive(m *ownerMessage, size int) {
	found, ok := qs.byToken.Load(m.Token)
	if !ok {
		return
	}
	q := found.(*ownedQuery)
	if m.Result.End {
		q.finish(&m.Result)
		return
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.chunks[m.Key] != nil {
		return
	}
	if q.room -= size; q.room < 0 {
		q.finish(&messages.Result{Error: errTooLong()})
		return
	}
	q.chunks[m.Key] = &m.Result
}

func (q *ownedQuery) finish(end *messages.Result) {
	select {
	case q.end <- end:
	default:
	}
}

// rows returns the query's rows in order.
func (q *ownedQuery) rows(want int) ([]messages.Row, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	var sorter rows.Sorter
	for _, chunk := range q.chunks {
		if err := sorter.Add(chunk); err != nil {
			return nil, err
		}
	}
	return allRows(&sorter, want)
}

// allRows empties a sorter that has had every chunk.
func allRows(sorter *rows.Sorter, want int) ([]messages.Row, error) {
	all := make([]messages.Row, 0, want)
	for row, ok := sorter.Next(); ok; row, ok = sorter.Next() {
		all = append(all, row)
	}
	if len(all) != want {
		return nil, messages.ErrInternal.Withf("the query ended with %d of its %d rows", len(all), want)
	}
	return all, nil
}

// sendToOwner gives a chunk or an end to the query's owner, and returns its size.
func (l *Ledger) sendToOwner(ctx context.Context, b *runs.Batch, m ownerMessage) (int, error) {
	m.Token = b.Token
	if b.Owner == l.runner.ID() {
		size, err := wire.Size(&m)
		l.queries.receive(&m, size)
		return size, err
	}
	data, err := wire.Marshal(&m)
	if err != nil {
		return 0, err
	}
	for {
		limited, cancel := context.WithTimeout(ctx, 2*time.Second)
		_, err := l.bus.Conn.RequestWithContext(limited, ownerPrefix+b.Owner, data)
		cancel()
		if errors.Is(err, nats.ErrNoResponders) {
			l.failOrphan(b)
			return 0, nil
		}
		if ctx.Err() != nil || !errors.Is(err, context.DeadlineExceeded) {
			return len(data), err
		}
	}
}

// failOrphan stops a query whose owner has gone, and tells its client to ask again.
func (l *Ledger) failOrphan(b *runs.Batch) {
	l.runner.Stop(b.Token, runs.AllRuns)
	l.reply(b.Reply, b.Encoding, messages.Result{
		Version: messages.Version, ID: b.ID, End: true, State: messages.Failed,
		Error: messages.ErrUnavailable.Withf("the process that took the query has gone: ask again"),
	})
}

// receiveFromWorker is the owner's side of sendToOwner.
func (l *Ledger) receiveFromWorker(msg *nats.Msg) {
	m := new(ownerMessage)
	if wire.Unmarshal(msg.Data, m) == nil && mayReplyTo(msg.Reply) {
		l.queries.receive(m, len(msg.Data))
		_ = msg.Respond(nil) // the worker asks again if it hears nothing
	}
}

// statsBytes is the room that a reply keeps for its statistics.
const statsBytes = 2 << 10

// ask answers a request-and-reply query.
func (f *Frontend) ask(ctx context.Context, msg *nats.Msg) {
	if msg.Reply == "" {
		return
	}
	a, err := f.receive(ctx, msg, f.limits.QueryTimeout)
	defer a.cancel()
	b := &a.batch
	b.Owner, b.Reply = f.runner.ID(), msg.Reply
	reply := messages.Result{Version: messages.Version, ID: b.ID, End: true}
	if err == nil {
		err = f.accept(a, f.bus.MaxData()-statsBytes, true)
	}
	accepted, queued := err == nil, false
	if accepted {
		reply.Skipped = a.accepted.Receipt.Skipped
		err = f.answerDirectly(a, &reply)
		if queued = errors.Is(err, errNeedsQueues); queued {
			err = f.answerOnQueues(a, &reply)
		}
	}

	if err == nil && a.accepted.Finish != nil {
		err = f.guarded(a, func() error { return a.accepted.Finish(a.ctx, &reply) })
	}

	var data []byte
	if err == nil {
		reply.State, reply.Stats.Revision = messages.Done, a.accepted.Receipt.Revision
		if data, err = b.Encoding.Marshal(reply); len(data) > f.bus.MaxPayload() {
			err = errTooLong()
			if a.query.Explain {
				err = messages.ErrTooLarge.Withf("the explanation does not fit one message: ask for fewer shares or paths")
			}
		}
	}
	if err == nil {
		_ = f.bus.Conn.Publish(msg.Reply, data) // a client that hears nothing asks again
	} else {
		reply.Rows, reply.Explanation, reply.Stats, reply.Error = nil, nil, nil, a.failure(err)
		if queued && reply.Error.Is(messages.ErrDeadlineExceeded) {
			reply.Error = f.ledger.nameUnserved(ctx, reply.Error, a.accepted.Stages)
		}
		reply.State = stateOf(reply.Error)
		f.ledger.reply(msg.Reply, b.Encoding, reply)
	}

	if accepted {
		f.ledger.ended(a.ctx, b, reply.Stats, reply.Error)
	}
	if queued {
		f.runner.Stop(b.Token, runs.AllRuns)
		limited, cancel := context.WithTimeout(ctx, storeTimeout)
		defer cancel()
		_ = f.ledger.cleanUp(limited, b, reply.State) // the reconciler cleans up after a failure
	}
	f.finish(a, accepted, reply.Error)
}

// answerOnQueues fills in a reply's rows and statistics from the JetStream runner.
func (f *Frontend) answerOnQueues(a *arrival, reply *messages.Result) (err error) {
	q := &ownedQuery{batch: &a.batch, end: make(chan *messages.Result, 1), room: 2 * f.bus.MaxPayload(), chunks: map[string]*messages.Result{}}
	if a.accepted.Finish != nil {
		q.room = math.MaxInt // these rows stay here, and have at most a score for each node
	}
	if reply.Stats, err = f.await(a, q); err == nil {
		reply.Rows, err = q.rows(a.accepted.Receipt.Rows)
	}
	return err
}

// await starts a query and waits for its end.
func (f *Frontend) await(a *arrival, q *ownedQuery) (*messages.Stats, error) {
	b := q.batch
	f.ledger.queries.byToken.Store(b.Token, q)
	defer f.ledger.queries.byToken.Delete(b.Token)
	size, err := f.runner.StoreJob(a.ctx, b, a.accepted.Job)
	if err != nil {
		return nil, err
	}
	a.spent.Bytes = int64(size)
	if err := f.runner.Launch(a.ctx, b, a.spent); err != nil {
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
