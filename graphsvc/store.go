package graphsvc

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

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/retry"
)

// StoreOptions tune a Store. The zero value gives the defaults.
type StoreOptions struct {
	// Grace is how long Collect keeps a version after first finding it unused. It
	// must outlast any query that Collect is not told of. Zero means 10 minutes.
	Grace time.Duration
}

// Store keeps the files of one kind in the streams of CreateStreams. Any number
// of goroutines and processes may use it at once.
type Store[T Content, I any] struct {
	kind           Kind[T, I]
	subjects       subjects
	catalog, files *stream
	grace          time.Duration
	// abandonAfter is how long an unfinished upload may be silent.
	abandonAfter time.Duration
}

// NewStore returns a store without contacting the server.
func NewStore[T Content, I any](js jetstream.JetStream, kind Kind[T, I], options StoreOptions) *Store[T, I] {
	return &Store[T, I]{
		kind: kind, subjects: subjects(kind.Name),
		catalog: &stream{js: js, name: CatalogStream}, files: &stream{js: js, name: FileStream},
		grace: cmp.Or(options.Grace, 10*time.Minute), abandonAfter: 10 * time.Minute,
	}
}

// Put stores content, unless its version is stored already, and points name at
// it. Every Resolve that starts after Put returns sees it.
func (s *Store[T, I]) Put(ctx context.Context, name string, content T) (Entry[I], error) {
	if err := CheckName(name); err != nil {
		return Entry[I]{}, err
	}
	entry := Entry[I]{Name: name, Version: content.Version(), Info: s.kind.Describe(content)}
	if err := s.put(ctx, &entry, content); err != nil {
		return Entry[I]{}, fmt.Errorf("cannot put the %s %s: %w", s.kind.Name, name, err)
	}
	entry.Stored = time.Now().UTC()
	return entry, nil
}

