//go:build unix

package e2e

import (
	"bufio"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/messages"
)

func TestSIGTERMLetsAWorkerFinishItsTask(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages", allButSampler)
	putRandomGraph(t, serve.URL, 10000)
	s := openSession(t, serve.URL)
	cache := t.TempDir()
	leaver := rig.Worker(t, serve.URL, "sampler", "--cache", cache)
	q := rankingQuery(400)
	q.Groups = 1
	id := s.submit(q)
	rig.Eventually(t, func() error { // the first thing that the task does is to fetch the graph
		if len(filesIn(t, filepath.Join(cache, "graph"))) == 0 {
			return errors.New("the sampler has no task")
		}
		return nil
	})
	leaver.Stop()

	// No other sampler ever joins, so the answer is the leaver's work.
	if rows := s.rows(id); len(rows) != len(q.Sources) {
		t.Errorf("got %d rows, want %d", len(rows), len(q.Sources))
	}
}

func TestAWorkerWaitsForItsServerAndOutlivesARestart(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages", allButSampler)
	graph := putRandomGraph(t, serve.URL, 500)
	id := detach(t, serve.URL)
	serve.Stop()

	worker := &rig.Daemon{Process: rig.Start(t, rig.Command(t,
		"NATS_URL="+serve.URL, "worker", "sampler", "--http=127.0.0.1:0", "--cache", t.TempDir(), "--log-format=json"))}
	worker.HTTP = worker.Await(`"http":"(.*?)"`)
	worker.Await(`"msg":"waiting for NATS"`)
	alive, _ := worker.Get("/healthz")
	if ready, _ := worker.Get("/readyz"); alive != http.StatusOK || ready != http.StatusServiceUnavailable {
		t.Errorf("with no server, /healthz gives %d and /readyz %d", alive, ready)
	}
	serve.Restart()
	want := askFile(t, graph)
	sameText(t, "the batch that was open", rig.Run(t, "batch", "results", id, "--server", serve.URL), want)
	serve.Restart()
	sameText(t, "the answer after a crash", askService(t, serve.URL), want)
	worker.Stop()
}

func TestCtrlCLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages", allButSampler)
	graph := putRandomGraph(t, serve.URL, 10000)
	s := openSession(t, serve.URL)
	for _, where := range [][]string{{graph}, {"g", "--server", serve.URL}} {
		folder := t.TempDir()
		query := rig.Start(t, rig.Command(t, slices.Concat([]string{"TMPDIR=" + folder, "query"}, where, []string{
			"--sources=all", "--top=10", "--method=fwbw", "-o", filepath.Join(folder, "top.csv"), "--stats", filepath.Join(folder, "stats.json"),
		})...))
		rig.Eventually(t, func() error {
			if begun := filesIn(t, folder); len(begun) < 2 {
				return fmt.Errorf("the query has opened %v", begun)
			}
			return nil
		})
		query.Signal(os.Interrupt)
		if code, left := query.Wait(), filesIn(t, folder); code != 130 || len(left) > 0 {
			t.Errorf("%v: exit code %d, leaving %v", where, code, left)
		}
	}
	wantOneCancelled(s)
}

func TestCtrlCBeforeTheReceiptCancelsTheBatch(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages=intake")
	putRandomGraph(t, serve.URL, 10000) // fetching and planning on it take a while
	s := openSession(t, serve.URL)
	submissions := s.watch(messages.SubmitSubject)
	query := rig.Start(t, rig.Command(t, "query", "g", "--server", serve.URL, "--sources=all", "--top=10"))
	select {
	case <-submissions:
	case <-rig.Context(t).Done():
		t.Fatal("nothing was submitted")
	}
	query.Signal(os.Interrupt)
	if code := query.Wait(); code != 130 {
		t.Errorf("the exit code is %d", code)
	}
	wantOneCancelled(s)
}

func TestAClosedPipeLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t)
	graph := putRandomGraph(t, serve.URL, 10000)
	for _, where := range [][]string{{graph}, {"g", "--server", serve.URL}} {
		folder := t.TempDir()
		reader, writer, err := os.Pipe()
		rig.Check(t, err)
		cmd := rig.Command(t, slices.Concat([]string{"TMPDIR=" + folder, "query"}, where, []string{"--sources=all", "--epsilon=0.5"})...)
		cmd.Stdout = writer
		query := rig.Start(t, cmd)
		rig.Check(t, writer.Close())
		header, _ := bufio.NewReader(reader).ReadString('\n')
		rig.Check(t, reader.Close())
		if code, left := query.Wait(), filesIn(t, folder); header != "source,target,score\n" || code != 0 || len(left) > 0 {
			t.Errorf("%v: read %q, then exit code %d, leaving %v\n%s", where, header, code, left, query.Log())
		}
	}
	wantOneCancelled(openSession(t, serve.URL))
}

func filesIn(t *testing.T, folder string) []os.DirEntry {
	t.Helper()
	entries, err := os.ReadDir(folder)
	rig.Check(t, err)
	return entries
}

func wantOneCancelled(s *session) {
	s.t.Helper()
	s.awaitTidy()
	batches, err := s.Batches(rig.Context(s.t))
	if err != nil || len(batches) != 1 || batches[0].State != messages.Cancelled {
		s.t.Errorf("the batches are %+v (%v), want one that is cancelled", batches, err)
	}
}
