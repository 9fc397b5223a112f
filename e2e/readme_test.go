package e2e

import (
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

// readmeBlock returns the README's code block that holds the given text.
func readmeBlock(t *testing.T, text string) string {
	t.Helper()
	readme, err := os.ReadFile("../README.md")
	rig.Check(t, err)
	for _, block := range regexp.MustCompile("(?s)```\\w*\n(.*?)```").FindAllStringSubmatch(string(readme), -1) {
		if strings.Contains(block[1], text) {
			return block[1]
		}
	}
	t.Fatalf("the README has no block with %q", text)
	return ""
}

func shell(t *testing.T, folder, script string) (stdout, stderr string) {
	t.Helper()
	cmd := exec.CommandContext(rig.Context(t), "sh", "-ec", script)
	// The README's graph is that of Linux. Other systems import a little differently.
	cmd.Env = append(os.Environ(), "GOOS=linux", "GOARCH=amd64", "PATH="+filepath.Dir(rig.Binary(t))+string(os.PathListSeparator)+os.Getenv("PATH"))
	var out, errs strings.Builder
	cmd.Dir, cmd.Stdout, cmd.Stderr = folder, &out, &errs
	if err := cmd.Run(); err != nil {
		t.Fatalf("%s: %v\n%s", script, err, &errs)
	}
	return out.String(), errs.String()
}

func TestREADMEsFirstCommandPrintsWhatItShows(t *testing.T) {
	command, shown, _ := strings.Cut(strings.TrimPrefix(readmeBlock(t, "go list"), "$ "), "\nsource ")
	out, _ := shell(t, "..", strings.Replace(command, "go run ./cmd/pprflow", "pprflow", 1))
	got, want := strings.Fields(out), strings.Fields("source "+shown)
	if len(got) != len(want) {
		t.Fatalf("got\n%s", out)
	}
	for i := range want {
		// The standard library moves a little with each release of Go.
		x, _ := strconv.ParseFloat(got[i], 64)
		y, _ := strconv.ParseFloat(want[i], 64)
		if got[i] != want[i] && !(math.Abs(x-y) < 0.1*y) {
			t.Errorf("got %s, and the README shows %s", got[i], want[i])
		}
	}
}

func TestREADMEsMainJobKeepsTheBound(t *testing.T) {
	folder := t.TempDir()
	_, said := shell(t, folder, readmeBlock(t, "graph generate"))
	scores, err := os.Stat(filepath.Join(folder, "scores.npy"))
	rig.Check(t, err)
	if scores.Size() < 8e6 || !regexp.MustCompile(`verified 8000 scores.* 0 outside`).MatchString(said) {
		t.Errorf("it wrote %d bytes, and said\n%s", scores.Size(), said)
	}
}
