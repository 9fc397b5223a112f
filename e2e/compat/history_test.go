//go:build released || record

package compat

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

// build takes the release's source from the git history, and builds its program.
func (r release) build(t *testing.T) (source string, program rig.Program) {
	t.Helper()
	if out, err := exec.Command("git", "-C", checkout, "cat-file", "-e", string(r)+"^{commit}").CombinedOutput(); err != nil {
		t.Fatalf("release %s is not in the git history (%v: %s): use a full clone, or run git fetch --unshallow --tags", r, err, strings.TrimSpace(string(out)))
	}
	source = unpack(t, tool(t, checkout, "git", "archive", "--format=tar.gz", string(r)))
	path := filepath.Join(t.TempDir(), "pprflow")
	tool(t, source, "go", "build", "-buildvcs=false", "-ldflags=-w", "-o", path, "./cmd/pprflow")
	return source, rig.Program(path)
}
