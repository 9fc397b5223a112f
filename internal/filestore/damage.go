package filestore

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/chunk"
	"github.com/pprflow/pprflow/messages"
)

// A message that fails its checksum on the server's disk stays in the stream. The
// server lists its subject, answers a read with "not found", and passes over it in
// a purge. A write to that subject can stall the stream, or be lost at the next
// start. So a damaged record's subject is given up for a spare: itself with ".1"
// added, then ".2", and so on. A spare is never purged, only emptied.

// errUnreadable says that a stream lists a subject whose message it cannot read.
var errUnreadable = errors.New("the message is damaged")

// find returns a record's message, which is on its subject or else its latest spare.
// With a missing or unreadable one it returns the subject that it should be on.
func (s *Stream) find(ctx context.Context, subject string) (*jetstream.RawStreamMsg, error) {
	at := subject
	// Being listed and not found may come of a write between the two questions.
	for range 3 {
		if msg, err := s.Last(ctx, at); !IsMissing(err) {
			return msg, err
		}
		listed, _, err := s.List(ctx, subject+".*")
		if err == nil && len(listed) == 0 {
			listed, _, err = s.List(ctx, subject)
		}
		if err != nil {
			return nil, err
		}
		if len(listed) == 0 {
			return &jetstream.RawStreamMsg{Subject: subject}, jetstream.ErrMsgNotFound
		}
		at = slices.MaxFunc(listed, func(a, b string) int { return spareNumber(a) - spareNumber(b) })
	}
	return &jetstream.RawStreamMsg{Subject: at}, errUnreadable
}

// giveUp returns the spare that follows a subject whose message is damaged. It purges
// that first, for the sake of the replicas that can still read it.
func (s *Stream) giveUp(ctx context.Context, subject string) (spare string, err error) {
	if err := s.closeBlock(ctx); err != nil {
		return "", err
	}
	return withoutSpare(subject) + "." + strconv.Itoa(spareNumber(subject)+1), s.Purge(ctx, subject)
}

// closeBlock makes the server start a new block, by writing more than one can hold. Once a
// damaged message is the oldest in its block, the server takes that block for empty, and
// a write to it loses all the other messages there.
func (s *Stream) closeBlock(ctx context.Context) error {
	const largestBlock = 8 << 20
	subject := Subjects("padding").Version("0")
	if s.name == FileStream {
		subject = Subjects("padding").Chunk("0", 0)
	}
	padding := make([]byte, s.chunkBytes())
	for written := 0; written <= largestBlock; written += len(padding) {
		if err := s.Publish(ctx, subject, padding); err != nil { // each replaces the last
			return err
		}
	}
	return s.Purge(ctx, subject)
}

// records returns the subjects of the records that match filter, less any spare's number.
func (s *Stream) records(ctx context.Context, filter string) (subjects []string, now time.Time, err error) {
	subjects, now, err = s.List(ctx, filter)
	for i, subject := range subjects {
		subjects[i] = withoutSpare(subject)
	}
	slices.Sort(subjects)
	return slices.Compact(subjects), now, err
}

func withoutSpare(subject string) string {
	tokens := strings.Split(strings.TrimPrefix(subject, SubjectPrefix), ".")
	return SubjectPrefix + strings.Join(tokens[:min(3, len(tokens))], ".")
}

// spareNumber is 0 for a record's own subject.
func spareNumber(subject string) int {
	n, _ := strconv.Atoi(strings.TrimPrefix(subject, withoutSpare(subject)+"."))
	return n
}

// lastFromLeader is Last for a stream whose replicas may answer.
func (s *Stream) lastFromLeader(ctx context.Context, subject string) (msg *jetstream.RawStreamMsg, err error) {
	err = Request(ctx, s.js, func(ctx context.Context) error {
		handle, err := s.js.Stream(ctx, s.name)
		if err != nil {
			return err
		}
		handle.CachedInfo().Config.AllowDirect = false // a handle goes by its own copy
		msg, err = handle.GetLastMsgForSubject(ctx, subject)
		return err
	})
	return msg, err
}

// damagedError marks a record or a chunk that Put may replace.
type damagedError struct{ error }

func (e damagedError) Unwrap() error { return e.error }

func isDamaged(err error) bool {
	_, damaged := errors.AsType[damagedError](err)
	return damaged
}

// Damaged is the error for a stored version that only a Put can repair.
func (s *Store[I]) Damaged(version, how string) error {
	return damagedError{messages.ErrInternal.Withf("the stored %s %s is damaged (%s): put it again with pprflow %[1]s put", s.Kind.Name, version, how)}
}

// holds reports whether an upload can be read back, and is content byte for byte.
// If it is damaged, the stream is made safe for its replacement.
func (s *Store[I]) holds(ctx context.Context, r VersionRecord, content Content[I]) (bool, error) {
	if r.ChunkBytes > maxChunkBytes {
		return false, nil
	}
	differs := errors.New("a chunk differs")
	comparer := chunk.Splitter{
		Size: int(r.ChunkBytes), InFlight: chunk.NewLimit(chunksInFlight),
		Put: func(ctx context.Context, i int, want []byte) error {
			got, err := s.readChunk(ctx, r, i)
			if IsMissing(err) || err == nil && !bytes.Equal(got, want) {
				return differs
			}
			return err
		},
	}
	_, size, err := comparer.Split(ctx, func(w io.Writer) error {
		_, err := content.WriteTo(w)
		return err
	})
	if errors.Is(err, differs) {
		return false, s.Files.closeBlock(ctx)
	}
	return size == r.Bytes, err
}
