//go:build unix

package pprflow_test

import (
	"io/fs"
	"math"
	"os"
	"os/exec"
	"runtime/metrics"
	"strings"
	"testing"

	"github.com/pprflow/pprflow"
	"github.com/pprflow/pprflow/internal/graphtest"
)

// The checks run in a new process, so that they see what an init function or a
// first call does, and nothing that other tests do.
func TestNothingProcessWideChanges(t *testing.T) {
	const edgesVariable = "PPRFLOW_TEST_EDGES"
	if path := os.Getenv(edgesVariable); path != "" {
		useTheLibrary(t, path)
		return
	}
	// From this many edges on, the command forces a collection while it builds.
	edges := writeFile(t, strings.Repeat("1 2\n", 1<<23))
	self, err := os.Executable()
	check(t, err)
	home := t.TempDir()
	child := exec.CommandContext(t.Context(), self, "-test.v", "-test.run=^"+t.Name()+"$")
	child.Dir, child.Env = home, []string{edgesVariable + "=" + edges, "GOMAXPROCS=3", "HOME=" + home, "TMPDIR=" + home}
	if out, err := child.CombinedOutput(); err != nil || !strings.Contains(string(out), "--- PASS") {
		t.Fatalf("%v\n%s", err, out)
	}
}

func useTheLibrary(t *testing.T, edges string) {
	inherited := sockets(t)
	wantUntouched := func() {
		for name, want := range map[string]uint64{
			"/sched/gomaxprocs:threads": 3, "/gc/gogc:percent": 100, "/gc/gomemlimit:bytes": math.MaxInt64, "/gc/cycles/forced:gc-cycles": 0,
		} {
			sample := []metrics.Sample{{Name: name}}
			metrics.Read(sample)
			if got := sample[0].Value.Uint64(); got != want {
				t.Errorf("%s is %d, want %d", name, got, want)
			}
		}
		if n := sockets(t); n != inherited {
			t.Errorf("%d sockets are open, want %d", n, inherited)
		}
		if files, err := os.ReadDir("."); err != nil || len(files) > 0 {
			t.Errorf("the working, home and temporary folder holds %v; error: %v", files, err)
		}
	}

	check(t, open(t, edges).Close())
	g, some := build(t, graphtest.Random(1, 200)), graphtest.Labels(0, 20)
	_, err := drain(g.Rows(t.Context(), pprflow.Query{Sources: some, Targets: some, Method: "fwbw"}), wantUntouched)
	check(t, err)
	check(t, g.Close())
	wantUntouched()
}

func sockets(t *testing.T) (count int) {
	descriptors, err := os.ReadDir("/dev/fd")
	check(t, err)
	for _, d := range descriptors {
		if info, err := os.Stat("/dev/fd/" + d.Name()); err == nil && info.Mode()&fs.ModeSocket != 0 {
			count++
		}
	}
	return count
}
