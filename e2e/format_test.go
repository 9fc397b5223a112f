package e2e

import (
	"archive/tar"
	"compress/gzip"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/messages"
)

// The sample is the data folder of a serve that had no sampler, and a century for
// --keep and --batch-timeout. It holds examples/friends.csv and two batches of the
// scores of bo and cy from ann: an exact one that is done, and one by fwbw that is
// open. Never write it again: a new format gets a sample of its own.
func TestADataFolderOfFormat1StillOpens(t *testing.T) {
	t.Parallel()
	const done, open = "9a966b7d-9c7b-4496-b6a5-8467705ba1d4", "49a82f23-0bd9-4b99-96dd-5e7bbc65faf9"
	data := unpack(t, "testdata/data-format1.tar.gz")
	serve := rig.Serve(t, "--data", data, "--keep=876000h")
	s := openSession(t, serve.URL)

	const d = 0.85
	ann := (1 - d) / (1 - d*d*(1+d)/2)
	bo, cy := ann*d/2, ann*d*(1+d)/2
	fresh := s.submit(messages.Query{Graph: "friends", Sources: []string{"ann"}, Targets: []string{"bo", "cy"}, Exact: true})
	for id, epsilon := range map[string]float64{done: 1e-8, open: 0.1, fresh: 1e-8} {
		rows := s.rows(id)
		if len(rows) != 1 || len(rows[0].Scores) != 2 || !(math.Abs(rows[0].Scores[0]/bo-1) <= epsilon && math.Abs(rows[0].Scores[1]/cy-1) <= epsilon) {
			t.Errorf("batch %s gives %+v, want %g and %g", id, rows, bo, cy)
		}
	}

	again := []string{"serve", "--listen=127.0.0.1:0", "--data", data}
	rig.Refused(t, 1, "in use", again...)
	serve.Kill()
	rig.Check(t, os.WriteFile(filepath.Join(data, "format"), []byte("pprflow data 2\n"), 0o600))
	rig.Refused(t, 1, "use the release that wrote it", again...)
}

func unpack(t *testing.T, path string) (folder string) {
	t.Helper()
	folder = t.TempDir()
	file, err := os.Open(path)
	rig.Check(t, err)
	defer file.Close()
	plain, err := gzip.NewReader(file)
	rig.Check(t, err)
	for archive := tar.NewReader(plain); ; {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return folder
		}
		rig.Check(t, err)
		content, err := io.ReadAll(archive)
		rig.Check(t, err)
		if name := filepath.Join(folder, header.Name); header.Typeflag == tar.TypeDir {
			rig.Check(t, os.MkdirAll(name, 0o700))
		} else {
			rig.Check(t, os.WriteFile(name, content, 0o600))
		}
	}
}
