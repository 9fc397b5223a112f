package bus

import (
	"context"
	"encoding/json"
	"errors"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/jsapi"
	"github.com/pprflow/pprflow/internal/listing"
	"github.com/pprflow/pprflow/internal/retry"
)

// The JetStream API is called directly here, since the client library ties the
// choice between a replica's answer and the leader's to the stream's
// configuration, and looks a stream up before each use.
func (b *Bus) api(endpoint string) string { return jsapi.Prefix(b.Conn) + endpoint }

type response struct {
	Error *jetstream.APIError `json:"error"`
}

func (r *response) failure() error {
	if r.Error != nil {
		return r.Error
	}
	return nil
}

func (b *Bus) request(ctx context.Context, endpoint string, request any) (*nats.Msg, error) {
	data, err := json.Marshal(request)
	if err != nil {
		return nil, err
	}
	return b.Conn.RequestWithContext(ctx, b.api(endpoint), data)
}

func (b *Bus) call(ctx context.Context, endpoint string, request any, into interface{ failure() error }) error {
	reply, err := b.request(ctx, endpoint, request)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(reply.Data, into); err != nil {
		return err
	}
	return into.failure()
}

// Get returns the last message whose key matches a pattern, or nil.
//
// Any replica may supply a message, so one that was just replaced or purged can
// still be seen. Only the leader is believed that there is none.
func (b *Bus) Get(ctx context.Context, s Stream, pattern string) (*Message, error) {
	return b.get(ctx, s, jsapi.Get{Last: s.Prefix + pattern}, true)
}

// GetCurrent is Get for a key whose message changes: the leader alone answers.
func (b *Bus) GetCurrent(ctx context.Context, s Stream, pattern string) (*Message, error) {
	return b.get(ctx, s, jsapi.Get{Last: s.Prefix + pattern}, !b.replicated.Load())
}

// GetNext returns, from the leader, a key's first message after a sequence, or nil.
func (b *Bus) GetNext(ctx context.Context, s Stream, key string, after uint64) (*Message, error) {
	return b.get(ctx, s, jsapi.Get{Sequence: after + 1, Next: s.Prefix + key}, false)
}

// GetAfter is Get for a caller that has written the given sequence, and relies
// on seeing all that came before it. A leader that has been deposed and does
// not know it yet is found out by its last sequence.
func (b *Bus) GetAfter(ctx context.Context, s Stream, key string, written uint64) (*Message, error) {
	var backoff retry.Backoff
	for {
		m, err := b.Get(ctx, s, key)
		if m != nil || err != nil || !b.replicated.Load() {
			return m, err
		}
		view, err := b.List(ctx, s, key)
		if err != nil || len(view.Keys) == 0 && view.Last >= written {
			return nil, err
		}
		// A view that stays behind is of a stream that was lost and made anew.
		if backoff.Wait(ctx) != nil || backoff.AtLongest() {
			return nil, ctx.Err()
		}
	}
}

func (b *Bus) get(ctx context.Context, s Stream, request jsapi.Get, direct bool) (m *Message, err error) {
	err = b.do(ctx, s, func(ctx context.Context) error {
		if direct {
			m, err = b.getDirect(ctx, s, request)
			if m != nil || err == nil && !b.replicated.Load() {
				return nil
			}
			direct = false
		}
		m, err = b.getFromLeader(ctx, s, request)
		return err
	})
	return m, err
}

// getDirect is several times quicker than getFromLeader, whose answer is JSON.
func (b *Bus) getDirect(ctx context.Context, s Stream, request jsapi.Get) (*Message, error) {
	reply, err := b.request(ctx, "DIRECT.GET."+s.Name, request)
	if err != nil {
		return nil, err
	}
	// A stored message's own headers come first, and could be anything.
	last := func(name string) string {
		if values := reply.Header.Values(name); len(values) > 0 {
			return values[len(values)-1]
		}
		return ""
	}
	sequence, err := strconv.ParseUint(last(jetstream.SequenceHeader), 10, 64)
	if err == nil {
		key := strings.TrimPrefix(last(jetstream.SubjectHeader), s.Prefix)
		return &Message{Key: key, Header: reply.Header, Data: reply.Data, Sequence: sequence}, nil
	}
	if reply.Header.Get("Status") == "404" {
		return nil, nil
	}
	return nil, errors.New(reply.Header.Get("Description"))
}

func (b *Bus) getFromLeader(ctx context.Context, s Stream, request jsapi.Get) (*Message, error) {
	stored, err := jsapi.FromLeader(ctx, b.Conn, s.Name, request)
	if stored == nil {
		return nil, err
	}
	m := &Message{Key: strings.TrimPrefix(stored.Subject, s.Prefix), Data: stored.Data, Sequence: stored.Sequence}
	if len(stored.Header) > 0 {
		m.Header, _ = nats.DecodeHeadersMsg(stored.Header) // unreadable headers count as none
	}
	return m, nil
}

