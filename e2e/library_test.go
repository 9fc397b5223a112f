package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	// Without these, go test would reuse a result from before the packages changed.
	_ "github.com/pprflow/pprflow"
	_ "github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/e2e/internal/rig"
)

// exampleFiles returns the text of a package's example files, by their paths in the checkout.
func exampleFiles(t *testing.T, folder string) map[string]string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join("..", folder, "example*_test.go"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no example files in %s: %v", folder, err)
	}
	files := map[string]string{}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		rig.Check(t, err)
		files[filepath.Join(folder, filepath.Base(path))] = string(text)
	}
	return files
}

// examplesIn returns the Example functions of a package.
func examplesIn(t *testing.T, folder string) (examples []string) {
	t.Helper()
	for _, text := range exampleFiles(t, folder) {
		examples = append(examples, regexp.MustCompile(`(?ms)^func Example.*?^}`).FindAllString(text, -1)...)
	}
	return examples
}

func TestGoExamplesWorkInAnotherModule(t *testing.T) {
	t.Parallel()
	const module = "github.com/pprflow/pprflow"
	checkout, err := filepath.Abs("..")
	rig.Check(t, err)
	outside := t.TempDir()

	// The checkout's own requirements are all in the module cache, so nothing is fetched.
	paths := []string{"go.mod", "go.sum", "examples/friends.csv"}
	for _, folder := range []string{".", "client"} {
		for path := range exampleFiles(t, folder) {
			paths = append(paths, path)
		}
	}
	for _, path := range paths {
		content, err := os.ReadFile(filepath.Join(checkout, path))
		rig.Check(t, err)
		rig.Check(t, os.MkdirAll(filepath.Join(outside, filepath.Dir(path)), 0o700))
		rig.Check(t, os.WriteFile(filepath.Join(outside, path), content, 0o600))
	}
	run := func(args ...string) string {
		t.Helper()
		cmd := exec.CommandContext(t.Context(), "go", args...)
		cmd.Dir, cmd.Env = outside, append(os.Environ(), "GOWORK=off", "GOPROXY=off", "GOFLAGS=-mod=readonly")
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %v\n%s", cmd, err, out)
		}
		return string(out)
	}
	run("mod", "edit", "-module=example.com/outside", "-require="+module+"@v0.0.0", "-replace="+module+"="+checkout)
	run("vet", "./...")
	// The client's need a service, and run in their own package.
	out := run("test", "-count=1", "-v", ".")
	if got, want := strings.Count(out, "--- PASS: Example"), len(examplesIn(t, ".")); got != want {
		t.Errorf("%d of the library's %d examples had their output checked:\n%s", got, want, out)
	}
}

// A page may leave lines of an Example out, and must keep the rest in order.
func TestGoCodeOnThePagesIsFromTheExamples(t *testing.T) {
	examples := append(examplesIn(t, "."), examplesIn(t, "client")...)
	for _, page := range []string{"../README.md", "../docs/library.md"} {
		blocks := slices.DeleteFunc(codeBlocks(t, page), func(b codeBlock) bool { return b.language != "go" })
		if len(blocks) == 0 {
			t.Errorf("%s has no Go code", page)
		}
		for _, block := range blocks {
			if !slices.ContainsFunc(examples, func(example string) bool { return hasLines(example, block.text) }) {
				t.Errorf("no Example has these lines of %s:\n%s", page, block.text)
			}
		}
	}
}

// hasLines reports whether the lines of part are among those of whole, in order and
// whatever their indentation.
func hasLines(whole, part string) bool {
	wanted := slices.Collect(strings.Lines(part))
	for line := range strings.Lines(whole) {
		if len(wanted) > 0 && strings.TrimSpace(line) == strings.TrimSpace(wanted[0]) {
			wanted = wanted[1:]
		}
	}
	return len(wanted) == 0
}
