// Package disk measures the file system that holds a folder.
package disk

import (
	"errors"
	"io/fs"
	"path/filepath"
)

// Space is a file system's size, and how much of it this user may still write, in bytes.
type Space struct{ Total, Free int64 }

// Measure returns the space where a folder is, or would be if it were made.
func Measure(folder string) (Space, error) {
	for {
		space, err := measure(folder)
		parent := filepath.Dir(folder)
		if !errors.Is(err, fs.ErrNotExist) || parent == folder {
			if err == nil && space.Total <= 0 { // some file systems do not say
				err = errors.ErrUnsupported
			}
			return space, err
		}
		folder = parent
	}
}