// Peek makes one attempt to read a key's last data without a Bus. It returns nil if
// there is none, or the attempt fails.
func Peek(ctx context.Context, nc *nats.Conn, s Stream, key string) []byte {
	m, _ := (&Bus{Conn: nc}).getFromLeader(ctx, s, jsapi.Get{Last: s.Prefix + key}) // m is nil after an error
	if m == nil {
		return nil
	}
	return m.Data
}

// Listing is the leader's view of a stream.
type Listing struct {
	// Keys counts the messages of each key that was asked for.
	Keys map[string]int
	// The rest describes the whole stream.
	Messages    int
	AllKeys     uint64
	Bytes       int64
	First, Last uint64
	// MaxBytes is its limit, or -1 for none.
	MaxBytes int64
}

// List returns the keys that match a pattern, or none for an empty pattern. They come
// in one reply, so use ListMany where their number grows with a batch's size.
func (b *Bus) List(ctx context.Context, s Stream, pattern string) (Listing, error) {
	var request struct {
		Offset int    `json:"offset,omitempty"`
		Filter string `json:"subjects_filter,omitempty"`
	}
	if pattern != "" {
		request.Filter = s.Prefix + pattern
	}
	keys := map[string]int{}
	for {
		var reply struct {
			response
			Total  int `json:"total"`
			Config struct {
				MaxBytes int64 `json:"max_bytes"`
			} `json:"config"`
			State struct {
				Messages int            `json:"messages"`
				AllKeys  uint64         `json:"num_subjects"`
				Bytes    int64          `json:"bytes"`
				First    uint64         `json:"first_seq"`
				Last     uint64         `json:"last_seq"`
				Subjects map[string]int `json:"subjects"`
			} `json:"state"`
		}
		err := b.do(ctx, s, func(ctx context.Context) error {
			reply.Error = nil
			return b.call(ctx, "STREAM.INFO."+s.Name, request, &reply)
		})
		if err != nil {
			return Listing{}, err
		}
		state := &reply.State
		for subject, count := range state.Subjects {
			keys[strings.TrimPrefix(subject, s.Prefix)] = count
		}
		if request.Offset += len(state.Subjects); request.Offset >= reply.Total || len(state.Subjects) == 0 {
			return Listing{keys, state.Messages, state.AllKeys, state.Bytes, state.First, state.Last, reply.Config.MaxBytes}, nil
		}
	}
}

// ListMany is List for more keys than may fit a message. It can miss the latest.
func (b *Bus) ListMany(ctx context.Context, s Stream, pattern string) (Listing, error) {
	view, err := b.List(ctx, s, "")
	if err != nil || view.Messages == 0 {
		return view, err
	}
	var subjects map[string]int
	if !listing.Fits(b.Conn, view.AllKeys) {
		err = b.do(ctx, s, func(ctx context.Context) (err error) {
			if subjects, err = listing.Scan(ctx, b.js, s.Name, s.Prefix+pattern); errors.Is(err, listing.ErrNoConsumer) {
				return nil // a long reply harms only a leaf link
			}
			return err
		})
	}
	if err == nil && subjects == nil {
		return b.List(ctx, s, pattern)
	}
	for subject, count := range subjects {
		view.Keys[strings.TrimPrefix(subject, s.Prefix)] = count
	}
	return view, err
}

// Latest returns up to n of a stream's messages, latest first, and how many it
// holds. It suits a stream that loses only its oldest.
func (b *Bus) Latest(ctx context.Context, s Stream, n int) (latest []*Message, total int, err error) {
	view, err := b.List(ctx, s, "")
	if err != nil {
		return nil, 0, err
	}
	for back := range min(n, view.Messages) {
		m, err := b.get(ctx, s, jsapi.Get{Sequence: view.Last - uint64(back)}, true)
		if err != nil {
			return nil, 0, err
		}
		if m != nil {
			latest = append(latest, m)
		}
	}
	return latest, view.Messages, nil
}

// Backlog counts a lane's tasks that wait for a worker, and those that have one.
func (b *Bus) Backlog(ctx context.Context, stage flow.Stage, lane Lane) (waiting, active int, err error) {
	queue := Queue(stage)
	err = b.do(ctx, queue, func(ctx context.Context) error {
		consumer, err := b.js.Consumer(ctx, queue.Name, string(lane))
		if err == nil {
			waiting, active = int(consumer.CachedInfo().NumPending), consumer.CachedInfo().NumAckPending
		}
		return err
	})
	return waiting, active, err
}
