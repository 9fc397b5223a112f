package batches

import (
	"context"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// storeTimeout is how long a client's request waits for the bus.
const storeTimeout = 30 * time.Second

// Frontend answers clients. Every intake worker has one, and NATS shares the
// requests out among them.
type Frontend struct {
	bus        *bus.Bus
	runner     runs.Runner
	telemetry  *instruments
	ledger     *Ledger
	reconciler *Reconciler
	acceptor   flow.Acceptor
	limits     Limits
	// heavy admits long queries to decoding and planning, a few at a time.
	heavy chan struct{}

	public         []*nats.Subscription
	handlers       map[string]nats.MsgHandler // of public, by subject
	endStandby     func()                     // comes before any other use of public
	owned          *nats.Subscription
	serving        context.Context
	cancelRequests context.CancelFunc
	mu             sync.Mutex
	closed         bool
	requests       sync.WaitGroup
}

// StartFrontend starts answering. Call Close even if it fails.
func StartFrontend(r *Reconciler, acceptor flow.Acceptor) (f *Frontend, err error) {
	f = &Frontend{
		bus: r.bus, runner: r.runner, telemetry: r.telemetry, ledger: r.ledger, reconciler: r,
		acceptor: acceptor, limits: r.limits, heavy: make(chan struct{}, r.runner.Cores()),
		handlers: map[string]nats.MsgHandler{}, endStandby: func() {},
	}
	f.serving, f.cancelRequests = context.WithCancel(context.Background())
	if f.owned, err = f.bus.Conn.Subscribe(ownerPrefix+f.runner.ID(), f.ledger.receiveFromWorker); err != nil {
		return f, err
	}
	type route struct {
		subject string
		atOnce  int
		begin   handler
	}
	routes := []route{
		{messages.QuerySubject, f.limits.MaxQueries, inAnyOrder(f.ask)},
		{messages.SubmitSubject, 256, inAnyOrder(f.submit)},
		{messages.ShowSubject, 256, inAnyOrder(f.report(f.show))},
		{messages.CancelSubject, 256, inAnyOrder(f.report(f.cancel))},
		{messages.ListSubject, 16, inAnyOrder(f.report(f.list))},
		{messages.StatusSubject, 16, inAnyOrder(f.status)},
	}
	if f.ledger.options.Updater != nil {
		routes = append(routes, route{messages.UpdateSubject, 4096, f.update})
	}
	for _, route := range routes {
		f.handlers[route.subject] = f.bounded(route.atOnce, route.begin)
		sub, err := f.bus.Conn.QueueSubscribe(route.subject, "intake", f.handlers[route.subject])
		if err != nil {
			return f, err
		}
		f.public = append(f.public, sub)
	}
	return f, f.bus.Conn.Flush()
}

// handler is called with a subject's requests in turn, and returns the rest of each one's work.
type handler func(context.Context, *nats.Msg) (finish func())

func inAnyOrder(handle func(context.Context, *nats.Msg)) handler {
	return func(ctx context.Context, msg *nats.Msg) func() { return func() { handle(ctx, msg) } }
}

// refusal reads as any of the replies that a client may be expecting.
type refusal struct {
	Version int             `json:"version"`
	Error   *messages.Error `json:"error"`
}

// bounded handles up to atOnce requests side by side, and refuses more. A plain
// publish cannot be refused, so it waits. A goroutine stays for the next request,
// since growing a new one's stack would be a twentieth of a small query's cost.
func (f *Frontend) bounded(atOnce int, begin handler) nats.MsgHandler {
	inFlight, idle := make(chan struct{}, atOnce), make(chan func())
	work := func(finish func()) {
		for {
			finish()
			<-inFlight
			f.requests.Done()
			select {
			case finish = <-idle:
			case <-f.serving.Done():
				return
			}
		}
	}
	return func(msg *nats.Msg) {
		if msg.Reply != "" && !mayReplyTo(msg.Reply) {
			return
		}
		select {
		case inFlight <- struct{}{}:
		default:
			if msg.Reply != "" {
				busy := messages.ErrBusy.Withf("the service has %d such requests in hand: try again shortly", atOnce)
				f.telemetry.refused(f.serving, busy)
				f.ledger.reply(msg.Reply, wire.Detect(msg.Data), refusal{messages.Version, busy})
				return
			}
			inFlight <- struct{}{}
		}
		if !f.addRequest() {
			<-inFlight
			return
		}
		finish := begin(f.serving, msg)
		select {
		case idle <- finish:
		default:
			go work(finish)
		}
	}
}

// addRequest counts one in hand, unless the frontend has closed.
func (f *Frontend) addRequest() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.closed {
		f.requests.Add(1)
	}
	return !f.closed
}

// mayReplyTo keeps a client from having the service write, with the service's
// permissions, to a subject of pprflow's or of the server's.
func mayReplyTo(subject string) bool {
	return subject != "" && !strings.HasPrefix(subject, "pprflow.") && !strings.HasPrefix(subject, "$")
}

func (l *Ledger) reply(subject string, encoding wire.Encoding, v any) {
	if !mayReplyTo(subject) {
		return
	}
	data, err := encoding.Marshal(v)
	if err == nil {
		err = l.bus.Conn.Publish(subject, data)
	}
	if err != nil {
		l.bus.Log.Warn("a reply could not be sent", "error", err)
	}
}

// Drain takes no more requests, and answers those in hand. If ctx ends first,
// their clients are told to ask again.
func (f *Frontend) Drain(ctx context.Context) {
	defer context.AfterFunc(ctx, f.cancelRequests)()
	f.endStandby()
	var drained []<-chan nats.SubStatus
	for _, sub := range f.public {
		closed := sub.StatusChanged(nats.SubscriptionClosed)
		if f.bus.Conn.IsConnected() && sub.Drain() == nil {
			drained = append(drained, closed)
		}
	}
	for _, closed := range drained {
		select {
		case <-closed:
		case <-ctx.Done():
		}
	}
	f.wait()
}

// Close tells the clients of the requests in hand to ask again.
func (f *Frontend) Close() {
	f.endStandby()
	for _, sub := range f.public {
		_ = sub.Unsubscribe() // fails only if there is nothing to end
	}
	f.cancelRequests()
	f.wait()
	_ = f.owned.Unsubscribe()
}

func (f *Frontend) wait() {
	f.mu.Lock()
	f.closed = true
	f.mu.Unlock()
	f.requests.Wait()
}
