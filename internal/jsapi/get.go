package jsapi

import (
	"context"
	"encoding/json"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Get asks a stream for a message: that of a Sequence, the Last on a subject, or the Next
// on a subject from a Sequence on. A direct get may ask for a Batch of those.
type Get struct {
	Sequence uint64 `json:"seq,omitempty"`
	Last     string `json:"last_by_subj,omitempty"`
	Next     string `json:"next_by_subj,omitempty"`
	Batch    int    `json:"batch,omitempty"`
	MaxBytes int    `json:"max_bytes,omitempty"`
}

// Stored is a message as a stream's leader gives it.
type Stored struct {
	Subject  string `json:"subject"`
	Sequence uint64 `json:"seq"`
	Header   []byte `json:"hdrs"`
	Data     []byte `json:"data"`
}

// FromLeader makes one attempt to get a message from a stream's leader, and returns nil if
// there is none. The client library would let a replica answer, if the stream allows that.
func FromLeader(ctx context.Context, conn *nats.Conn, stream string, get Get) (*Stored, error) {
	request, err := json.Marshal(get)
	if err != nil {
		return nil, err
	}
	msg, err := conn.RequestWithContext(ctx, Prefix(conn)+"STREAM.MSG.GET."+stream, request)
	if err != nil {
		return nil, err
	}
	var reply struct {
		Error   *jetstream.APIError `json:"error"`
		Message Stored              `json:"message"`
	}
	switch err := json.Unmarshal(msg.Data, &reply); {
	case err != nil:
		return nil, err
	case reply.Error == nil:
		return &reply.Message, nil
	case reply.Error.ErrorCode == jetstream.JSErrCodeMessageNotFound:
		return nil, nil
	}
	return nil, reply.Error
}