func (s *Store[T, I]) put(ctx context.Context, entry *Entry[I], content T) (err error) {
	if !isHash(entry.Version) {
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
	if err := s.catalog.publish(ctx, s.subjects.name(entry.Name), data, jetstream.WithMsgID(rand.Text())); err != nil {
		return err
	}
	// A Collect that read the names before this one was written may be about to
	// act on the version. Writing its record again voids that.
	_, err = s.ensureStored(ctx, content)
	return err
}

// ensureStored sees to it that content is stored whole, under a freshly written record.
// It returns the file's size.
func (s *Store[T, I]) ensureStored(ctx context.Context, content T) (int64, error) {
	var own versionRecord // this call's upload, if it needs one
	for {
		current, err := read[versionRecord](ctx, s.catalog, s.subjects.version(content.Version()))
		whole := false
		if _, damaged := errors.AsType[damagedError](err); damaged || isMissing(err) {
			err = nil
		} else if err == nil {
			whole, err = s.isWhole(ctx, current.record)
		}
		if err != nil {
			return 0, err
		}
		if !whole {
			if own.Upload == "" {
				if own, err = s.upload(ctx, content); err != nil {
					return 0, err
				}
			}
			current.record = own
		}
		if err := s.rewrite(ctx, current, false); retry.Conflict(err) {
			continue
		} else if err != nil {
			return 0, err
		}
		if own.Upload != "" && own.Upload != current.record.Upload {
			s.discard(ctx, own.Upload) // another put of the same content came first
		}
		return current.record.Bytes, nil
	}
}

// stored is a record with its place in the catalog.
type stored[R record] struct {
	record   R
	subject  string
	sequence uint64 // zero if there is none
	written  time.Time
}

func read[R record](ctx context.Context, catalog *stream, subject string) (stored[R], error) {
	msg, err := catalog.last(ctx, subject)
	if err != nil {
		return stored[R]{subject: subject}, err
	}
	r, err := decodeRecord[R](subject, msg.Data)
	return stored[R]{r, subject, msg.Sequence, msg.Time}, err
}

// readAll returns the records that match filter, and the server's time.
func readAll[R record](ctx context.Context, catalog *stream, filter string) ([]stored[R], time.Time, error) {
	subjects, now, err := catalog.list(ctx, filter)
	if err != nil {
		return nil, now, err
	}
	all := make([]stored[R], 0, len(subjects))
	for _, subject := range subjects {
		if one, err := read[R](ctx, catalog, subject); err == nil {
			all = append(all, one)
		} else if !isMissing(err) {
			return nil, now, err
		}
	}
	return all, now, nil
}

// rewrite stores a version's record, provided that nobody has since it was read.
func (s *Store[T, I]) rewrite(ctx context.Context, v stored[versionRecord], unused bool) error {
	v.record.Unused = unused
	data, err := json.Marshal(v.record)
	if err != nil {
		return err
	}
	return s.catalog.publish(ctx, v.subject, data, jetstream.WithExpectLastSequencePerSubject(v.sequence))
}

// Resolve returns the version that name stands for, in one round trip to the
// catalog's leader.
func (s *Store[T, I]) Resolve(ctx context.Context, name string) (version string, err error) {
	if CheckName(name) != nil {
		return "", s.unknown(ctx, name)
	}
	found, err := read[nameRecord[I]](ctx, s.catalog, s.subjects.name(name))
	if isMissing(err) {
		return "", s.unknown(ctx, name)
	} else if err != nil {
		return "", err
	}
	return found.record.Version, nil
}

// List returns every name, in order.
func (s *Store[T, I]) List(ctx context.Context) ([]Entry[I], error) {
	names, _, err := readAll[nameRecord[I]](ctx, s.catalog, s.subjects.name("*"))
	if err != nil {
		return nil, err
	}
	entries := make([]Entry[I], len(names))
	for i, n := range names {
		entries[i] = Entry[I]{keyOf(n.subject), n.record.Version, n.record.Bytes, n.written, n.record.Info}
	}
	slices.SortFunc(entries, func(a, b Entry[I]) int { return strings.Compare(a.Name, b.Name) })
	return entries, nil
}

// Delete removes a name. Its version can still be opened until Collect takes it.
func (s *Store[T, I]) Delete(ctx context.Context, name string) error {
	if CheckName(name) != nil {
		return s.unknown(ctx, name)
	}
	msg, err := s.catalog.last(ctx, s.subjects.name(name))
	if isMissing(err) {
		return s.unknown(ctx, name)
	} else if err != nil {
		return err
	}
	return s.catalog.purge(ctx, msg.Subject, jetstream.WithPurgeSequence(msg.Sequence+1))
}

// unknown is the error for a name that is not stored. It lists some that are,
// with those that start most like it first.
func (s *Store[T, I]) unknown(ctx context.Context, name string) error {
	const shown = 5
	problem := fmt.Sprintf("no %s is named %.140q", s.kind.Name, name)
	if name == "" {
		problem = "no " + s.kind.Name + " was named"
	}
	names, _, err := s.catalog.list(ctx, s.subjects.name("*"))
	if err != nil {
		return s.kind.Unknown.Withf("%s", problem)
	}
	if len(names) == 0 {
		return s.kind.Unknown.Withf("%s, and none is stored: add one with pprflow %s put", problem, s.kind.Name)
	}
	for i, subject := range names {
		names[i] = keyOf(subject)
	}
	slices.SortFunc(names, func(a, b string) int {
		return cmp.Or(sharedPrefix(b, name)-sharedPrefix(a, name), strings.Compare(a, b))
	})
	list := strings.Join(names[:min(shown, len(names))], ", ")
	if len(names) > shown {
		list += fmt.Sprintf(" and %d more", len(names)-shown)
	}
	return s.kind.Unknown.Withf("%s; the store has %s", problem, list)
}

func sharedPrefix(a, b string) (n int) {
	for n < min(len(a), len(b)) && strings.EqualFold(a[n:n+1], b[n:n+1]) {
		n++
	}
	return n
}
