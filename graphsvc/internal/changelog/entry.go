// Package changelog keeps the updates of graphs in JetStream, in a log for each.
//
// A log is the messages on one subject. Each is an entry, which holds one or more
// updates with consecutive revisions. A writer appends only to the last entry that it
// has seen, by compare-and-set, so any number of processes may write, with no lock or
// leader to lose. The last entry is never trimmed, which keeps that check sound.
package changelog

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"

	"github.com/pprflow/pprflow/internal/change"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// format is the version of the messages in a log.
const format = 1

// Position is a revision's place in its log.
type Position = filestore.Position

// ID tells an update from its repeats. It is a hash, so a user's text is never stored.
type ID [16]byte

// NewID returns the ID for what a client gave, or a fresh one for nothing.
func NewID(given string) ID {
	if given == "" {
		given = rand.Text()
	}
	sum := sha256.Sum256([]byte(given))
	return ID(sum[:len(ID{})])
}

// Update is what makes one revision.
type Update struct {
	ID      ID            `json:"id"`
	Changes change.Packed `json:"changes"`
}

// Size bounds the bytes that the update takes in an entry.
func (u Update) Size() int { return len(u.Changes) + 40 }

// EntryRoom is what a message needs besides the Size of its updates.
const EntryRoom = 1 << 10

type entry struct {
	Format int `json:"format"`
	// First is the revision of the first update.
	First uint64 `json:"first"`
	// Offset is as in Position.
	Offset int64 `json:"offset"`
	// Time is when the updates were accepted, in Unix nanoseconds. It never falls.
	Time    int64    `json:"time"`
	Updates []Update `json:"updates"`

	sequence uint64
}

// end is the position of the entry's last update.
func (e *entry) end() Position {
	return Position{Revision: e.First + uint64(len(e.Updates)) - 1, Sequence: e.sequence, Offset: e.Offset}
}

func (e *entry) size() (bytes int64) {
	for _, u := range e.Updates {
		bytes += int64(u.Size())
	}
	return bytes
}

func decodeEntry(log string, m *stored) (*entry, error) {
	e := &entry{}
	if err := decode(log, m, e, &e.Format); err != nil {
		return nil, err
	}
	if e.First == 0 || len(e.Updates) == 0 {
		return nil, filestore.DamagedLog(log, fmt.Sprintf("message %d holds no update", m.sequence))
	}
	for _, u := range e.Updates {
		if err := u.Changes.Check(); err != nil {
			return nil, filestore.DamagedLog(log, fmt.Sprintf("message %d: %v", m.sequence, err))
		}
	}
	e.sequence = m.sequence
	return e, nil
}

// decode reads a message into a value, whose field for the format it is given.
func decode(log string, m *stored, into any, found *int) error {
	err := wire.Unmarshal(m.data, into)
	switch {
	case *found > format:
		return messages.ErrInternal.Withf("the log %s has format %d, and this pprflow reads format %d: upgrade it", log, *found, format)
	case err != nil || *found != format:
		return filestore.DamagedLog(log, fmt.Sprintf("message %d cannot be decoded", m.sequence))
	}
	return nil
}
