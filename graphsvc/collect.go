package graphsvc

import (
	"context"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/retry"
)

// Collect removes the versions that have had no name and no use for the grace
// period, and what killed uploads left. It returns the versions that it removed.
// inUse reports whether an open batch is on a version.
//
// Call it regularly, from any number of processes. One call marks a version as
// unused and a later one removes it, each only if its record has not changed
// meanwhile, and both by the server's clock. A record that cannot be read stops
// it, since that record might be what keeps a version alive.
func (s *Store[T, I]) Collect(ctx context.Context, inUse func(version string) bool) (removed []string, err error) {
	// Versions are read before names: see put.
	versions, now, err := readAll[versionRecord](ctx, s.catalog, s.subjects.version("*"))
	if err != nil {
		return nil, err
	}
	names, err := s.List(ctx)
	if err != nil {
		return nil, err
	}
	named, uploads := map[string]bool{}, map[string]bool{}
	for _, entry := range names {
		named[entry.Version] = true
	}
	for _, v := range versions {
		uploads[v.record.Upload] = true
		version := keyOf(v.subject)
		switch unused := !named[version] && !inUse(version); {
		case unused != v.record.Unused:
			if err := s.rewrite(ctx, v, unused); err != nil && !retry.Conflict(err) {
				return removed, err
			}
		case unused && now.Sub(v.written) >= s.grace:
			if gone, err := s.remove(ctx, v); err != nil {
				return removed, err
			} else if gone {
				removed = append(removed, version)
			}
		}
	}
	return removed, s.removeAbandoned(ctx, uploads)
}

// remove deletes a version, unless its record has been rewritten since v.
func (s *Store[T, I]) remove(ctx context.Context, v stored[versionRecord]) (bool, error) {
	if err := s.catalog.purge(ctx, v.subject, jetstream.WithPurgeSequence(v.sequence+1)); err != nil {
		return false, err
	}
	if _, err := s.catalog.last(ctx, v.subject); !isMissing(err) {
		return false, err
	}
	return true, s.files.purge(ctx, s.subjects.upload(v.record.Upload))
}

// removeAbandoned deletes the uploads that are not recorded and have long been silent.
func (s *Store[T, I]) removeAbandoned(ctx context.Context, recorded map[string]bool) error {
	chunks, now, err := s.files.list(ctx, s.subjects.upload("*"))
	if err != nil {
		return err
	}
	checked := map[string]bool{}
	for _, subject := range chunks {
		upload := keyOf(subject)
		if recorded[upload] || checked[upload] || !isHash(upload) {
			continue
		}
		checked[upload] = true
		newest, err := s.files.last(ctx, s.subjects.upload(upload))
		if err == nil && now.Sub(newest.Time) >= s.abandonAfter {
			err = s.files.purge(ctx, s.subjects.upload(upload))
		}
		if err != nil && !isMissing(err) {
			return err
		}
	}
	return nil
}
