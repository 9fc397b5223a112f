package filestore

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/pprflow/pprflow/internal/chunk"
	"github.com/pprflow/pprflow/messages"
)

// A transfer has few and small chunks in flight, so that it holds little memory
// and the queries on the same connection do not queue behind it.
const (
	maxChunkBytes  = 256 << 10
	chunksInFlight = 4
)

func (s *Stream) chunkBytes() int64 {
	if limit := s.js.Conn().MaxPayload(); limit > 0 {
		return min(maxChunkBytes, limit/2)
	}
	return maxChunkBytes
}

// Upload stores content's chunks, which no record points at yet.
func (s *Store[I]) Upload(ctx context.Context, content Content[I]) (r VersionRecord, err error) {
	r = VersionRecord{Format: recordFormat, Upload: randomHash(), ChunkBytes: s.Files.chunkBytes()}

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

func randomHash() string {
	id := make([]byte, 16)
	_, _ = rand.Read(id) // it never fails
	return hex.EncodeToString(id)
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
	if !IsMissing(err) {
		return found.Record, err
	}
	names, _ := s.List(ctx) // it only sharpens the error
	if slices.ContainsFunc(names, func(e Entry[I]) bool { return e.Version == version }) {
		return VersionRecord{}, s.Damaged(version, "the catalog has lost its record")
	}
	return VersionRecord{}, s.UnknownVersion(version)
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

// fetch is readChunk, with an error that says why a chunk is missing.
func (s *Store[I]) fetch(ctx context.Context, version string, r VersionRecord, i int) ([]byte, error) {
	data, err := s.readChunk(ctx, r, i)
	if !IsMissing(err) {
		return data, err
	}
	switch current, err := s.Locate(ctx, version); {
	case err != nil:
		return nil, err
	case current.Upload != r.Upload:
		return nil, messages.ErrUnavailable.Withf("the %s %s was put again during its download", s.Kind.Name, version)
	}
	return nil, s.Damaged(version, fmt.Sprintf("NATS cannot read chunk %d of %d", i+1, r.chunks()))
}

// readChunk asks any replica for a chunk. Only the leader is believed that there is
// none, since a replica may be behind, or its own copy damaged.
func (s *Store[I]) readChunk(ctx context.Context, r VersionRecord, i int) ([]byte, error) {
	subject := s.Subjects.Chunk(r.Upload, i)
	msg, err := s.Files.Last(ctx, subject)
	if IsMissing(err) {
		msg, err = s.Files.lastFromLeader(ctx, subject)
	}
	if err != nil {
		return nil, err
	}
	return msg.Data, nil
}
