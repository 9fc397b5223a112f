package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

// readmeBlock returns the README's code block that holds the given text.
func readmeBlock(t *testing.T, text string) codeBlock {
	t.Helper()
	for _, block := range codeBlocks(t, "../README.md") {
		if strings.Contains(block.text, text) {
			return block
		}
	}
	t.Fatalf("the README has no block with %q", text)
	return codeBlock{}
}

func TestREADMEsFirstCommandPrintsWhatItShows(t *testing.T) {
	first := readmeBlock(t, "go list").examples()[0]
	// The README's graph is that of Linux. Other systems import a little differently.
	out, _ := shell(t, "..", strings.Replace(first.command, "go run ./cmd/pprflow", "pprflow", 1), "GOOS=linux", "GOARCH=amd64")
	// The standard library moves a little with each release of Go.
	if !first.matches(out, sameWithin(0.1)) {
		t.Errorf("got\n%s\nand the README shows\n%s", out, first.shown)
	}
}

func TestREADMEsMainJobKeepsTheBound(t *testing.T) {
	folder := t.TempDir()
	_, said := shell(t, folder, readmeBlock(t, "graph generate").text)
	scores, err := os.Stat(filepath.Join(folder, "scores.npy"))
	rig.Check(t, err)
	if scores.Size() < 8e6 || !regexp.MustCompile(`verified 8000 scores.* 0 outside`).MatchString(said) {
		t.Errorf("it wrote %d bytes, and said\n%s", scores.Size(), said)
	}
}
