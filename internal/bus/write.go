package bus

import (
	"context"
	"strconv"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/retry"
)

// Message is a message of a stream.
type Message struct {
	// Key is the subject, less the stream's prefix.
	Key    string
	Header nats.Header
	Data   []byte
	// ID, when writing, makes the stream drop a repeat of the message.
	ID string
	// Sequence, when reading, is the message's place in the stream.
	Sequence uint64
}

// Put stores a message, waiting for room if need be, and returns its sequence.
func (b *Bus) Put(ctx context.Context, s Stream, m Message) (sequence uint64, err error) {
	msg := &nats.Msg{Subject: s.Prefix + m.Key, Header: m.Header, Data: m.Data}
	if m.ID != "" {
		msg.Header = with(m.Header, jetstream.MsgIDHeader, m.ID)
	}
	ids := idSeries{id: m.ID}
	err = b.do(ctx, s, func(ctx context.Context) error {
		ack, err := b.js.PublishMsg(ctx, msg, jetstream.WithRetryAttempts(0))
		if err != nil {
			return ids.afterFailure(ctx, b, s, msg, err)
		}
		sequence = ack.Sequence
		return nil
	})
	return sequence, err
}

// Create stores a message unless its key has one, in which case the sequence is
// zero. That one may be the caller's own, from an attempt whose answer was lost.
func (b *Bus) Create(ctx context.Context, s Stream, m Message) (sequence uint64, err error) {
	return b.Replace(ctx, s, m, 0)
}

// Replace is Create for a key whose last message must have the given sequence.
func (b *Bus) Replace(ctx context.Context, s Stream, m Message, last uint64) (sequence uint64, err error) {
	m.Header = with(m.Header, jetstream.ExpectedLastSubjSeqHeader, strconv.FormatUint(last, 10))
	sequence, err = b.Put(ctx, s, m)
	if retry.Conflict(err) {
		return 0, nil
	}
	return sequence, err
}

// Note sends a message without waiting to hear that it was stored.
func (b *Bus) Note(s Stream, key string, data []byte) {
	_ = b.Conn.Publish(s.Prefix+key, data) // notes may be lost
}

// Touch makes one attempt to store an empty message.
func (b *Bus) Touch(ctx context.Context, s Stream, key string) error {
	_, err := b.js.Publish(ctx, s.Prefix+key, nil, jetstream.WithRetryAttempts(0))
	return err
}

// PurgeThrough removes a key's messages up to and including a sequence.
func (b *Bus) PurgeThrough(ctx context.Context, s Stream, key string, last uint64) error {
	request := jetstream.StreamPurgeRequest{Subject: s.Prefix + key, Sequence: last + 1}
	return b.do(ctx, s, func(ctx context.Context) error { return b.call(ctx, "STREAM.PURGE."+s.Name, request, new(response)) })
}

// Purge removes the messages whose keys match a pattern.
func (b *Bus) Purge(ctx context.Context, s Stream, pattern string) error {
	return b.do(ctx, s, func(ctx context.Context) error { return b.purge(ctx, s, pattern) })
}

func (b *Bus) purge(ctx context.Context, s Stream, pattern string) error {
	return b.call(ctx, "STREAM.PURGE."+s.Name, jetstream.StreamPurgeRequest{Subject: s.Prefix + pattern}, new(response))
}

func with(header nats.Header, key, value string) nats.Header {
	out := make(nats.Header, len(header)+1)
	for name, values := range header {
		out[name] = values
	}
	out.Set(key, value)
	return out
}
