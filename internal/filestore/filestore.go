// Package filestore keeps named, immutable versions of files in JetStream. It is
// the side of the store that clients and workers share: the records, and putting,
// listing, deleting and downloading. Package graphsvc sets the streams up, caches
// downloads, and collects what is unused.
package filestore

import (
	"io"

	"github.com/pprflow/pprflow/messages"
)

// Content is a value that can be stored as a file.
type Content[I any] interface {
	// Version is a hash of the content, in 32 to 64 lower-case hexadecimal digits.
	Version() string
	// Info is what a listing says of the file.
	Info() I
	io.WriterTo
	io.Closer
}

// Kind is one sort of stored file.
type Kind struct {
	// Name is a lower-case word for subjects, folders and messages.
	Name string
	// Unknown is the error for a name or version that is not stored.
	Unknown *messages.Error
}

// The kinds.
var (
	Graphs  = Kind{"graph", messages.ErrUnknownGraph}
	Indexes = Kind{"index", messages.ErrUnknownIndex}
)
