package filestore

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/retry"
)

func (s *Store[I]) writeName(ctx context.Context, entry Entry[I], ifFree bool) error {
	current, err := read[nameRecord[I]](ctx, s.Catalog, s.Subjects.Name(entry.Name))
	if current.Subject == "" || ifFree && !IsMissing(err) {
		return err
	}
	if current.Record = entry.record(); ifFree {
		if err := current.rewrite(ctx, s.Catalog); !retry.Conflict(err) {
			return err
		}
		return nil
	}
	data, err := json.Marshal(current.Record)
	if err != nil {
		return err
	}
	// The id keeps a repeat of this write from undoing somebody's later one.
	return current.replace(ctx, s.Catalog, data, jetstream.WithMsgID(rand.Text()))
}

// Amend has change edit a name's entry, unless it reports false. It never undoes a put
// or a delete. change may be called again, also on its own edit.
func (s *Store[I]) Amend(ctx context.Context, name string, change func(*Entry[I]) bool) error {
	_, err := amend(ctx, s.Catalog, s.Subjects.Name(name), func(n *Stored[nameRecord[I]]) bool {
		entry := entryOf(*n)
		changed := change(&entry)
		n.Record = entry.record()
		n.Record.Put = entry.Stored
		return changed
	})
	if IsMissing(err) {
		return nil
	}
	return err
}

// Find returns a name's entry, in one round trip to the catalog's leader.
func (s *Store[I]) Find(ctx context.Context, name string) (Entry[I], error) {
	if CheckName(name) != nil {
		return Entry[I]{}, s.unknown(ctx, name)
	}
	found, err := read[nameRecord[I]](ctx, s.Catalog, s.Subjects.Name(name))
	if IsMissing(err) {
		return Entry[I]{}, s.unknown(ctx, name)
	} else if err != nil {
		return Entry[I]{}, err
	}
	return entryOf(found), nil
}

// Resolve returns the version of a name's entry.
func (s *Store[I]) Resolve(ctx context.Context, name string) (version string, err error) {
	entry, err := s.Find(ctx, name)
	return entry.Version, err
}

// List returns every name, in order.
func (s *Store[I]) List(ctx context.Context) ([]Entry[I], error) {
	names, _, err := readAll[nameRecord[I]](ctx, s.Catalog, s.Subjects.Name(">"), false)
	if err != nil {
		return nil, err
	}
	entries := make([]Entry[I], len(names))
	for i, n := range names {
		entries[i] = entryOf(n)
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
	// A removal spares a record that has been written since. That is right for a put, but an
	// amendment is the same graph still.
	for put, stands := entryOf(found).Stored, true; stands; {
		if err := found.remove(ctx, s.Catalog); err != nil {
			return err
		}
		if found, err = read[nameRecord[I]](ctx, s.Catalog, s.Subjects.Name(name)); found.Subject == "" {
			return err
		}
		stands = err == nil && found.Record.Put.Equal(put)
	}
	return nil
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
