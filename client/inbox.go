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
	cut          chan nats.Status
	sub          *nats.Subscription
	messages     chan *nats.Msg
	closed, lost chan struct{}
}

func newInbox(conn *nats.Conn) (in *inbox, err error) {
	in = &inbox{conn: conn, subject: conn.NewInbox(), messages: make(chan *nats.Msg), closed: make(chan struct{}), lost: make(chan struct{})}
	in.sub, err = conn.Subscribe(in.subject, func(msg *nats.Msg) {
		select {
		case in.messages <- msg:
		case <-in.closed:
		}
	})
	if err != nil {
		return nil, err
	}
	in.sub.SetClosedHandler(func(string) { close(in.lost) })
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
	close(in.closed)
	in.conn.RemoveStatusListener(in.cut)
	_ = in.sub.Unsubscribe() // fails only if there is nothing to end
}
