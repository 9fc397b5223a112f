//go:build release

package e2e

import (
	"crypto/sha256"
	"debug/elf"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
)

const releaseVersion = "v0.0.1-test"

func TestReleaseArchive(t *testing.T) {
	needTool(t, "tar", "apt-get install tar")
	dist := t.TempDir()
	toolOutput(t, toolIn(checkout, nil, "go", "-C", "tools", "run", "./release", "-version", releaseVersion, "-targets", runtime.GOOS+"/"+runtime.GOARCH, "-o", dist))
	name := fmt.Sprintf("pprflow_%s_%s_%s", releaseVersion, runtime.GOOS, runtime.GOARCH)
	archive, err := os.ReadFile(filepath.Join(dist, name+".tar.gz"))
	rig.Check(t, err)
	sums, err := os.ReadFile(filepath.Join(dist, "SHA256SUMS"))
	rig.Check(t, err)
	if want := fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256(archive), name); !strings.HasPrefix(string(sums), want) {
		t.Errorf("SHA256SUMS has %q, want first %q", sums, want)
	}
	toolOutput(t, toolIn(dist, nil, "tar", "xzf", name+".tar.gz"))
	program := filepath.Join(dist, name, "pprflow")
	if runtime.GOOS == "linux" {
		binary, err := elf.Open(program)
		rig.Check(t, err)
		defer binary.Close()
		if libraries, err := binary.ImportedLibraries(); err != nil || len(libraries) > 0 {
			t.Errorf("the program needs the libraries %v (%v), want none", libraries, err)
		}
	}
	runInstalled(t, program)
}

func TestReleaseByGoInstall(t *testing.T) {
	needTool(t, "git", "apt-get install git")
	const module = "github.com/pprflow/pprflow"
	// A repository of the test's own holds the files as they are now.
	origin, home := t.TempDir(), t.TempDir()
	git := []string{"GIT_CONFIG_GLOBAL=" + os.DevNull, "GIT_CONFIG_NOSYSTEM=1", "GIT_ALLOW_PROTOCOL=file"}
	toolOutput(t, toolIn(origin, git, "git", "init", "--bare"))
	for _, words := range [][]string{{"add", "."}, {"commit", "-m", "Release"}, {"tag", releaseVersion}} {
		toolOutput(t, toolIn(checkout, git, append([]string{"git", "--git-dir", origin, "--work-tree", ".", "-c", "user.name=Test", "-c", "user.email=test@example.com"}, words...)...))
	}
	// The made-up version stays out of the user's module cache, which still supplies
	// the rest. With the release's flags, so does the build cache.
	cache, proxy, _ := strings.Cut(toolOutput(t, toolIn(checkout, nil, "go", "env", "GOMODCACHE", "GOPROXY")), "\n")
	toolOutput(t, toolIn(home, append(git,
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+origin+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module,
		"GOPRIVATE="+module, "GOSUMDB=off", "GOPROXY=file://"+cache+"/cache/download,"+proxy,
		"GOMODCACHE="+filepath.Join(home, "modules"), "GOBIN="+home, "CGO_ENABLED=0",
	), "go", "install", "-modcacherw", "-trimpath", module+"/cmd/pprflow@"+releaseVersion))
	runInstalled(t, filepath.Join(home, "pprflow"))
}

// runInstalled runs the main job in an empty folder, with an empty environment.
func runInstalled(t *testing.T, program string) {
	dir := t.TempDir()
	run := func(words ...string) string {
		cmd := toolIn(dir, nil, append([]string{program}, words...)...)
		cmd.Env = []string{}
		return toolOutput(t, cmd)
	}
	if got := run("--version"); !strings.HasSuffix(got, " "+releaseVersion) {
		t.Errorf("--version says %q, want %s", got, releaseVersion)
	}
	nodes := rig.File(t, "nodes.txt", strings.Join(firstNodes(1000), "\n"))
	run("graph", "generate", "er", "--nodes", "100000", "-o", "edges.txt")
	scores := run("query", "edges.txt", "--sources", nodes, "--targets", nodes, "--verify", "5", "--stats", "stats.json")
	if lines := strings.Count(scores, "\n"); lines != 1000*1000 {
		t.Errorf("got %d scores, want a million", lines)
	}
	data, err := os.ReadFile(filepath.Join(dir, "stats.json"))
	rig.Check(t, err)
	var stats struct{ Verified struct{ Scores, Outside int } }
	rig.Check(t, json.Unmarshal(data, &stats))
	if stats.Verified.Scores != 5000 || stats.Verified.Outside > 5 { // a thousandth may be outside
		t.Errorf("--verify found %+v, want 5000 scores within the bound", stats.Verified)
	}
}
