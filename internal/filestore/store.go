package filestore

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/jsapi"
	"github.com/pprflow/pprflow/internal/retry"
)

// Store keeps the files of one kind. I is what a listing says of a file, and is
// stored as JSON. Any number of goroutines and processes may use it at once.
type Store[I any] struct {
	Kind           Kind
	Subjects       Subjects
	Catalog, Files *Stream
}

// New returns a store without contacting the server.
func New[I any](conn *nats.Conn, kind Kind) *Store[I] {
	js, _ := jsapi.New(conn) // only an option can fail it
	return &Store[I]{
		Kind: kind, Subjects: Subjects(kind.Name),
		Catalog: NewStream(js, CatalogStream), Files: NewStream(js, FileStream),
	}
}

// PutOptions are the rarer choices of a put.
type PutOptions struct {
	// Window becomes the Entry's.
	Window float64
	// IfFree leaves a name that is stored as it is. The Entry may then not be the name's.
	IfFree bool
}

// Put stores content, unless its version is stored already and undamaged, and points
// name at it. Every Resolve that starts after Put returns sees it.
func (s *Store[I]) Put(ctx context.Context, name string, content Content[I]) (Entry[I], error) {
	return s.PutWith(ctx, name, content, PutOptions{})
}

// PutWith is Put with options.
func (s *Store[I]) PutWith(ctx context.Context, name string, content Content[I], options PutOptions) (Entry[I], error) {
	if err := CheckName(name); err != nil {
		return Entry[I]{}, err
	}
	entry := Entry[I]{Name: name, Version: content.Version(), Info: content.Info(), Window: options.Window}
	err := s.Keep(ctx, content, func(bytes int64) error {
		entry.Bytes = bytes
		return s.writeName(ctx, entry, options.IfFree)
	})
	if err != nil {
		return Entry[I]{}, fmt.Errorf("cannot put the %s %s: %w", s.Kind.Name, name, err)
	}
	entry.Stored = time.Now().UTC()
	return entry, nil
}

// Keep stores content, and has refer write the record that keeps it from being collected.
func (s *Store[I]) Keep(ctx context.Context, content Content[I], refer func(bytes int64) error) error {
	if !IsHash(content.Version()) {
		return fmt.Errorf("its version %q is not a hash", content.Version())
	}
	stored, err := s.ensureStored(ctx, content, "")
	if err != nil {
		return err
	}
	if err := refer(stored.Bytes); err != nil {
		return err
	}
	// A Collect that read the references before this one was written may be about to
	// act on the version. Writing its record again voids that.
	_, err = s.ensureStored(ctx, content, stored.Upload)
	return err
}

// ensureStored sees to it that content is stored undamaged, under a freshly written
// record, which it returns. It reads an upload back unless that is the trusted one.
func (s *Store[I]) ensureStored(ctx context.Context, content Content[I], trusted string) (VersionRecord, error) {
	var own VersionRecord // this call's upload, if it needs one
	for {
		current, err := read[VersionRecord](ctx, s.Catalog, s.Subjects.Version(content.Version()))
		found, intact := current.Record, false
		switch {
		case isDamaged(err) || IsMissing(err):
			found, err = VersionRecord{}, nil
		case err != nil:
		case found.Upload == trusted || found.Upload == own.Upload:
			intact, err = s.isWhole(ctx, found)
		default:
			intact, err = s.holds(ctx, found, content)
		}
		if err != nil {
			return VersionRecord{}, err
		}
		if intact {
			trusted = found.Upload
		} else {
			if own.Upload == "" {
				if own, err = s.Upload(ctx, content); err != nil {
					return VersionRecord{}, err
				}
			}
			current.Record = own
		}
		if err := s.Rewrite(ctx, current, false); retry.Conflict(err) {
			continue
		} else if err != nil {
			return VersionRecord{}, err
		}
		// One may be damaged, or another put of the same content may have come first.
		for _, upload := range []string{found.Upload, own.Upload} {
			if upload != "" && upload != current.Record.Upload {
				s.discard(ctx, upload)
			}
		}
		return current.Record, nil
	}
}

// Versions returns every version's record that the server can read, and its time.
func (s *Store[I]) Versions(ctx context.Context) ([]Stored[VersionRecord], time.Time, error) {
	return readAll[VersionRecord](ctx, s.Catalog, s.Subjects.Version(">"), true)
}

// Rewrite stores a version's record, provided that nobody has since it was read.
func (s *Store[I]) Rewrite(ctx context.Context, v Stored[VersionRecord], unused bool) error {
	v.Record.Unused = unused
	return v.rewrite(ctx, s.Catalog)
}

// Remove deletes a version and reports true, unless its record has been rewritten since v.
func (s *Store[I]) Remove(ctx context.Context, v Stored[VersionRecord]) (bool, error) {
	if err := v.remove(ctx, s.Catalog); err != nil {
		return false, err
	}
	if _, err := read[VersionRecord](ctx, s.Catalog, withoutSpare(v.Subject)); !IsMissing(err) {
		return false, err
	}
	return true, s.Files.Purge(ctx, s.Subjects.Upload(v.Record.Upload))
}
