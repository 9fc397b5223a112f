package batches

import (
	"context"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// storeTimeout is how long a client's request waits for the bus.
const storeTimeout = 30 * time.Second

// Door answers clients. Every intake worker has one, and NATS shares the
// requests out among them.
type Door struct {
	*Ledger
	reconciler *Reconciler
	acceptor   flow.Acceptor
	limits     Limits
	// heavy admits long queries to decoding and planning, a few at a time.
	heavy chan struct{}

	public   []*nats.Subscription
	owned    *nats.Subscription
	serving  context.Context
	giveUp   context.CancelFunc
	mu       sync.Mutex
	shut     bool
	requests sync.WaitGroup
}

// OpenDoor starts answering. Call Close even if it fails.
func OpenDoor(r *Reconciler, acceptor flow.Acceptor) (d *Door, err error) {
	d = &Door{Ledger: r.Ledger, reconciler: r, acceptor: acceptor, limits: r.limits, heavy: make(chan struct{}, r.runner.Cores())}
	d.serving, d.giveUp = context.WithCancel(context.Background())
	if d.owned, err = d.bus.Conn.Subscribe(ownerPrefix+d.runner.ID(), d.takeOver); err != nil {
		return d, err
	}
	for _, route := range []struct {
		subject string
		atOnce  int
		handle  func(context.Context, *nats.Msg)
	}{
		{messages.QuerySubject, d.limits.MaxQueries, d.ask},
		{messages.SubmitSubject, 256, d.submit},
		{messages.ShowSubject, 256, d.report(d.show)},
		{messages.CancelSubject, 256, d.report(d.cancel)},
		{messages.ListSubject, 16, d.report(d.list)},
		{messages.StatusSubject, 16, d.status},
	} {
		sub, err := d.bus.Conn.QueueSubscribe(route.subject, "intake", d.bounded(route.atOnce, route.handle))
		if err != nil {
			return d, err
		}
		d.public = append(d.public, sub)
	}
	return d, d.bus.Conn.Flush()
}

// refusal reads as any of the replies that a client may be expecting.
type refusal struct {
	Version int             `json:"version"`
	Error   *messages.Error `json:"error"`
}

// bounded handles up to atOnce requests side by side, and refuses more. A plain
// publish cannot be refused, so it waits.
func (d *Door) bounded(atOnce int, handle func(context.Context, *nats.Msg)) nats.MsgHandler {
	inside := make(chan struct{}, atOnce)
	return func(msg *nats.Msg) {
		if msg.Reply != "" && !mayReplyTo(msg.Reply) {
			return
		}
		select {
		case inside <- struct{}{}:
		default:
			if msg.Reply != "" {
				busy := messages.ErrBusy.Withf("the service has %d such requests in hand: try again shortly", atOnce)
				d.watch.refused(d.serving, busy)
				d.reply(msg.Reply, wire.Detect(msg.Data), refusal{messages.Version, busy})
				return
			}
			inside <- struct{}{}
		}
		d.mu.Lock()
		defer d.mu.Unlock()
		if d.shut {
			<-inside
			return
		}
		d.requests.Go(func() {
			defer func() { <-inside }()
			handle(d.serving, msg)
		})
	}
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
func (d *Door) Drain(ctx context.Context) {
	defer context.AfterFunc(ctx, d.giveUp)()
	var drained []<-chan nats.SubStatus
	for _, sub := range d.public {
		closed := sub.StatusChanged(nats.SubscriptionClosed)
		if d.bus.Conn.IsConnected() && sub.Drain() == nil {
			drained = append(drained, closed)
		}
	}
	for _, closed := range drained {
		select {
		case <-closed:
		case <-ctx.Done():
		}
	}
	d.wait()
}

// Close tells the clients of the requests in hand to ask again.
func (d *Door) Close() {
	for _, sub := range d.public {
		_ = sub.Unsubscribe() // fails only if there is nothing to end
	}
	d.giveUp()
	d.wait()
	_ = d.owned.Unsubscribe()
}

func (d *Door) wait() {
	d.mu.Lock()
	d.shut = true
	d.mu.Unlock()
	d.requests.Wait()
}
