package filestore

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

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
	js, _ := jetstream.New(conn) // only an option can fail it
	return &Store[I]{
		Kind: kind, Subjects: Subjects(kind.Name),
		Catalog: &Stream{js: js, name: CatalogStream}, Files: &Stream{js: js, name: FileStream},
	}
}

// Put stores content, unless its version is stored already, and points name at
// it. Every Resolve that starts after Put returns sees it.
func (s *Store[I]) Put(ctx context.Context, name string, content Content[I]) (Entry[I], error) {
	if err := CheckName(name); err != nil {
		return Entry[I]{}, err
	}
	entry := Entry[I]{Name: name, Version: content.Version(), Info: content.Info()}
	if err := s.put(ctx, &entry, content); err != nil {
		return Entry[I]{}, fmt.Errorf("cannot put the %s %s: %w", s.Kind.Name, name, err)
	}
	entry.Stored = time.Now().UTC()
	return entry, nil
}

func (s *Store[I]) put(ctx context.Context, entry *Entry[I], content Content[I]) (err error) {
	if !IsHash(entry.Version) {
		return fmt.Errorf("its version %q is not a hash", entry.Version)
	}
	if entry.Bytes, err = s.ensureStored(ctx, content); err != nil {
		return err
	}
	data, err := json.Marshal(nameRecord[I]{recordFormat, entry.Version, entry.Bytes, entry.Info})
	if err != nil {
		return err
	}
	// The id keeps a repeat of this write from undoing somebody's later one.
	if err := s.Catalog.Publish(ctx, s.Subjects.Name(entry.Name), data, jetstream.WithMsgID(rand.Text())); err != nil {
		return err
	}
	// A Collect that read the names before this one was written may be about to
	// act on the version. Writing its record again voids that.
	_, err = s.ensureStored(ctx, content)
	return err
}

// ensureStored sees to it that content is stored whole, under a freshly written record.
// It returns the file's size.
func (s *Store[I]) ensureStored(ctx context.Context, content Content[I]) (int64, error) {
	var own VersionRecord // this call's upload, if it needs one
	for {
		current, err := read[VersionRecord](ctx, s.Catalog, s.Subjects.Version(content.Version()))
		whole := false
		if _, damaged := errors.AsType[damagedError](err); damaged || IsMissing(err) {
			err = nil
		} else if err == nil {
			whole, err = s.isWhole(ctx, current.Record)
		}
		if err != nil {
			return 0, err
		}
		if !whole {
			if own.Upload == "" {
				if own, err = s.Upload(ctx, content); err != nil {
					return 0, err
				}
			}
			current.Record = own
		}
		if err := s.Rewrite(ctx, current, false); retry.Conflict(err) {
			continue
		} else if err != nil {
			return 0, err
		}
		if own.Upload != "" && own.Upload != current.Record.Upload {
			s.discard(ctx, own.Upload) // another put of the same content came first
		}
		return current.Record.Bytes, nil
	}
}

// Stored is a record with its place in the catalog.
type Stored[R record] struct {
	Record   R
	Subject  string
	Sequence uint64 // zero if there is none
	Written  time.Time
}

func read[R record](ctx context.Context, catalog *Stream, subject string) (Stored[R], error) {
	msg, err := catalog.Last(ctx, subject)
	if err != nil {
		return Stored[R]{Subject: subject}, err
	}
	r, err := decodeRecord[R](subject, msg.Data)
	return Stored[R]{r, subject, msg.Sequence, msg.Time}, err
}

// readAll returns the records that match filter, and the server's time.
func readAll[R record](ctx context.Context, catalog *Stream, filter string) ([]Stored[R], time.Time, error) {
	subjects, now, err := catalog.List(ctx, filter)
	if err != nil {
		return nil, now, err
	}
	all := make([]Stored[R], 0, len(subjects))
	for _, subject := range subjects {
		if one, err := read[R](ctx, catalog, subject); err == nil {
			all = append(all, one)
		} else if !IsMissing(err) {
			return nil, now, err
		}
	}
	return all, now, nil
}

