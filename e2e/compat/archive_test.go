package compat

import (
	"archive/tar"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

// unpack writes the files and folders of a .tar.gz to a new folder.
func unpack(t *testing.T, compressed string) (folder string) {
	t.Helper()
	folder = t.TempDir()
	plain, err := gzip.NewReader(strings.NewReader(compressed))
	rig.Check(t, err)
	for archive := tar.NewReader(plain); ; {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return folder
		}
		rig.Check(t, err)
		content, err := io.ReadAll(archive)
		rig.Check(t, err)
		switch name := filepath.Join(folder, header.Name); header.Typeflag {
		case tar.TypeDir:
			rig.Check(t, os.MkdirAll(name, 0o700))
		case tar.TypeReg:
			rig.Check(t, os.WriteFile(name, content, 0o600))
		}
	}
}
