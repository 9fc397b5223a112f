//go:build released

package compat

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/messages"
)

func TestAReleasedProgram(t *testing.T) {
	t.Parallel()
	eachRelease(t, func(t *testing.T, r release) {
		_, old := r.build(t)
		o := newOracle(t, r.file(edgesFile))
		for name, test := range map[string]func(*testing.T, release, rig.Program, *oracle){
			"stores and queries":           storesAndQueries,
			"follows and cancels batches":  followsAndCancels,
			"is upgraded on a NATS server": isUpgraded,
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				test(t, r, old, o)
			})
		}
	})
}

// storesAndQueries has the release's program as a client of today's service.
func storesAndQueries(t *testing.T, r release, old rig.Program, o *oracle) {
	url := rig.Serve(t).URL
	ask := func(t *testing.T, words ...string) string {
		t.Helper()
		return old.Run(t, append(words, "--server", url)...)
	}
	ask(t, "graph", "put", graphName, r.file(edgesFile))
	ask(t, "index", "put", indexName, r.file(indexFile))
	checkStore(t, o, url)

	queries := shapes(o, 6)
	queries["every source"] = messages.Query{AllSources: true, Top: 3}
	queries["whole rows"] = messages.Query{Sources: o.cycle(0, 2)}
	// Too long for one message, so it is uploaded in parts.
	queries["long"] = messages.Query{Top: 3, Personalization: []messages.SeedSet{
		{Name: "many", Nodes: o.cycle(0, 100_000), Weights: slices.Repeat([]float64{0.1}, 100_000)},
	}}
	for name, q := range queries {
		t.Run(name, func(t *testing.T) {
			o.check(t, q, csvRows(t, q, ask(t, append([]string{"query", graphName}, flagsOf(t, q)...)...)))
		})
	}
	for _, format := range []string{"csv", "tsv", "table", "jsonl", "parquet", "npy"} {
		t.Run(format, func(t *testing.T) {
			q := queries["matrix"]
			o.check(t, q, readOutput(t, q, format, ask(t, append([]string{"query", graphName, "--index", indexName, "--format", format}, flagsOf(t, q)...)...)))
		})
	}
	if out := old.Try(t, "query", graphName, "--source=nobody", "--server", url); out.Code != 2 || !strings.Contains(out.Stderr, "nobody") {
		t.Errorf("an unknown label gives %+v, want exit code 2 and the label", out)
	}

	// It also lists and deletes what today's program stored.
	for _, stored := range []struct{ kind, name, file string }{{"index", indexName, indexFile}, {"graph", graphName, snapshotFile}} {
		rig.Run(t, stored.kind, "put", "today", r.file(stored.file), "--server", url)
		for left := []string{stored.name, "today"}; ; left = left[1:] {
			for _, program := range []rig.Program{old, rig.Current(t)} {
				if got := storedNames(t, program, url, stored.kind); !slices.Equal(got, left) {
					t.Errorf("%s %s list gives %q, want %q", program, stored.kind, got, left)
				}
			}
			if len(left) == 0 {
				break
			}
			ask(t, stored.kind, "delete", left[0])
		}
	}
}

// readOutput reads a matrix in any format.
func readOutput(t *testing.T, q messages.Query, format, content string) []messages.Row {
	var scores []score
	switch format {
	case "jsonl":
		for line := range strings.Lines(content) {
			scores = append(scores, decode[score](t, line))
		}
	case "parquet":
		var err error
		scores, err = parquet.Read[score](strings.NewReader(content), int64(len(content)))
		rig.Check(t, err)
	case "npy":
		_, values, _ := strings.Cut(content, "\n")
		for i, value := range slices.Collect(slices.Chunk([]byte(values), 8)) {
			scores = append(scores, score{q.Sources[i/len(q.Targets)], q.Targets[i%len(q.Targets)], math.Float64frombits(binary.LittleEndian.Uint64(value))})
		}
	default:
		var lines []string
		for line := range strings.Lines(content) {
			lines = append(lines, strings.Join(strings.Fields(line), ","))
		}
		return csvRows(t, q, strings.Join(lines, "\n"))
	}
	return rowsOf(q, scores)
}

// followsAndCancels starts without the stages that would end a batch, so that it
// sees batches both open and ended.
func followsAndCancels(t *testing.T, r release, old rig.Program, o *oracle) {
	url := rig.Serve(t, "--stages=intake").URL
	ask := func(words ...string) string { return old.Run(t, append(words, "--server", url)...) }
	ask("graph", "put", graphName, r.file(snapshotFile))
	q := shapes(o, 6)["matrix"]
	detach := func() string {
		return strings.TrimSpace(ask(append([]string{"query", graphName, "--method=fwbw", "--detach"}, flagsOf(t, q)...)...))
	}
	kept, cancelled := detach(), detach()
	if b := decode[messages.Batch](t, ask("batch", "show", kept, "--json")); b.ID != kept || b.State.Ended() || b.Rows != len(q.Sources) {
		t.Errorf("the open batch is shown as %+v", b)
	}
	if status := decode[messages.Status](t, ask("status", "--json")); status.Queued+status.Running != 2 || len(status.Stages) != 6 {
		t.Errorf("the status is %+v, want two open batches and six stages", status)
	}

	ask("batch", "cancel", cancelled)
	if out := old.Try(t, "batch", "results", cancelled, "--server", url); out.Code != 1 {
		t.Errorf("the results of a cancelled batch give %+v, want exit code 1", out)
	}
	rig.Worker(t, url, "all")
	o.check(t, q, csvRows(t, q, ask("batch", "results", kept)))

	states := map[string]messages.State{}
	for _, b := range decode[[]messages.Batch](t, ask("batch", "list", "--json")) {
		states[b.ID] = b.State
	}
	if len(states) != 2 || states[kept] != messages.Done || states[cancelled] != messages.Cancelled {
		t.Errorf("the batches are %v, want %s done and %s cancelled", states, kept, cancelled)
	}
	for text, words := range map[string][]string{"sampler": {"status"}, cancelled: {"batch", "list"}, "aggregator": {"batch", "show", kept}} {
		if out := ask(words...); !strings.Contains(out, text) {
			t.Errorf("%q does not mention %s:\n%s", words, text, out)
		}
	}
}

// isUpgraded replaces the release's processes while the NATS server runs on, so that
// even its memory streams hold what the release left: tasks, blobs and joins.
func isUpgraded(t *testing.T, r release, old rig.Program, o *oracle) {
	url := rig.NATS(t, rig.File(t, "nats.conf", "max_payload: 1MB\n")).URL
	serve := old.ServeOn(t, url, "--stages=none")
	batches := leaveWork(t, r, old, o, url)
	serve.Stop()

	rig.ServeOn(t, url)
	connect(t, url).checkBatches(t, o, batches)
	checkStore(t, o, url)
}