// Versions returns every version's record, and the server's time.
func (s *Store[I]) Versions(ctx context.Context) ([]Stored[VersionRecord], time.Time, error) {
	return readAll[VersionRecord](ctx, s.Catalog, s.Subjects.Version("*"))
}

// Rewrite stores a version's record, provided that nobody has since it was read.
func (s *Store[I]) Rewrite(ctx context.Context, v Stored[VersionRecord], unused bool) error {
	v.Record.Unused = unused
	data, err := json.Marshal(v.Record)
	if err != nil {
		return err
	}
	return s.Catalog.Publish(ctx, v.Subject, data, jetstream.WithExpectLastSequencePerSubject(v.Sequence))
}

// Resolve returns the version that name stands for, in one round trip to the
// catalog's leader.
func (s *Store[I]) Resolve(ctx context.Context, name string) (version string, err error) {
	if CheckName(name) != nil {
		return "", s.unknown(ctx, name)
	}
	found, err := read[nameRecord[I]](ctx, s.Catalog, s.Subjects.Name(name))
	if IsMissing(err) {
		return "", s.unknown(ctx, name)
	} else if err != nil {
		return "", err
	}
	return found.Record.Version, nil
}

// List returns every name, in order.
func (s *Store[I]) List(ctx context.Context) ([]Entry[I], error) {
	names, _, err := readAll[nameRecord[I]](ctx, s.Catalog, s.Subjects.Name("*"))
	if err != nil {
		return nil, err
	}
	entries := make([]Entry[I], len(names))
	for i, n := range names {
		entries[i] = Entry[I]{KeyOf(n.Subject), n.Record.Version, n.Record.Bytes, n.Written, n.Record.Info}
	}
	slices.SortFunc(entries, func(a, b Entry[I]) int { return strings.Compare(a.Name, b.Name) })
	return entries, nil
}

// Delete removes a name. Its version can still be opened until Collect takes it.
func (s *Store[I]) Delete(ctx context.Context, name string) error {
	if CheckName(name) != nil {
		return s.unknown(ctx, name)
	}
	msg, err := s.Catalog.Last(ctx, s.Subjects.Name(name))
	if IsMissing(err) {
		return s.unknown(ctx, name)
	} else if err != nil {
		return err
	}
	return s.Catalog.Purge(ctx, msg.Subject, jetstream.WithPurgeSequence(msg.Sequence+1))
}

// unknown is the error for a name that is not stored. It lists some that are,
// with those that start most like it first.
func (s *Store[I]) unknown(ctx context.Context, name string) error {
	const shown = 5
	problem := fmt.Sprintf("no %s is named %.140q", s.Kind.Name, name)
	if name == "" {
		problem = "no " + s.Kind.Name + " was named"
	}
	names, _, err := s.Catalog.List(ctx, s.Subjects.Name("*"))
	if err != nil {
		return s.Kind.Unknown.Withf("%s", problem)
	}
	if len(names) == 0 {
		return s.Kind.Unknown.Withf("%s, and none is stored: add one with pprflow %s put", problem, s.Kind.Name)
	}
	for i, subject := range names {
		names[i] = KeyOf(subject)
	}
	slices.SortFunc(names, func(a, b string) int {
		return cmp.Or(sharedPrefix(b, name)-sharedPrefix(a, name), strings.Compare(a, b))
	})
	list := strings.Join(names[:min(shown, len(names))], ", ")
	if len(names) > shown {
		list += fmt.Sprintf(" and %d more", len(names)-shown)
	}
	return s.Kind.Unknown.Withf("%s; the store has %s", problem, list)
}

func sharedPrefix(a, b string) (n int) {
	for n < min(len(a), len(b)) && strings.EqualFold(a[n:n+1], b[n:n+1]) {
		n++
	}
	return n
}
