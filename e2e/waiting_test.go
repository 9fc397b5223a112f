//go:build unix

package e2e

import (
	"errors"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/messages"
)

func TestTheClientAndTheLogNameAStageWithNoWorker(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages", allButSampler)
	putRandomGraph(t, serve.URL, 500)
	query := rig.Start(t, rig.Command(t, slices.Concat([]string{"query", "g", "--server", serve.URL}, matrixFlags())...))
	query.Await(`pprflow: waiting for batch .*a worker at sampler, which has none`)
	serve.Await(`msg="a stage has no worker" stage=sampler`)

	s, q := openSession(t, serve.URL), matrixQuery(0, 5)
	q.Timeout = 0.5
	rig.Eventually(t, func() error { // a busy machine may spend the timeout on planning
		if _, err := s.Query(rig.Context(t), q); !errors.Is(err, messages.ErrDeadlineExceeded) || !strings.Contains(err.Error(), "sampler has no worker") {
			return errors.Join(errors.New("the query's error does not name the stage"), err)
		}
		return nil
	})

	serve.Kill()
	query.Await(`pprflow: waiting for the connection to NATS`)
	serve.Restart()
	serve.Await(`msg="a stage has no worker" stage=sampler`)
	rig.Worker(t, serve.URL, "sampler")
	serve.Await(`msg="a stage has a worker again" stage=sampler`)
	if code := query.Wait(); code != 0 {
		t.Errorf("the query exited with code %d: %s", code, query.Log())
	}
}

func TestWithNoIntakeStatusNamesItAndNotServe(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages=none")
	rig.Refused(t, 3, "every request: start pprflow worker intake", "status", "--server", serve.URL)
	serve.Await(`msg="a stage has no worker" stage=intake`)
}

func TestCommandsSayThatTheyWaitForAFrozenServerOrForInput(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t)
	cmd := rig.Command(t, "graph", "put", "g", "-", "--server", serve.URL)
	input, err := cmd.StdinPipe()
	rig.Check(t, err)
	put := rig.Start(t, cmd)
	put.Await(`pprflow: waiting for the end of standard input`)
	serve.Signal(syscall.SIGSTOP)
	_, err = input.Write([]byte("a b\n"))
	rig.Check(t, errors.Join(err, input.Close()))
	put.Await(`pprflow: waiting for NATS to store the graph`)
}
