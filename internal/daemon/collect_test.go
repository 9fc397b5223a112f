package daemon

import (
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/graphsvc"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/index"
	"github.com/pprflow/pprflow/messages"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestOnlyVersionsThatNoBatchIsOnAreCollected(t *testing.T) {
	ctx, quiet := t.Context(), slog.New(slog.DiscardHandler)
	p := &process{log: quiet, config: Config{
		Embedded: &bus.ServerOptions{Listen: "127.0.0.1:0", Data: t.TempDir()}, Cache: graphsvc.CacheOptions{Dir: t.TempDir()},
	}}
	p.config.Service.Stages = []flow.Stage{flow.Intake} // so that a batch stays open
	defer p.stop()
	nc, _, err := p.connect(ctx)
	running := must(p.startStages(ctx, must(nc, err)))
	files := must(graphsvc.New(nc, p.config.Cache))
	defer files.Close()
	graphs, indexes := filestore.New[graph.Info](nc, filestore.Graphs), filestore.New[index.Info](nc, filestore.Indexes)

	g := graphtest.Random(1, 30).Graph
	putIndex := func(node uint32) (version string) {
		path := filepath.Join(t.TempDir(), "index")
		must(index.Build(ctx, g, path, index.BuildOptions{Damping: 0.85, Forward: 1e-3, Backward: 1e-3, Nodes: []uint32{node}, Budget: 1 << 20}))
		x := must(index.Open(path))
		defer x.Close()
		return must(indexes.Put(ctx, "x", x)).Version
	}
	graphVersion, unused, used := must(graphs.Put(ctx, "g", g)).Version, putIndex(0), putIndex(1)
	labels := graphtest.Labels(0, 2)
	receipt := must(client.New(nc).Submit(ctx, messages.Query{Graph: "g", Index: "x", Sources: labels, Targets: labels, Method: "fwbw"}))
	must(0, graphs.Delete(ctx, "g"))
	must(0, indexes.Delete(ctx, "x"))

	var log strings.Builder
	c := collector{files, running, time.Nanosecond, slog.New(slog.NewTextHandler(&log, nil))}
	collect := func() { must(0, c.collect(ctx)) }
	removed := func(version string) bool { return strings.Contains(log.String(), version) }
	collect() // one marks, and the next removes
	collect()
	if !removed(unused) || removed(used) || removed(graphVersion) {
		t.Fatalf("want only the index %s removed:\n%s", unused, &log)
	}

	must(client.New(nc).Cancel(ctx, receipt.ID))
	for len(must(running.Pinned(ctx))) > 0 { // the batch is closed in the background
		time.Sleep(time.Millisecond)
	}
	collect()
	collect()
	if !removed(used) || !removed(graphVersion) {
		t.Errorf("want everything removed:\n%s", &log)
	}
}
