package graphsvc

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"io"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/chunk"
	"github.com/pprflow/pprflow/messages"
)

// A transfer has few and small chunks in flight, so that it holds little memory
// and the queries on the same connection do not queue behind it.
const (
	maxChunkBytes  = 256 << 10
	chunksInFlight = 4
)

// upload stores content's chunks, which no record points at yet.
func (s *Store[T, I]) upload(ctx context.Context, content T) (r versionRecord, err error) {
	id := make([]byte, 16)
	_, _ = rand.Read(id) // it never fails
	r = versionRecord{Format: recordFormat, Upload: hex.EncodeToString(id), ChunkBytes: maxChunkBytes}
	if limit := s.files.js.Conn().MaxPayload(); limit > 0 {
		r.ChunkBytes = min(r.ChunkBytes, limit/2)
	}

	splitter := chunk.Splitter{
		Size: int(r.ChunkBytes), InFlight: chunk.NewLimit(chunksInFlight),
		Put: func(ctx context.Context, i int, data []byte) error {
			return s.files.publish(ctx, s.subjects.chunk(r.Upload, i), data)
		},
	}
	_, r.Bytes, err = splitter.Split(ctx, func(w io.Writer) error {
		_, err := content.WriteTo(w)
		return err
	})
	if err != nil {
		s.discard(ctx, r.Upload)
	}
	return r, err
}

// discard removes an upload, even once ctx has ended. What it misses, Collect finds.
func (s *Store[T, I]) discard(ctx context.Context, upload string) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
	defer cancel()
	_ = s.files.purge(ctx, s.subjects.upload(upload))
}

func (s *Store[T, I]) isWhole(ctx context.Context, r versionRecord) (bool, error) {
	chunks, _, err := s.files.list(ctx, s.subjects.upload(r.Upload))
	return int64(len(chunks)) == r.chunks(), err
}

// locate returns the record of a version, which must have passed isHash.
func (s *Store[T, I]) locate(ctx context.Context, version string) (versionRecord, error) {
	found, err := read[versionRecord](ctx, s.catalog, s.subjects.version(version))
	if isMissing(err) {
		err = s.unknownVersion(version)
	}
	return found.record, err
}

func (s *Store[T, I]) unknownVersion(version string) error {
	return s.kind.Unknown.Withf("no %s of version %.70q is stored", s.kind.Name, version)
}

// download copies a version's bytes to file, and leaves it to the caller to verify them.
func (s *Store[T, I]) download(ctx context.Context, version string, r versionRecord, file io.WriterAt) error {
	return chunk.Fetch(ctx, int(r.chunks()), chunksInFlight, func(ctx context.Context, i int) error {
		data, err := s.fetch(ctx, version, r, i)
		if err == nil {
			_, err = file.WriteAt(data, int64(i)*r.ChunkBytes)
		}
		return err
	})
}

func (s *Store[T, I]) fetch(ctx context.Context, version string, r versionRecord, i int) (data []byte, err error) {
	err = s.files.do(ctx, func(ctx context.Context, handle jetstream.Stream) error {
		msg, err := handle.GetLastMsgForSubject(ctx, s.subjects.chunk(r.Upload, i))
		if err == nil {
			data = msg.Data
		}
		if !isMissing(err) {
			return err
		}
		// Only the leader can tell a lost chunk from one that a replica has yet to get.
		if whole, err := s.isWhole(ctx, r); err != nil {
			return err
		} else if whole {
			return errBehind
		}
		if _, err := s.locate(ctx, version); err != nil {
			return err
		}
		return messages.ErrInternal.Withf("part of the stored %s %s is missing: put it again", s.kind.Name, version)
	})
	return data, err
}
