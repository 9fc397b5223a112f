package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/messages"
)

// bulkyQuery has an answer of about 13 bytes for each source and node.
func bulkyQuery(sources int) messages.Query {
	return messages.Query{Graph: "g", Sources: nodeRange(0, sources), Exact: true}
}

func (s *session) results() messages.Storage {
	s.t.Helper()
	stores := s.status().Storage
	return stores[slices.IndexFunc(stores, func(store messages.Storage) bool { return store.Name == "results" })]
}

// fillResults submits large batches until one waits for room, and returns that.
func (s *session) fillResults(q messages.Query) (waiting string) {
	s.t.Helper()
	for {
		id, full := s.submit(q), false
		rig.Eventually(s.t, func() error {
			full = s.results().Full
			if b, err := s.Batch(rig.Context(s.t), id); err != nil || !full && b.State != messages.Done {
				return errors.Join(err, fmt.Errorf("the batch is %s: %s", b.State, fmt.Sprint(b.Error)))
			}
			return nil
		})
		if full {
			return s.submit(q)
		}
	}
}

// wantWorkingWithFullResults checks all that must go on while large batches wait.
func wantWorkingWithFullResults(t *testing.T, serve *rig.Daemon, s *session, waiting string) {
	t.Helper()
	if code, body := serve.Get("/readyz"); code != http.StatusOK {
		t.Errorf("/readyz gives %d: %s", code, body)
	}
	if status := rig.Run(t, "status", "--server", serve.URL); !strings.Contains(status, "full: large batches wait") {
		t.Errorf("status says:\n%s", status)
	}
	awaitNotice(t, serve.URL, waiting, "older results to expire")
	metrics := serve.Metrics()
	used, limit := metrics[`pprflow_storage_used_bytes{store="results"}`], metrics[`pprflow_storage_limit_bytes{store="results"}`]
	if !(used > 0.9*limit && used <= limit) {
		t.Errorf("the metrics have results at %g of %g bytes", used, limit)
	}
	if rows := s.answer(matrixQuery(0, 2)); len(rows) != 2 {
		t.Errorf("a small batch has %d rows", len(rows))
	}
	rig.Run(t, "graph", "put", "other", rig.RandomGraph(t, 1000, 2), "--server", serve.URL)
	rig.Run(t, "batch", "cancel", waiting, "--server", serve.URL)
	if _, err := s.read(rig.Context(t), waiting); !errors.Is(err, messages.ErrCancelled) {
		t.Errorf("the cancelled batch ends with %v", err)
	}
}

func TestFullResultsHoldUpOnlyLargeBatches(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--results-size=8MiB", "--fsync=false")
	putRandomGraph(t, serve.URL, 2000)
	s := openSession(t, serve.URL)
	wantWorkingWithFullResults(t, serve, s, s.fillResults(bulkyQuery(100)))
}

func TestAnAnswerThatCannotBeHeldIsTooLarge(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--results-size=2MiB", "--fsync=false")
	putRandomGraph(t, serve.URL, 4000)
	s := openSession(t, serve.URL)
	earlier := s.submit(matrixQuery(0, 2))

	certain := bulkyQuery(4000)
	certain.Dense = true
	if _, err := s.Submit(rig.Context(t), certain); !errors.Is(err, messages.ErrTooLarge) {
		t.Errorf("submitting a dense answer gives %v", err)
	}
	if _, err := s.read(rig.Context(t), s.submit(bulkyQuery(100))); !errors.Is(err, messages.ErrTooLarge) {
		t.Errorf("an answer of unknown size ends with %v", err)
	}
	// Its rows have made way, and nobody else's.
	if next, kept := s.answer(matrixQuery(0, 400)), s.rows(earlier); len(next) != 400 || len(kept) != 2 {
		t.Errorf("the next batch has %d rows, and the earlier one %d", len(next), len(kept))
	}
}
