package filestore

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

// Upload stores content's chunks, which no record points at yet.
func (s *Store[I]) Upload(ctx context.Context, content Content[I]) (r VersionRecord, err error) {
	id := make([]byte, 16)
	_, _ = rand.Read(id) // it never fails
	r = VersionRecord{Format: recordFormat, Upload: hex.EncodeToString(id), ChunkBytes: maxChunkBytes}
	if limit := s.Files.js.Conn().MaxPayload(); limit > 0 {
		r.ChunkBytes = min(r.ChunkBytes, limit/2)
	}

	splitter := chunk.Splitter{
		Size: int(r.ChunkBytes), InFlight: chunk.NewLimit(chunksInFlight),
		Put: func(ctx context.Context, i int, data []byte) error {
			return s.Files.Publish(ctx, s.Subjects.Chunk(r.Upload, i), data)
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
func (s *Store[I]) discard(ctx context.Context, upload string) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
	defer cancel()
	_ = s.Files.Purge(ctx, s.Subjects.Upload(upload))
}

func (s *Store[I]) isWhole(ctx context.Context, r VersionRecord) (bool, error) {
	chunks, _, err := s.Files.List(ctx, s.Subjects.Upload(r.Upload))
	return int64(len(chunks)) == r.chunks(), err
}

// Locate returns the record of a version, which must have passed IsHash.
func (s *Store[I]) Locate(ctx context.Context, version string) (VersionRecord, error) {
	found, err := read[VersionRecord](ctx, s.Catalog, s.Subjects.Version(version))
	if IsMissing(err) {
		err = s.UnknownVersion(version)
	}
	return found.Record, err
}

// UnknownVersion is the error for a version that is not stored.
func (s *Store[I]) UnknownVersion(version string) error {
	return s.Kind.Unknown.Withf("no %s of version %.70q is stored", s.Kind.Name, version)
}

// Download copies a version's bytes to file, and leaves it to the caller to verify them.
func (s *Store[I]) Download(ctx context.Context, version string, r VersionRecord, file io.WriterAt) error {
	return chunk.Fetch(ctx, int(r.chunks()), chunksInFlight, func(ctx context.Context, i int) error {
		data, err := s.fetch(ctx, version, r, i)
		if err == nil {
			_, err = file.WriteAt(data, int64(i)*r.ChunkBytes)
		}
		return err
	})
}

func (s *Store[I]) fetch(ctx context.Context, version string, r VersionRecord, i int) (data []byte, err error) {
	err = s.Files.do(ctx, func(ctx context.Context, handle jetstream.Stream) error {
		msg, err := handle.GetLastMsgForSubject(ctx, s.Subjects.Chunk(r.Upload, i))
		if err == nil {
			data = msg.Data
		}
		if !IsMissing(err) {
			return err
		}
		// Only the leader can tell a lost chunk from one that a replica has yet to get.
		if whole, err := s.isWhole(ctx, r); err != nil {
			return err
		} else if whole {
			return errBehind
		}
		if _, err := s.Locate(ctx, version); err != nil {
			return err
		}
		return messages.ErrInternal.Withf("part of the stored %s %s is missing: put it again", s.Kind.Name, version)
	})
	return data, err
}
