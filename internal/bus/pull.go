package bus

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/flow"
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
}

// Pull returns a Puller, which the caller must close.
func (b *Bus) Pull(stage flow.Stage, lane Lane) (*Puller, error) {
	inbox, err := b.Conn.SubscribeSync(b.Conn.NewInbox())
	queue := Queue(stage)
	return &Puller{
		bus: b, queue: queue, inbox: inbox,
		subject: apiPrefix + "CONSUMER.MSG.NEXT." + queue.Name + "." + string(lane),
		request: fmt.Appendf(nil, `{"batch":1,"expires":%d}`, pullExpiry),
	}, err
}

// Next waits a short while for a task, and returns nil if none came. It fails
// only when ctx has ended or the connection is closed.
func (p *Puller) Next(ctx context.Context) (*nats.Msg, error) {
	// An answer that came after its pull was given up on serves for this one.
	if late, _, _ := p.inbox.Pending(); late <= 0 && p.bus.Conn.IsConnected() {
		if err := p.bus.Conn.PublishRequest(p.subject, p.inbox.Subject, p.request); hopeless(err) {
			return nil, err
		}
	}
	limited, cancel := context.WithTimeout(ctx, pullExpiry+time.Second)
	defer cancel()
	msg, err := p.inbox.NextMsgWithContext(limited)
	switch {
	case err == nil && p.isTask(msg):
		return msg, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case err == nil && msg.Header.Get("Status") == "408": // the pull expired
		return nil, nil
	case hopeless(err) || errors.Is(err, nats.ErrBadSubscription):
		return nil, err
	}
	p.bus.Mend(ctx)
	wait := backoff(100 * time.Millisecond)
	return nil, wait.pause(ctx)
}

func (p *Puller) isTask(msg *nats.Msg) bool {
	return strings.HasPrefix(msg.Subject, p.queue.Prefix) && msg.Reply != ""
}

// Close ends the last pull, and hands back a task that it may have drawn, which
// would otherwise wait out AckWait.
func (p *Puller) Close() {
	if p.bus.Local() || !p.bus.Conn.IsConnected() || p.inbox.Drain() != nil {
		_ = p.inbox.Unsubscribe() // fails only if there is nothing to end
		return
	}
	for {
		msg, err := p.inbox.NextMsg(time.Second)
		if err != nil && !errors.Is(err, nats.ErrNoResponders) {
			return
		}
		if err == nil && p.isTask(msg) {
			_ = msg.Nak() // AckWait is the fallback
		}
	}
}
