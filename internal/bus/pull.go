package bus

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/retry"
)

// pullExpiry bounds how long a pull that the server has lost goes unnoticed.
const pullExpiry = 2 * time.Second

// Puller takes tasks from one lane of a queue, one at a time and only when
// asked. It is for one goroutine.
type Puller struct {
	bus     *Bus
	queue   Stream
	subject string
	request []byte
	inbox   *nats.Subscription
	answers chan *nats.Msg
	timer   *time.Timer
}

// Pull returns a Puller, which the caller must close.
func (b *Bus) Pull(stage flow.Stage, lane Lane) (p *Puller, err error) {
	queue := Queue(stage)
	p = &Puller{
		bus: b, queue: queue, answers: make(chan *nats.Msg, 32), timer: time.NewTimer(Forever),
		subject: b.api("CONSUMER.MSG.NEXT." + queue.Name + "." + string(lane)),
		request: fmt.Appendf(nil, `{"batch":1,"expires":%d}`, pullExpiry),
	}
	p.inbox, err = b.Conn.ChanSubscribe(b.Conn.NewInbox(), p.answers)
	return p, err
}

// Next waits a short while for a task, and returns nil if none came. It fails
// only when ctx has ended or the connection is closed.
func (p *Puller) Next(ctx context.Context) (*nats.Msg, error) {
	// An answer that came after its pull was given up on serves for this one.
	wait := pullExpiry + time.Second
	if p.bus.Conn.IsReconnecting() {
		wait = 100 * time.Millisecond
	} else if len(p.answers) == 0 {
		if err := p.bus.Conn.PublishRequest(p.subject, p.inbox.Subject, p.request); retry.Permanent(err) {
			return nil, err
		}
	}
	p.timer.Reset(wait)
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-p.timer.C:
	case msg := <-p.answers:
		if p.isTask(msg) {
			return msg, nil
		}
		if msg.Header.Get("Status") == "408" { // the pull expired
			return nil, nil
		}
	}
	p.bus.RestoreStreams(ctx)
	return nil, retry.Sleep(ctx, 100*time.Millisecond)
}

func (p *Puller) isTask(msg *nats.Msg) bool {
	return strings.HasPrefix(msg.Subject, p.queue.Prefix) && msg.Reply != ""
}

// Close ends the last pull, and hands back a task that it may have drawn, which
// would otherwise wait out AckWait.
func (p *Puller) Close() {
	closed := p.inbox.StatusChanged(nats.SubscriptionClosed)
	if p.bus.waitsToClose() && p.inbox.Drain() == nil {
		p.timer.Reset(p.bus.layout.CloseTimeout)
		select {
		case <-closed:
		case <-p.timer.C:
		}
	}
	_ = p.inbox.Unsubscribe() // fails only if there is nothing to end
	for len(p.answers) > 0 {
		if msg := <-p.answers; p.isTask(msg) {
			_ = msg.Nak() // AckWait is the fallback
		}
	}
}
