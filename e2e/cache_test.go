package e2e

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

func TestATruncatedCacheFileIsFetchedAgain(t *testing.T) {
	t.Parallel()
	cache := t.TempDir()
	serve := rig.Serve(t, "--cache", cache)
	putRandomGraph(t, serve.URL, 5000)
	s, q := openSession(t, serve.URL), rankingQuery(1000)
	want := s.answer(q)
	truncate := func() { rig.Check(t, os.Truncate(onlyMatch(t, filepath.Join(cache, "graph", "*.cached")), 100)) }

	truncate()
	samplers := s.watch(bus.Queue(flow.Sampler).Prefix + ">")
	id := s.submit(q)
	<-samplers
	truncate()
	sameRows(t, "the batch", s.rows(id), want)
}

// blockCache puts a file where the folder of graphs should be, which stops even root.
func blockCache(t *testing.T, cache string) (unblock func()) {
	t.Helper()
	folder := filepath.Join(cache, "graph")
	rig.Eventually(t, func() error { // the worker may make the folder again in between
		return cmp.Or(os.RemoveAll(folder), os.WriteFile(folder, nil, 0o600))
	})
	return func() { rig.Check(t, os.Remove(folder)) }
}

// awaitPage waits until a path gives the status, and a body that has the text.
func awaitPage(t *testing.T, d *rig.Daemon, path string, status int, text string) {
	t.Helper()
	rig.Eventually(t, func() error {
		if code, body := d.Get(path); code != status || !strings.Contains(body, text) {
			return fmt.Errorf("%s of %v gives %d and %.300q, want %d and %q", path, d, code, body, status, text)
		}
		return nil
	})
}

func TestAWorkerThatCannotWriteItsCacheTakesNoTasks(t *testing.T) {
	t.Parallel()
	serve, cache := rig.Serve(t, "--stages", allButSampler), t.TempDir()
	putRandomGraph(t, serve.URL, 500)
	s, worker := openSession(t, serve.URL), rig.Worker(t, serve.URL, "sampler", "--cache", cache)
	unblock := blockCache(t, cache)
	id := s.submit(matrixQuery(0, 20))

	why := filepath.Join(cache, "graph") + " cannot be written"
	awaitPage(t, worker, "/readyz", http.StatusServiceUnavailable, why)
	rig.Eventually(t, func() error {
		workers := s.status().Workers
		if !slices.ContainsFunc(workers, func(w messages.Worker) bool { return strings.Contains(fmt.Sprint(w.Problems), why) }) {
			return fmt.Errorf("the workers are %+v", workers)
		}
		return nil
	})
	awaitPage(t, serve, "/api/v1/overview", http.StatusOK, why)
	awaitNotice(t, serve.URL, id, "a worker at sampler that can work")
	unblock()
	s.rows(id)
	awaitPage(t, worker, "/readyz", http.StatusOK, "")
}

func TestAnIntakeThatCannotWriteItsCacheLeavesQueriesToAnother(t *testing.T) {
	t.Parallel()
	cache := t.TempDir()
	serve := rig.Serve(t, "--cache", cache)
	putRandomGraph(t, serve.URL, 100)
	s, q := openSession(t, serve.URL), messages.Query{Graph: "g", Sources: []string{"1"}, Top: 1}
	unblock := blockCache(t, cache)
	if _, err := s.Query(rig.Context(t), q); !errors.Is(err, messages.ErrUnavailable) || !strings.Contains(err.Error(), "cannot be written") {
		t.Errorf("with no other worker, a query gave %v", err)
	}

	askMany := func() (err error) {
		for i := 0; i < 30 && err == nil; i++ {
			_, err = s.Query(rig.Context(t), q)
		}
		return err
	}
	other := rig.Worker(t, serve.URL, "all")
	rig.Eventually(t, askMany)
	unblock()
	other.Stop()
	rig.Eventually(t, askMany)
}
