package client

import (
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// linger is about how long the subscription for replies outlasts the last request.
	linger = 5 * time.Second
	// unreadReplies is how many an inbox keeps. Any one of them answers its request.
	unreadReplies = 4
)

// replies is the one subscription that a client's requests share, since every node of
// a cluster has to hear of each subscription and of its end. It ends when it has been
// idle, so a client that is never closed leaves nothing on its connection.
type replies struct {
	mu      sync.Mutex
	sub     *nats.Subscription // nil if there is none
	prefix  string
	lost    chan struct{}
	idle    *time.Timer
	count   uint64
	waiting map[string]chan *nats.Msg // by subject
}

// newInbox returns an inbox for one request.
func (r *replies) newInbox(conn *nats.Conn) (*inbox, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.sub == nil || !r.sub.IsValid() {
		if err := r.subscribe(conn); err != nil {
			return nil, err
		}
	}
	r.count++
	in := &inbox{
		conn: conn, subject: r.prefix + strconv.FormatUint(r.count, 36), lost: r.lost,
		messages: make(chan *nats.Msg, unreadReplies), cut: conn.StatusChanged(nats.RECONNECTING),
	}
	r.waiting[in.subject] = in.messages
	in.leave = func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if delete(r.waiting, in.subject); len(r.waiting) == 0 {
			r.idle.Reset(linger)
		}
	}
	return in, nil
}

// subscribe requires r.mu.
func (r *replies) subscribe(conn *nats.Conn) error {
	prefix, lost := conn.NewInbox()+".", make(chan struct{})
	sub, err := conn.Subscribe(prefix+"*", r.deliver)
	if err != nil {
		return err
	}
	sub.SetClosedHandler(func(string) { close(lost) })
	r.sub, r.prefix, r.lost = sub, prefix, lost
	if r.waiting == nil {
		r.waiting, r.idle = map[string]chan *nats.Msg{}, time.AfterFunc(linger, r.endIfIdle)
	}
	return nil
}

func (r *replies) deliver(msg *nats.Msg) {
	r.mu.Lock()
	defer r.mu.Unlock()
	select {
	case r.waiting[msg.Subject] <- msg:
	default:
	}
}

func (r *replies) endIfIdle() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.sub != nil && len(r.waiting) == 0 {
		_ = r.sub.Unsubscribe() // fails only if there is nothing to end
		r.sub = nil
	}
}
