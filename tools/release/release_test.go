package main

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"strings"
	"testing"
	"time"
)

// The tests under the tag release unpack a real tar archive. No machine that runs
// them makes a zip.
func TestZipHoldsItsFiles(t *testing.T) {
	packed, err := packZip([]file{{"folder/pprflow.exe", 0o755, []byte("program")}}, time.Unix(1e9, 0))
	if err != nil {
		t.Fatal(err)
	}
	archive, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
	if err != nil {
		t.Fatal(err)
	}
	if got, err := fs.ReadFile(archive, "folder/pprflow.exe"); string(got) != "program" {
		t.Errorf("the archive holds %q (%v), want the program", got, err)
	}
	if got := archive.File[0].Modified.Unix(); got != 1e9 {
		t.Errorf("the file is dated %d, want the time given", got)
	}
}

func TestBadFlagsAreNamed(t *testing.T) {
	for _, c := range []struct{ version, targets, want string }{
		{"v1.0.0", "linux", "-targets"},
		{"v1.0.0", "linux/amd64,", "-targets"},
		{"v1 -X other=1", "linux/amd64", "-version"},
		{"../v1", "linux/amd64", "-version"},
	} {
		if err := run(t.Context(), c.version, c.targets, t.TempDir()); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}
