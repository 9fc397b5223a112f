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
		Catalog: &Stream{js: js, name: CatalogStream}, Files: &Stream{js: js, name: FileStream},
	}
}

// Put stores content, unless its version is stored already and undamaged, and points
// name at it. Every Resolve that starts after Put returns sees it.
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

func (s *Store[I]) put(ctx context.Context, entry *Entry[I], content Content[I]) error {
	if !IsHash(entry.Version) {
		return fmt.Errorf("its version %q is not a hash", entry.Version)
	}
	stored, err := s.ensureStored(ctx, content, "")
	if err != nil {
		return err
	}
	entry.Bytes = stored.Bytes
	data, err := json.Marshal(nameRecord[I]{recordFormat, entry.Version, entry.Bytes, entry.Info})
	if err != nil {
		return err
	}
	current, err := read[nameRecord[I]](ctx, s.Catalog, s.Subjects.Name(entry.Name))
	if current.Subject == "" {
		return err
	}
	// The id keeps a repeat of this write from undoing somebody's later one.
	if err := current.replace(ctx, s.Catalog, data, jetstream.WithMsgID(rand.Text())); err != nil {
		return err
	}
	// A Collect that read the names before this one was written may be about to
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

// Stored is a record with its place in the catalog.
type Stored[R record] struct {
	Record   R
	Subject  string
	Sequence uint64 // zero if there is none
	Written  time.Time
	// unreadable says that the server cannot read the record, so Subject must not be written to.
	unreadable bool
}

// read returns a record. Its Subject is set unless the server failed to answer.
func read[R record](ctx context.Context, catalog *Stream, subject string) (Stored[R], error) {
	msg, err := catalog.find(ctx, subject)
	if msg == nil {
		return Stored[R]{}, err
	}
	found := Stored[R]{Subject: msg.Subject, Sequence: msg.Sequence, Written: msg.Time, unreadable: errors.Is(err, errUnreadable)}
	switch {
	case found.unreadable:
		return found, damagedRecord(subject)
	case len(msg.Data) == 0:
		return found, jetstream.ErrMsgNotFound
	}
	found.Record, err = decodeRecord[R](subject, msg.Data)
	return found, err
}

// replace writes data in a record's place.
func (r Stored[R]) replace(ctx context.Context, catalog *Stream, data []byte, options ...jetstream.PublishOpt) (err error) {
	if r.unreadable {
		if r.Subject, err = catalog.giveUp(ctx, r.Subject); err != nil {
			return err
		}
	}
	return catalog.Publish(ctx, r.Subject, data, options...)
}

// remove deletes a record, and leaves any that has been written since it was read.
func (r Stored[R]) remove(ctx context.Context, catalog *Stream) error {
	if !r.unreadable && spareNumber(r.Subject) == 0 {
		return catalog.Purge(ctx, r.Subject, jetstream.WithPurgeSequence(r.Sequence+1))
	}
	if err := r.replace(ctx, catalog, nil, jetstream.WithExpectLastSequencePerSubject(r.Sequence)); !retry.Conflict(err) {
		return err
	}
	return nil
}

// readAll returns the records that match filter, and the server's time. One that
// the server cannot read is an error, unless skipUnreadable is set.
func readAll[R record](ctx context.Context, catalog *Stream, filter string, skipUnreadable bool) ([]Stored[R], time.Time, error) {
	subjects, now, err := catalog.records(ctx, filter)
	if err != nil {
		return nil, now, err
	}
	all := make([]Stored[R], 0, len(subjects))
	for _, subject := range subjects {
		switch one, err := read[R](ctx, catalog, subject); {
		case err == nil:
			all = append(all, one)
		case IsMissing(err), one.unreadable && skipUnreadable:
		default:
			return nil, now, err
		}
	}
	return all, now, nil
}

// Versions returns every version's record that the server can read, and its time.
func (s *Store[I]) Versions(ctx context.Context) ([]Stored[VersionRecord], time.Time, error) {
	return readAll[VersionRecord](ctx, s.Catalog, s.Subjects.Version(">"), true)
}

// Rewrite stores a version's record, provided that nobody has since it was read.
func (s *Store[I]) Rewrite(ctx context.Context, v Stored[VersionRecord], unused bool) error {
	v.Record.Unused = unused
	data, err := json.Marshal(v.Record)
	if err != nil {
		return err
	}
	return v.replace(ctx, s.Catalog, data, jetstream.WithExpectLastSequencePerSubject(v.Sequence))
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
	names, _, err := readAll[nameRecord[I]](ctx, s.Catalog, s.Subjects.Name(">"), false)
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
	found, err := read[nameRecord[I]](ctx, s.Catalog, s.Subjects.Name(name))
	switch {
	case IsMissing(err):
		return s.unknown(ctx, name)
	case found.Subject == "":
		return err
	}
	return found.remove(ctx, s.Catalog)
}

// unknown is the error for a name that is not stored. It lists some that are,
// with those that start most like it first.
func (s *Store[I]) unknown(ctx context.Context, name string) error {
	const shown = 5
	problem := fmt.Sprintf("no %s is named %.140q", s.Kind.Name, name)
	if name == "" {
		problem = "no " + s.Kind.Name + " was named"
	}
	names, _, err := s.Catalog.records(ctx, s.Subjects.Name(">"))
	if err != nil {
		return s.Kind.Unknown.Withf("%s", problem)
	}
	names = slices.DeleteFunc(names, func(subject string) bool { return KeyOf(subject) == name }) // its record is empty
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
