package graphsvc

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/pprflow/pprflow/internal/filestore"
)

// folder is a cache's files on disk, each named by its version. Processes share
// it without locks: a file is complete before it gets its name, never changes,
// and stays readable to a process that has it mapped when another removes it.
type folder struct {
	dir   string
	limit int64
}

const (
	wholeSuffix   = ".cached"
	partialSuffix = ".partial"
	// A download that has been silent for this long belongs to a dead process.
	partialLife = 10 * time.Minute
)

func (f folder) create() error {
	if err := os.MkdirAll(f.dir, 0o700); err != nil {
		return fmt.Errorf("cannot use %s as a cache: %w", f.dir, err)
	}
	return nil
}

func (f folder) path(version string) string { return filepath.Join(f.dir, version+wholeSuffix) }

func (f folder) createPartial(version string) (*os.File, error) {
	if err := f.create(); err != nil { // people do clear their caches
		return nil, err
	}
	return os.CreateTemp(f.dir, version+".*"+partialSuffix)
}

// touch records a use of the version, for every process's trim to see.
func (f folder) touch(version string) {
	_ = os.Chtimes(f.path(version), time.Time{}, time.Now().Truncate(touchPrecision))
}

// trim removes the least recently used files until incoming more bytes fit. It
// spares the open versions, and any file that it did not name itself.
func (f folder) trim(incoming int64, open map[string]bool) {
	entries, _ := os.ReadDir(f.dir) // a real fault shows in the download that follows
	total := incoming
	var idle []fs.FileInfo
	for _, entry := range entries {
		version, _, _ := strings.Cut(entry.Name(), ".")
		info, err := entry.Info()
		if err != nil || !filestore.IsHash(version) {
			continue
		}
		switch filepath.Ext(entry.Name()) {
		case partialSuffix:
			if time.Since(info.ModTime()) < partialLife || !f.remove(info) {
				total += info.Size()
			}
		case wholeSuffix:
			if total += info.Size(); !open[version] {
				idle = append(idle, info)
			}
		}
	}
	slices.SortFunc(idle, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	for _, info := range idle {
		if total > f.limit && f.remove(info) {
			total -= info.Size()
		}
	}
}

func (f folder) remove(info fs.FileInfo) bool {
	err := os.Remove(filepath.Join(f.dir, info.Name()))
	return err == nil || os.IsNotExist(err)
}
