package client

import (
	"context"

	"github.com/nats-io/nats.go"
)

// inbox is a subject for answers. It stands in for a synchronous subscription,
// which would cost each request half a megabyte of buffer.
type inbox struct {
	conn    *nats.Conn
	subject string
	// cut is told when the connection breaks, and answers may have been lost.
	cut      chan nats.Status
	messages chan *nats.Msg
	// lost is closed when the subscription has ended, and leave gives that up.
	lost  chan struct{}
	leave func()
}

// newInbox returns an inbox with a subscription of its own, which drops nothing.
func newInbox(conn *nats.Conn) (*inbox, error) {
	in := &inbox{conn: conn, subject: conn.NewInbox(), messages: make(chan *nats.Msg), lost: make(chan struct{})}
	closed := make(chan struct{})
	sub, err := conn.Subscribe(in.subject, func(msg *nats.Msg) {
		select {
		case in.messages <- msg:
		case <-closed:
		}
	})
	if err != nil {
		return nil, err
	}
	sub.SetClosedHandler(func(string) { close(in.lost) })
	in.leave = func() {
		close(closed)
		_ = sub.Unsubscribe() // fails only if there is nothing to end
	}
	in.cut = conn.StatusChanged(nats.RECONNECTING)
	return in, nil
}

func (in *inbox) next(ctx context.Context) (*nats.Msg, error) {
	select {
	case msg := <-in.messages:
		if len(msg.Data) == 0 && msg.Header.Get("Status") == "503" {
			return nil, nats.ErrNoResponders
		}
		return msg, nil
	case <-in.cut:
		return nil, nats.ErrDisconnected
	case <-in.lost:
		return nil, nats.ErrConnectionClosed
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (in *inbox) close() {
	in.conn.RemoveStatusListener(in.cut)
	in.leave()
}
