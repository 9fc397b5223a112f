package filestore

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/messages"
)

const logSubjects Subjects = "log"

// LogRecord says where to start reading the log of a graph's updates. It outlives the
// graph's name, for the sake of the batches that are still on one of its revisions.
type LogRecord struct {
	Format int `json:"format"`
	// Graph is the name that the log was started for.
	Graph string `json:"graph"`
	// Window is as in the graph's Entry.
	Window float64 `json:"window,omitempty"`
	// Snapshots rise by revision, and there is at least one.
	Snapshots []Snapshot `json:"snapshots"`
	// Trimmed is the place before which the log's entries are gone, or about to go.
	Trimmed Position `json:"trimmed"`
	// Holds has the old revisions that workers are using, and when each last said so.
	Holds map[uint64]time.Time `json:"holds,omitempty"`
	// Claimed is when a process set out to store a snapshot, which others leave it to.
	Claimed time.Time `json:"claimed,omitzero"`
	// Unused says that Collect found no use for the log when it wrote this.
	Unused bool `json:"unused,omitempty"`
}

// Position is a revision's place in its log. Revision 0 has the zero Position.
type Position struct {
	Revision uint64 `json:"revision"`
	// Sequence is that of the entry which holds the revision's update, in the stream.
	Sequence uint64 `json:"sequence"`
	// Offset is the size of all the entries up to and including that one.
	Offset int64 `json:"offset"`
}

// Snapshot is a revision that is stored whole.
type Snapshot struct {
	Position
	Version string    `json:"version"`
	Bytes   int64     `json:"bytes"`
	Stored  time.Time `json:"stored"`
	// Seconds is how long it took to make and store.
	Seconds float64 `json:"seconds,omitempty"`
}

func (r LogRecord) format() int { return r.Format }

func (r LogRecord) valid() bool {
	return len(r.Snapshots) > 0 && !slices.ContainsFunc(r.Snapshots, func(s Snapshot) bool { return !IsHash(s.Version) })
}

// Latest returns the snapshot of the highest revision.
func (r LogRecord) Latest() Snapshot { return r.Snapshots[len(r.Snapshots)-1] }

// StartOf returns the latest snapshot from which a revision can be made.
func (r LogRecord) StartOf(revision uint64) (Snapshot, bool) {
	for _, s := range slices.Backward(r.Snapshots) {
		if s.Revision <= revision {
			return s, s.Revision == revision || s.Revision >= r.Trimmed.Revision
		}
	}
	return Snapshot{}, false
}

// DamagedLog is the error for a log that cannot be read.
func DamagedLog(id, how string) error {
	return damagedError{messages.ErrInternal.Withf("the log %s of a graph's updates is damaged (%s): replace the graph with pprflow graph put", id, how)}
}

// StartLog gives a graph a log, unless its name has one by now or has been put again.
func (s *Store[I]) StartLog(ctx context.Context, graph Entry[I]) error {
	id := randomHash()
	first := Stored[LogRecord]{Subject: logSubjects.Version(id), Record: LogRecord{
		Format: recordFormat, Graph: graph.Name, Window: graph.Window,
		Snapshots: []Snapshot{{Version: graph.Version, Bytes: graph.Bytes, Stored: time.Now()}},
	}}
	if err := first.rewrite(ctx, s.Catalog); err != nil && !retry.Conflict(err) { // only with its own first attempt
		return err
	}
	return s.Amend(ctx, graph.Name, func(e *Entry[I]) bool {
		same := e.Log == "" && e.Version == graph.Version && e.Window == graph.Window
		e.Log = id
		return same
	})
}

// AmendLog has change edit a log's record, unless it reports false, and returns the
// result. change may be called again, also on its own edit.
func (s *Store[I]) AmendLog(ctx context.Context, id string, change func(*LogRecord) bool) (LogRecord, error) {
	r, err := amend(ctx, s.Catalog, logSubjects.Version(id), func(r *Stored[LogRecord]) bool { return change(&r.Record) })
	if IsMissing(err) {
		err = s.UnknownVersion(id)
	}
	return r, err
}

// Logs returns every log's record that the server can read, and its time.
func (s *Store[I]) Logs(ctx context.Context) ([]Stored[LogRecord], time.Time, error) {
	return readAll[LogRecord](ctx, s.Catalog, logSubjects.Version(">"), true)
}

// RemoveLog deletes a log's record, unless that has been rewritten since r.
func (s *Store[I]) RemoveLog(ctx context.Context, r Stored[LogRecord]) error {
	return r.remove(ctx, s.Catalog)
}

// Referenced returns the versions that a name or a log refers to. Read the records of
// any versions that are to be removed before calling it, which Keep relies on.
func (s *Store[I]) Referenced(ctx context.Context) (map[string]bool, error) {
	names, err := s.List(ctx)
	if err != nil {
		return nil, err
	}
	versions := map[string]bool{}
	for _, entry := range names {
		versions[entry.Version] = true
	}
	if s.Kind != Graphs {
		return versions, nil
	}
	logs, _, err := s.Logs(ctx)
	for _, log := range logs {
		for _, snapshot := range log.Record.Snapshots {
			versions[snapshot.Version] = true
		}
	}
	return versions, err
}

// RemoveUnreferenced deletes versions at once, less those that a name or a log refers to.
func (s *Store[I]) RemoveUnreferenced(ctx context.Context, versions []string) error {
	var records []Stored[VersionRecord]
	for _, version := range versions {
		if v, err := read[VersionRecord](ctx, s.Catalog, s.Subjects.Version(version)); err == nil { // Collect finds any other
			records = append(records, v)
		}
	}
	if len(records) == 0 {
		return nil
	}
	referenced, err := s.Referenced(ctx)
	for _, v := range records {
		if err == nil && !referenced[KeyOf(v.Subject)] {
			_, err = s.Remove(ctx, v)
		}
	}
	return err
}

// CheckWindow refuses what cannot be a graph's window, in seconds. Zero means none.
func CheckWindow(seconds float64) error {
	if seconds != 0 && !(seconds >= 0.001 && seconds <= 1e9) {
		return fmt.Errorf("the window is %g s, want 0.001 to 1e9", seconds)
	}
	return nil
}
