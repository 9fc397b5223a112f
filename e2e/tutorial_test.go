package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/messages"
)

// TestTutorialPrintsWhatItShows runs the console blocks of the tutorial in order,
// in one folder. After the comment "numbers vary", any word with a digit stands
// for any other, so that times, ids, ports and the planner's choices are free.
func TestTutorialPrintsWhatItShows(t *testing.T) {
	t.Parallel()
	home := t.TempDir()
	r := &tutorialRun{t: t, folder: t.TempDir(), settings: []string{"HOME=" + home, "XDG_CACHE_HOME=" + home}}
	for _, block := range codeBlocks(t, "../docs/tutorial.md") {
		if block.language != "console" {
			continue
		}
		same := sameWithin(1e-5) // tables show six digits
		if block.note == "numbers vary" {
			same = sameButForNumbers
		}
		for _, e := range block.examples() {
			r.check(e, same)
		}
	}
	r.stream.Signal(os.Interrupt)
	r.stream.Await(`applied \d+ edges`)
	for _, daemon := range slices.Backward(r.daemons) {
		daemon.Stop()
	}
	// These numbers stand among some that vary, but the text relies on them.
	matchesAll(t, r.printed.String(), `verified 4000 scores.* 0 outside`, `^sampler +2 +\d+ +\d+ +\d+ *$`, `(^ann +page\d+ +0\.153153\n){3}`)
}

func sameButForNumbers(got, shown string) bool {
	const digits = "0123456789"
	return got == shown || strings.ContainsAny(got, digits) && strings.ContainsAny(shown, digits)
}

// tutorialRun stands for a reader's terminals.
type tutorialRun struct {
	t        *testing.T
	folder   string
	settings []string
	daemons  []*rig.Process
	stream   *rig.Process
	printed  strings.Builder
}

func (r *tutorialRun) check(e example, same func(got, shown string) bool) {
	r.t.Helper()
	var output string
	switch words := strings.Fields(e.command); {
	case strings.HasPrefix(e.command, "pprflow serve"):
		// A later flag overrides an earlier one, so no port of the page is used.
		serve := r.start(append(words[1:], "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"))
		r.settings = append(r.settings, "NATS_URL="+serve.Await(`msg=ready nats=(\S+) `))
		r.awaitHeartbeat(serve)
		output = serve.Log()
	case strings.HasPrefix(e.command, "pprflow worker"):
		worker := r.start(words[1:])
		r.awaitHeartbeat(worker)
		output = worker.Log()
	case strings.Contains(e.command, "pprflow graph update"):
		output = r.startStream(e.command)
	case strings.HasPrefix(e.command, "pprflow batch show"), strings.HasPrefix(e.command, "pprflow query visits"):
		// A batch's record may end a moment after its last result is read, and a window moves.
		rig.Eventually(r.t, func() error {
			output = r.run(e.command)
			return mismatch(e, output, same)
		})
	default:
		output = r.run(e.command)
	}
	fmt.Fprintln(&r.printed, output)
	if err := mismatch(e, output, same); err != nil {
		r.t.Error(err)
	}
}

func mismatch(e example, output string, same func(got, shown string) bool) error {
	if e.matches(output, same) {
		return nil
	}
	return fmt.Errorf("$ %s\nprinted\n%s\nand the page shows\n%s", e.command, output, e.shown)
}

// run returns both of a command's outputs, as a terminal shows them.
func (r *tutorialRun) run(command string) string {
	r.t.Helper()
	output, _ := shell(r.t, r.folder, "exec 2>&1\n"+command, r.settings...)
	return output
}

// startStream runs "PRODUCER | pprflow graph update NAME …" until the graph exists. The
// two are started apart, so that each ends with the test.
func (r *tutorialRun) startStream(command string) (output string) {
	r.t.Helper()
	script, update, _ := strings.Cut(command, "|")
	args := strings.Fields(update)[1:]
	producer, consumer := exec.Command("sh", "-c", script), rig.Command(r.t, slices.Concat(r.settings, args)...)
	var err error
	consumer.Stdin, err = producer.StdoutPipe()
	rig.Check(r.t, err)
	r.stream = rig.Start(r.t, consumer)
	rig.Start(r.t, producer)
	rig.Eventually(r.t, func() error {
		if !strings.Contains(r.run("pprflow graph list"), args[2]) {
			return fmt.Errorf("%v has made no graph", r.stream)
		}
		return nil
	})
	return r.stream.Await(`pprflow: standard input: .*\n`)
}

// awaitHeartbeat waits until the service lists a process, which may be after it is ready.
func (r *tutorialRun) awaitHeartbeat(daemon *rig.Process) {
	r.t.Helper()
	rig.Eventually(r.t, func() error {
		var status messages.Status
		rig.Check(r.t, json.Unmarshal([]byte(r.run("pprflow status --json")), &status))
		if !slices.ContainsFunc(status.Workers, func(w messages.Worker) bool { return w.PID == daemon.PID() }) {
			return fmt.Errorf("the service does not list %v", daemon)
		}
		return nil
	})
}

// start runs a command that has a terminal to itself, until it is ready.
func (r *tutorialRun) start(args []string) *rig.Process {
	r.t.Helper()
	cmd := rig.Command(r.t, slices.Concat(r.settings, args)...)
	cmd.Dir = r.folder
	daemon := rig.Start(r.t, cmd)
	daemon.Await(`msg=ready .*\n`)
	r.daemons = append(r.daemons, daemon)
	return daemon
}
