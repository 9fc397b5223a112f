package batches

import (
	"context"
	"crypto/rand"
	"errors"
	"reflect"
	"runtime/debug"
	"slices"
	"strconv"
	"time"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel/trace"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/chunk"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/query"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// heavyBytes is the length from which a query takes real work to read and plan.
const heavyBytes = 64 << 10

// arrival is a query on its way in, by either subject.
type arrival struct {
	// ctx has the batch's first span, and its deadline.
	ctx    context.Context
	cancel context.CancelFunc
	span   trace.Span

	query    messages.Query
	batch    runs.Batch
	named    bool // the client chose the id
	heavy    bool
	uploaded bool

	accepted flow.Accepted
	spent    messages.StageStats
}

// receive reads a query. The arrival is usable even with an error, and has the
// client's id if there is any way to tell it. The caller must call its cancel,
// and finish it.
func (f *Frontend) receive(ctx context.Context, msg *nats.Msg, timeout time.Duration) (*arrival, error) {
	now := time.Now()
	a := &arrival{cancel: func() {}, heavy: len(msg.Data) > heavyBytes, batch: runs.Batch{
		Token: rand.Text()[:20], Run: 1, Encoding: wire.Detect(msg.Data), Arrived: now.UnixNano(), Trace: map[string][]string{},
	}}
	a.ctx, a.span = f.telemetry.startArrival(ctx, msg)
	wire.InjectTrace(a.ctx, a.batch.Trace)

	err := decode(msg.Data, &a.query)
	if err != nil {
		var only struct {
			ID string `json:"id"`
		}
		_ = wire.Lenient(msg.Data, &only) // there may be no id to find
		a.query = messages.Query{ID: only.ID}
	}
	if a.batch.ID, a.named = a.query.ID, checkID(a.query.ID) == nil; !a.named {
		a.batch.ID = uuid.NewString()
	}
	if err == nil && !a.named && (a.query.ID != "" || a.query.Parts != 0) {
		err = checkID(a.query.ID)
	}
	if err == nil {
		err = f.checkLength(len(msg.Data))
	}
	if err == nil && a.query.Parts != 0 {
		err = f.gather(a)
	}
	if err != nil {
		return a, err
	}

	switch asked, err := query.Timeout(&a.query); {
	case err != nil:
		return a, err
	case f.limits.MaxTimeout > 0 && asked > f.limits.MaxTimeout:
		return a, messages.ErrTooLarge.Withf("timeout is %g s, past the limit of %g s", a.query.Timeout, f.limits.MaxTimeout.Seconds()).WithParameter("timeout")
	case asked > 0:
		timeout = asked
	}
	if timeout > 0 {
		a.batch.Deadline = now.Add(timeout).UnixNano()
		a.ctx, a.cancel = context.WithDeadlineCause(a.ctx, now.Add(timeout), messages.ErrDeadlineExceeded)
	}
	return a, nil
}

func decode(data []byte, q *messages.Query) error {
	if err := wire.Strict(data, q); err != nil {
		return messages.ErrBadQuery.Withf("%v", err)
	}
	return checkVersion(q.Version)
}

func checkVersion(version int) error {
	if version != 0 && version != messages.Version {
		return messages.ErrBadQuery.Withf("version is %d, and this service speaks %d", version, messages.Version)
	}
	return nil
}

func checkID(id string) error {
	if len(id) != 36 || uuid.Validate(id) != nil {
		return messages.ErrBadQuery.Withf("id is %.60q, want a UUID in its usual form of 36 characters", id)
	}
	return nil
}

func (f *Frontend) checkLength(bytes int) error {
	if limit := f.limits.MaxQueryBytes; limit > 0 && bytes > limit {
		return messages.ErrTooLarge.Withf("the query is longer than the limit of %d bytes: split it", limit)
	}
	return nil
}

// gather replaces a query that announces its parts with what they hold.
func (f *Frontend) gather(a *arrival) error {
	head := a.query
	if head.Parts < 0 || !reflect.DeepEqual(head, messages.Query{Version: head.Version, ID: head.ID, Parts: head.Parts}) {
		return messages.ErrBadQuery.Withf("parts must be 1 or more, and only id may come with it")
	}
	a.heavy, a.uploaded = true, true
	release, err := f.acquireHeavy(a)
	if err != nil {
		return err
	}
	defer release()
	length := 0
	parts, err := chunk.Gather(a.ctx, head.Parts, 1, func(ctx context.Context, i int) ([]byte, error) {
		ctx, cancel := context.WithTimeout(ctx, storeTimeout)
		defer cancel()
		part, err := f.bus.GetCurrent(ctx, bus.Uploads, head.ID+"."+strconv.Itoa(i))
		if err != nil {
			return nil, err
		}
		if part == nil {
			return nil, messages.ErrUnavailable.Withf("part %d of the query is not there: upload all parts again", i)
		}
		length += len(part.Data)
		return part.Data, f.checkLength(length)
	})
	if err != nil {
		return err
	}
	data := slices.Concat(parts...)
	a.query, a.batch.Encoding = messages.Query{}, wire.Detect(data)
	if err := decode(data, &a.query); err != nil {
		return err
	}
	if a.query.Parts != 0 || a.query.ID != "" && a.query.ID != head.ID {
		return messages.ErrBadQuery.Withf("an uploaded query may not have parts, or an id other than %s", head.ID)
	}
	return nil
}

func (f *Frontend) acquireHeavy(a *arrival) (release func(), err error) {
	if !a.heavy {
		return func() {}, nil
	}
	select {
	case f.heavy <- struct{}{}:
		return func() { <-f.heavy }, nil
	case <-a.ctx.Done():
		return nil, a.ctx.Err()
	}
}

// accept has the query checked and planned.
func (f *Frontend) accept(a *arrival, chunkBytes int, oneChunk bool) (err error) {
	release, err := f.acquireHeavy(a)
	if err != nil {
		return err
	}
	defer release()
	start := time.Now()
	request := flow.Request{Query: a.query, ChunkBytes: chunkBytes, JSON: a.batch.Encoding == wire.JSON, OneChunk: oneChunk}
	request.Query.ID = a.batch.ID
	var waited time.Duration
	request.Slot = func(ctx context.Context, long bool) (func(), error) {
		defer func(asked time.Time) { waited += time.Since(asked) }(time.Now())
		if long || a.heavy {
			return f.runner.Borrow(ctx, bus.Large)
		}
		return f.runner.Borrow(ctx, bus.Small)
	}
	err = f.guarded(a, func() (err error) {
		a.accepted, err = f.acceptor(a.ctx, request)
		return err
	})
	if err != nil {
		return err
	}
	a.batch.Small = a.accepted.Small
	a.accepted.Receipt.Version, a.accepted.Receipt.ID = messages.Version, a.batch.ID
	seconds := (time.Since(start) - waited).Seconds()
	a.spent = messages.StageStats{Seconds: seconds, SlowestSeconds: seconds, QueueSeconds: waited.Seconds(), End: a.batch.Age(time.Now())}
	return nil
}

// guarded does some of intake's work, and makes an error of a panic.
func (f *Frontend) guarded(a *arrival, work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			f.bus.Log.ErrorContext(a.ctx, "intake panicked", "batch", a.batch.ID, "stack", string(debug.Stack()))
			err = messages.ErrInternal.Withf("intake panicked: %v", cause)
		}
	}()
	return work()
}

// failure is failureOf, except that it knows the batch's own deadline.
func (a *arrival) failure(err error) *messages.Error {
	if cause := context.Cause(a.ctx); errors.Is(err, context.DeadlineExceeded) && cause != nil {
		err = cause
	}
	return failureOf(err)
}

// finish ends an arrival, after its client has been answered.
func (f *Frontend) finish(a *arrival, accepted bool, failure *messages.Error) {
	f.ledger.endArrival(a, accepted, failure)
	if a.uploaded {
		ctx, cancel := context.WithTimeout(f.serving, storeTimeout)
		defer cancel()
		_ = f.bus.Purge(ctx, bus.Uploads, a.batch.ID+".*") // they expire as well
	}
}
