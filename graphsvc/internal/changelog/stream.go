package changelog

import (
	"context"
	"encoding/json"
	"errors"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/jsapi"
	"github.com/pprflow/pprflow/messages"
)

// The stream that holds every log. A log's entries are on Prefix and its id, and the
// receipts of the updates that it has had trimmed on that with ".receipts" added.
const (
	StreamName = "PPRFLOW_UPDATES"
	Prefix     = filestore.SubjectPrefix + "log."
)

// Stream is a connection's access to the logs.
type Stream struct {
	js    jetstream.JetStream
	plain *filestore.Stream
	// refusal is why Create failed, if it has.
	refusal atomic.Pointer[error]
	// lease is the time until which the leader cannot have been replaced.
	lease atomic.Pointer[time.Time]
}

// NewStream does not contact the server.
func NewStream(conn *nats.Conn) *Stream {
	js, _ := jsapi.New(conn) // only an option can fail it
	return &Stream{js: js, plain: filestore.NewStream(js, StreamName)}
}

// Create makes the stream unless it exists, and returns its limit in bytes, or 0 for none.
func (s *Stream) Create(ctx context.Context, replicas int) (maxBytes int64, err error) {
	config := jetstream.StreamConfig{Name: StreamName, Subjects: []string{Prefix + ">"}, AllowDirect: true, Storage: jetstream.FileStorage, Replicas: replicas}
	jsapi.ReadLimits(ctx, s.js, replicas).Bound(&config, 1.0/8)
	err = filestore.Request(ctx, s.js, func(ctx context.Context) error {
		stream, err := s.js.Stream(ctx, StreamName)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			stream, err = s.js.CreateStream(ctx, config)
		}
		if err == nil {
			maxBytes = max(0, stream.CachedInfo().Config.MaxBytes)
		}
		return err
	})
	if err == nil || errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
		return maxBytes, nil
	}
	err = messages.ErrUnavailable.Withf("updates need the stream %s, which cannot be made (%v); then restart pprflow serve", StreamName, jsapi.Explain(err))
	s.refusal.Store(&err)
	return 0, err
}

// Check says why there is no stream, if there is none. Another process may have made it
// since Create failed.
func (s *Stream) Check(ctx context.Context) error {
	err := filestore.Request(ctx, s.js, func(ctx context.Context) error {
		_, err := s.js.Stream(ctx, StreamName)
		return err
	})
	if refusal := s.refusal.Load(); err != nil && refusal != nil {
		return *refusal
	}
	return err
}

// Room is the most that the Size of an entry's updates may add up to. A leader gives an
// entry in base64, and a leaf node closes its link if that passes max_payload.
func (s *Stream) Room() int { return int(s.js.Conn().MaxPayload())/4*3 - EntryRoom }

// stored is a message in the stream.
type stored struct {
	sequence uint64
	data     []byte
}

// next returns a subject's first message from a sequence on, or nil. The leader answers.
func (s *Stream) next(ctx context.Context, subject string, from uint64) (*stored, error) {
	return s.fromLeader(ctx, jsapi.Get{Sequence: max(1, from), Next: subject})
}

// last returns a subject's last message, or nil. The leader answers.
func (s *Stream) last(ctx context.Context, subject string) (*stored, error) {
	return s.fromLeader(ctx, jsapi.Get{Last: subject})
}

func (s *Stream) fromLeader(ctx context.Context, request jsapi.Get) (found *stored, err error) {
	err = filestore.Request(ctx, s.js, func(ctx context.Context) error {
		m, err := jsapi.FromLeader(ctx, s.js.Conn(), StreamName, request)
		if m != nil {
			found = &stored{m.Sequence, m.Data}
		}
		return err
	})
	return found, err
}

// One request for a run of messages is answered with no more than this.
const (
	runMessages = 1024
	runBytes    = 4 << 20
)

// run returns up to n of a subject's messages from a sequence on, in one round trip to any
// replica. It is only a shortcut: a replica may be behind, and a failure gives fewer.
func (s *Stream) run(ctx context.Context, subject string, from uint64, n int) (run []*stored) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	conn := s.js.Conn()
	replies, err := conn.SubscribeSync(conn.NewInbox())
	if err != nil {
		return nil
	}
	defer func() { _ = replies.Unsubscribe() }() // fails only if the connection has closed
	request, _ := json.Marshal(jsapi.Get{Sequence: max(1, from), Next: subject, Batch: min(n, runMessages), MaxBytes: runBytes})
	if conn.PublishRequest(jsapi.Prefix(conn)+"DIRECT.GET."+StreamName, replies.Subject, request) != nil {
		return nil
	}
	for {
		reply, err := replies.NextMsgWithContext(ctx)
		if err != nil {
			return run
		}
		sequence, err := strconv.ParseUint(reply.Header.Get(jetstream.SequenceHeader), 10, 64)
		if err != nil { // the end of the run, or a refusal
			return run
		}
		run = append(run, &stored{sequence, reply.Data})
	}
}

// append stores a message if the subject's last has the sequence after, and returns its own.
func (s *Stream) append(ctx context.Context, subject string, after uint64, data []byte) (sequence uint64, err error) {
	err = filestore.Request(ctx, s.js, func(ctx context.Context) error {
		ack, err := s.js.Publish(ctx, subject, data, jetstream.WithExpectLastSequencePerSubject(after))
		if err == nil {
			sequence = ack.Sequence
		}
		return err
	})
	return sequence, err
}

// Remove deletes all of a log's messages.
func (s *Stream) Remove(ctx context.Context, id string) error {
	return errors.Join(s.plain.Purge(ctx, Prefix+id), s.plain.Purge(ctx, Prefix+id+receiptsSuffix))
}
