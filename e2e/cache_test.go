package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
)

func TestATruncatedCacheFileIsFetchedAgain(t *testing.T) {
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
