// Package compat tests the two promises against every release:
//
//   - A program written against a release keeps working: Go names, commands, flags,
//     output columns, subjects, message fields and HTTP routes may only be added to.
//   - What a release stored opens whole.
//
// Each folder of testdata is named for a release's tag or commit, and holds what was
// recorded from that release. It is never edited. To add a release, run
//
//	go test -tags record ./e2e/compat -run Record -release TAG
//
// The tests that run a release's own binary build it from the git history:
//
//	go test -tags released ./e2e/compat
package compat

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	// Without this, go test would reuse a result from before the program changed.
	_ "github.com/pprflow/pprflow/internal/cli"
)

func TestMain(m *testing.M) { rig.Main(m) }

// checkout is the root of the module.
const checkout = "../.."

// release is the tag or commit of a release.
type release string

// file returns the path of something that was recorded from the release.
func (r release) file(name string) string { return filepath.Join("testdata", string(r), name) }

// eachRelease runs a parallel subtest for each release.
func eachRelease(t *testing.T, test func(*testing.T, release)) {
	entries, err := os.ReadDir("testdata")
	rig.Check(t, err)
	entries = slices.DeleteFunc(entries, func(e os.DirEntry) bool { return !e.IsDir() })
	if len(entries) == 0 {
		t.Fatal("testdata holds no release")
	}
	for _, entry := range entries {
		t.Run(entry.Name(), func(t *testing.T) {
			t.Parallel()
			test(t, release(entry.Name()))
		})
	}
}

// surface is a set of facts that a user may rely on. Each is a line of the form
// "subject: statement", and stays true when something is added to the product.
type surface map[string]bool

func (s surface) add(subject, statement string) { s[subject+": "+statement] = true }

func (s surface) sorted() []string { return slices.Sorted(maps.Keys(s)) }

// checkKeeps wants every fact of a recorded surface to be in this one.
func (s surface) checkKeeps(t *testing.T, path string) {
	t.Helper()
	for _, fact := range strings.Split(strings.TrimSpace(readFile(t, path)), "\n") {
		if s[fact] {
			continue
		}
		subject, _, _ := strings.Cut(fact, ": ")
		now := slices.DeleteFunc(s.sorted(), func(f string) bool { return !strings.HasPrefix(f, subject+": ") })
		if len(now) == 0 {
			now = []string{"nothing of the kind"}
		}
		t.Errorf("the release has\n\t%s\nand now there is\n\t%s", fact, strings.Join(now, "\n\t"))
	}
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	rig.Check(t, err)
	return string(data)
}
