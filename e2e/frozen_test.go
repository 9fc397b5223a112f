//go:build unix

package e2e

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

// NATS's own ping interval would keep both processes for longer than rig.Patience.
func TestFrozenProcessesAreDroppedAndCarryOnWhenTheyWake(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages", allButSampler)
	graph := putRandomGraph(t, serve.URL, 500)
	s := openSession(t, serve.URL)
	id, folder := detach(t, serve.URL), t.TempDir()
	reader := rig.Start(t, rig.Command(t, "batch", "results", id, "--server", serve.URL, "-o", filepath.Join(folder, "scores.csv")))
	rig.Eventually(t, func() error {
		if s.stream(messages.ResultsStream).CachedInfo().State.Consumers == 0 {
			return errors.New("the reader has not begun")
		}
		return nil
	})
	s.awaitStage(flow.Sampler, hasBacklog)
	worker := rig.Worker(t, serve.URL, "intake")
	reader.Signal(syscall.SIGSTOP)
	worker.Signal(syscall.SIGSTOP)

	frozen := time.Now()
	rig.Eventually(t, func() error {
		for i := range 40 { // half of which would go to the frozen worker
			if _, err := s.nc.Request(messages.StatusSubject, nil, time.Second); err != nil {
				return fmt.Errorf("request %d: %w", i, err)
			}
		}
		return nil
	})
	t.Logf("every request was answered again after %v", time.Since(frozen))

	worker.Signal(syscall.SIGCONT)
	worker.Await(`reconnected to NATS`)
	s.awaitStage(flow.Intake, func(s messages.StageStatus) bool { return s.Workers == 2 })
	reader.Signal(syscall.SIGCONT)
	rig.Worker(t, serve.URL, "sampler")
	if code := reader.Wait(); code != 0 {
		t.Fatalf("the reader exited with code %d: %s", code, reader.Log())
	}
	scores, err := os.ReadFile(filepath.Join(folder, "scores.csv"))
	rig.Check(t, err)
	sameText(t, "the suspended reader's answer", string(scores), askFile(t, graph))
}

func TestDeployedServersDropAFrozenWorker(t *testing.T) {
	for _, path := range []string{"../deploy/compose/nats.conf", "../deploy/kubernetes/nats.conf"} {
		config, err := os.ReadFile(path)
		rig.Check(t, err)
		if !strings.Contains(string(config), "\nping_interval: \"2s\"\n") {
			t.Errorf("%s sets no ping interval for clients", path)
		}
	}
}
