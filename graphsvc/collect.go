package graphsvc

import (
	"context"
	"errors"
	"time"

	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/retry"
)

// Collect removes the versions that have had no name and no use for the grace
// period, and what killed uploads left. It returns the versions that it removed.
// pinned holds the versions that open batches are on, and grace must outlast any other
// query. The logs of graphs that have been replaced or deleted go in the same way.
//
// Call it regularly, from any number of processes. One call marks a version as
// unused and a later one removes it, each only if its record has not changed
// meanwhile, and both by the server's clock. A record that cannot be read stops
// it, since that record might be what keeps a version alive.
func (s *Service) Collect(ctx context.Context, grace time.Duration, pinned map[string]bool) (graphs, indexes []string, err error) {
	inUse := func(version string) bool { return pinned[version] }
	logsErr := s.live.Collect(ctx, grace, pinned)
	graphs, graphsErr := newCollector(s.graphs.store, grace).collect(ctx, inUse)
	indexes, indexesErr := newCollector(s.indexes.store, grace).collect(ctx, inUse)
	return graphs, indexes, errors.Join(logsErr, graphsErr, indexesErr)
}

// collector collects the files of one kind.
type collector[I any] struct {
	store *filestore.Store[I]
	grace time.Duration
	// abandonAfter is how long an unfinished upload may be silent.
	abandonAfter time.Duration
}

func newCollector[I any](store *filestore.Store[I], grace time.Duration) collector[I] {
	return collector[I]{store: store, grace: grace, abandonAfter: 10 * time.Minute}
}

func (c collector[I]) collect(ctx context.Context, inUse func(string) bool) (removed []string, err error) {
	// Versions are read before names, which Put relies on.
	versions, now, err := c.store.Versions(ctx)
	if err != nil {
		return nil, err
	}
	named, err := c.store.Referenced(ctx)
	if err != nil {
		return nil, err
	}
	uploads := map[string]bool{}
	for _, v := range versions {
		uploads[v.Record.Upload] = true
		version := filestore.KeyOf(v.Subject)
		unused := !named[version] && !inUse(version)
		delete(named, version)
		switch {
		case unused != v.Record.Unused:
			if err := c.store.Rewrite(ctx, v, unused); err != nil && !retry.Conflict(err) {
				return removed, err
			}
		case unused && now.Sub(v.Written) >= c.grace:
			if gone, err := c.store.Remove(ctx, v); err != nil {
				return removed, err
			} else if gone {
				removed = append(removed, version)
			}
		}
	}
	if len(named) > 0 {
		return removed, nil // a named version's record is new or damaged, so any upload may be its own
	}
	return removed, c.removeAbandoned(ctx, uploads)
}

// removeAbandoned deletes the uploads that are not recorded and have long been silent.
func (c collector[I]) removeAbandoned(ctx context.Context, recorded map[string]bool) error {
	chunks, now, err := c.store.Files.List(ctx, c.store.Subjects.Upload("*"))
	if err != nil {
		return err
	}
	checked := map[string]bool{}
	for _, subject := range chunks {
		upload := filestore.KeyOf(subject)
		if recorded[upload] || checked[upload] || !filestore.IsHash(upload) {
			continue
		}
		checked[upload] = true
		newest, err := c.store.Files.Last(ctx, c.store.Subjects.Upload(upload))
		if err == nil && now.Sub(newest.Time) >= c.abandonAfter {
			err = c.store.Files.Purge(ctx, c.store.Subjects.Upload(upload))
		}
		if err != nil && !filestore.IsMissing(err) {
			return err
		}
	}
	return nil
}
