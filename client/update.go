package client

import (
	"context"

	"github.com/google/uuid"

	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// Update changes a graph, and returns the new revision once the service has it on disk.
// Every query that is sent after that sees it.
//
// It draws the ID unless the update has one, and asks again if an answer is lost. After
// messages.ErrUnavailable, or the end of ctx, the update may or may not have been
// applied: give an ID of your own if you will send it again. After messages.ErrBusy, wait
// and send it again.
//
// An update must fit three quarters of a NATS message and list at most messages.MaxChanges
// edges and nodes, or it fails with messages.ErrTooLarge.
func (c *Client) Update(ctx context.Context, u messages.Update) (revision uint64, err error) {
	if u.Version = messages.Version; u.ID == "" {
		u.ID = uuid.NewString()
	}
	data, err := wire.Msgpack.Marshal(u)
	if err != nil {
		return 0, err
	}
	if room := int(c.conn.MaxPayload()) - headerRoom; room > 0 && len(data) > room {
		return 0, messages.ErrTooLarge.Withf("the update takes %d bytes, and a message holds %d: split it", len(data), room)
	}
	receipt, err := ask(ctx, c, messages.UpdateSubject, func(context.Context) ([]byte, error) { return data, nil }, cheap(),
		func(r *messages.UpdateReceipt) *messages.Error { return r.Error })
	if err != nil {
		return 0, err
	}
	return receipt.Revision, nil
}
