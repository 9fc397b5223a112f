package filestore

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/pprflow/pprflow/messages"
)

// Everything stored lies under SubjectPrefix, with one message to a subject:
//
//	name.<kind>.<name>            a nameRecord, in CatalogStream
//	version.<kind>.<version>      a VersionRecord, in CatalogStream
//	version.log.<id>              a LogRecord, in CatalogStream
//	chunk.<kind>.<upload>.<i>     part of a file, in FileStream
//
// Package changelog keeps the logs' entries under log.<id>.
// A record that was once damaged is on a spare subject: see damage.go.
// A client that may not publish there can change nothing.
const (
	SubjectPrefix = "pprflow.v1.store."
	CatalogStream = "PPRFLOW_CATALOG"
	FileStream    = "PPRFLOW_FILES"
)

// ListSubjects returns all that a client must be allowed to publish to for List
// and Resolve. None of it writes, or reads a file's content.
func ListSubjects() []string {
	return []string{"$JS.API.STREAM.INFO." + CatalogStream, "$JS.API.STREAM.MSG.GET." + CatalogStream}
}

const (
	recordFormat = 1
	maxNameBytes = 128
)

// Entry is a name and the version that it stands for.
type Entry[I any] struct {
	Name    string    `json:"name"`
	Version string    `json:"version"`
	Bytes   int64     `json:"bytes"`
	Stored  time.Time `json:"stored"`
	Info    I         `json:"info"`
	// Window is the seconds after which an update's added edges leave a graph again.
	Window float64 `json:"window,omitempty"`
	// Log is the id of a graph's log, once it has been updated. Version and Bytes are then
	// those of the revision Snapshot, and Info is that of Revision, which is no earlier.
	Log      string `json:"log,omitempty"`
	Snapshot uint64 `json:"snapshot,omitempty"`
	Revision uint64 `json:"revision,omitempty"`
}

// Describe returns a graph's entry as clients see it.
func Describe[I any](e Entry[I], info messages.GraphInfo) messages.Graph {
	return messages.Graph{
		Name: e.Name, Version: cmp.Or(e.Log, e.Version), Bytes: e.Bytes, Stored: e.Stored, Info: info,
		Window: e.Window, Revision: e.Revision, Lag: e.Revision - min(e.Revision, e.Snapshot),
	}
}

type nameRecord[I any] struct {
	Format  int    `json:"format"`
	Version string `json:"version"`
	Bytes   int64  `json:"bytes"`
	Info    I      `json:"info"`

	Window   float64 `json:"window,omitempty"`
	Log      string  `json:"log,omitempty"`
	Snapshot uint64  `json:"snapshot,omitempty"`
	Revision uint64  `json:"revision,omitempty"`
	// Put is when the name was put, if the record has been amended since.
	Put time.Time `json:"put,omitzero"`
}

func (e Entry[I]) record() nameRecord[I] {
	return nameRecord[I]{
		Format: recordFormat, Version: e.Version, Bytes: e.Bytes, Info: e.Info,
		Window: e.Window, Log: e.Log, Snapshot: e.Snapshot, Revision: e.Revision,
	}
}

func entryOf[I any](n Stored[nameRecord[I]]) Entry[I] {
	r := n.Record
	if r.Put.IsZero() {
		r.Put = n.Written
	}
	return Entry[I]{
		Name: KeyOf(n.Subject), Version: r.Version, Bytes: r.Bytes, Stored: r.Put, Info: r.Info,
		Window: r.Window, Log: r.Log, Snapshot: r.Snapshot, Revision: r.Revision,
	}
}

func (r nameRecord[I]) format() int { return r.Format }
func (r nameRecord[I]) valid() bool { return IsHash(r.Version) && (r.Log == "" || IsHash(r.Log)) }

// VersionRecord says where a version's bytes are.
type VersionRecord struct {
	Format int `json:"format"`
	// Upload is drawn afresh for each attempt, so writers never mix their chunks.
	Upload     string `json:"upload"`
	Bytes      int64  `json:"bytes"`
	ChunkBytes int64  `json:"chunk_bytes"`
	// Unused says that Collect found no use for the version when it wrote this.
	Unused bool `json:"unused,omitempty"`
}

func (r VersionRecord) format() int { return r.Format }

func (r VersionRecord) valid() bool {
	const maxBytes = 1 << 50
	return IsHash(r.Upload) && r.Bytes >= 0 && r.Bytes <= maxBytes && r.ChunkBytes > 0 && r.ChunkBytes <= maxBytes
}

func (r VersionRecord) chunks() int64 { return (r.Bytes + r.ChunkBytes - 1) / r.ChunkBytes }

type record interface {
	format() int
	valid() bool
}

func decodeRecord[R record](subject string, data []byte) (R, error) {
	var r R
	if json.Unmarshal(data, &r) == nil && r.format() == recordFormat && r.valid() {
		return r, nil
	}
	var head struct{ Format int }
	if json.Unmarshal(data, &head) == nil && head.Format > recordFormat {
		return *new(R), messages.ErrInternal.Withf("the record %s has format %d, and this pprflow reads format %d: upgrade it", subject, head.Format, recordFormat)
	}
	return r, damagedRecord(subject)
}

func damagedRecord(subject string) error {
	kind := strings.Split(strings.TrimPrefix(subject, SubjectPrefix), ".")[1]
	if Subjects(kind) == logSubjects {
		return DamagedLog(KeyOf(subject), "the catalog cannot read its record")
	}
	return damagedError{messages.ErrInternal.Withf("the catalog's record of the %s %s is damaged: put it again with pprflow %[1]s put", kind, KeyOf(subject))}
}

// CheckName refuses what cannot be the name of a stored file.
func CheckName(name string) error {
	const alphanumeric = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
	if name == "" || len(name) > maxNameBytes || !strings.Contains(alphanumeric, name[:1]) || strings.Trim(name, alphanumeric+"._-") != "" {
		return fmt.Errorf("%.140q cannot be a name: want up to %d letters, digits and . _ - that start with a letter or digit", name, maxNameBytes)
	}
	return nil
}

// IsHash is the check that lets a version into a subject or a file's name.
func IsHash(text string) bool {
	return len(text) >= 32 && len(text) <= 64 && strings.Trim(text, "0123456789abcdef") == ""
}

// Subjects spells the subjects of the kind that it names.
type Subjects string

// Name is the subject of a name's record. It writes dots as tildes, to keep the
// name one token.
func (k Subjects) Name(name string) string {
	return SubjectPrefix + "name." + string(k) + "." + strings.ReplaceAll(name, ".", "~")
}

// Version is the subject of a version's record.
func (k Subjects) Version(version string) string {
	return SubjectPrefix + "version." + string(k) + "." + version
}

// Upload matches all of an upload's chunks.
func (k Subjects) Upload(upload string) string {
	return SubjectPrefix + "chunk." + string(k) + "." + upload + ".*"
}

// Chunk is the subject of one of an upload's chunks.
func (k Subjects) Chunk(upload string, i int) string {
	return strings.TrimSuffix(k.Upload(upload), "*") + strconv.Itoa(i)
}

// KeyOf returns the name, version or upload that a subject belongs to.
func KeyOf(subject string) string {
	return strings.ReplaceAll(strings.Split(strings.TrimPrefix(subject, SubjectPrefix), ".")[2], "~", ".")
}
