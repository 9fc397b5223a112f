package compat

import (
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/messages"
)

// The samples of a release. It made all the others from the edges.
const (
	edgesFile    = "edges.csv"
	snapshotFile = "graph.pprg"
	indexFile    = "index.ppri"
	accountsFile = "accounts.conf"
	dataFile     = "data.tar.gz"
	batchesFile  = "batches.jsonl" // those in the data folder
)

// century is the --keep and the timeout of every sample, so that none expires.
const century = "876000h"

// indexed is how many nodes a sample's index holds, from the first on.
const indexed = 4

func TestASnapshotAndAnIndexOpen(t *testing.T) {
	t.Parallel()
	eachRelease(t, func(t *testing.T, r release) {
		o := newOracle(t, r.file(edgesFile))
		if labels := strings.Fields(rig.Run(t, "graph", "labels", r.file(snapshotFile))); !slices.Equal(labels, o.labels) {
			t.Errorf("the labels are %q, want %q", labels, o.labels)
		}
		all := messages.Query{AllSources: true, Exact: true}
		o.check(t, all, csvRows(t, all, rig.Run(t, "query", r.file(snapshotFile), "--sources=all", "--exact")))

		// The index must also fit the graph as it is read today.
		for _, graph := range []string{snapshotFile, edgesFile} {
			q := messages.Query{Sources: o.cycle(0, indexed), Targets: o.cycle(0, indexed)}
			pushes := func(words ...string) int64 {
				stats := filepath.Join(t.TempDir(), "stats.json")
				o.check(t, q, csvRows(t, q, rig.Run(t, slices.Concat([]string{"query", r.file(graph), "--method=fwbw", "--stats", stats}, flagsOf(t, q), words)...)))
				return decode[messages.Stats](t, readFile(t, stats)).Pushes
			}
			if with, without := pushes("--index", r.file(indexFile)), pushes(); with >= without {
				t.Errorf("%s takes %d pushes with the index, and %d without", graph, with, without)
			}
		}
	})
}

func TestADataFolderOpensAndItsBatchesFinish(t *testing.T) {
	t.Parallel()
	eachRelease(t, func(t *testing.T, r release) {
		var batches []batch
		for line := range strings.Lines(readFile(t, r.file(batchesFile))) {
			batches = append(batches, decode[batch](t, line))
		}
		if !slices.ContainsFunc(batches, func(b batch) bool { return !b.State.Ended() && b.Published > 0 }) {
			t.Fatal("the sample has no batch that was stopped part-way")
		}
		o := newOracle(t, r.file(edgesFile))
		serve := rig.Serve(t, "--data", unpack(t, readFile(t, r.file(dataFile))), "--keep", century)
		s := connect(t, serve.URL)
		s.checkBatches(t, o, batches)
		checkStore(t, o, serve.URL)

		// A client that lost its receipt may ask again, even across an upgrade.
		for _, b := range batches {
			b.Query.ID = b.Receipt.ID
			if got := s.submitJSON(t, b.Query); got.Method != b.Receipt.Method || got.Rows != b.Receipt.Rows {
				t.Errorf("%s gets the receipt %+v when submitted again, want %+v", b.Name, got, b.Receipt)
			}
		}
	})
}

// checkStore wants the stored graph and index to be listed, and to serve a new query.
func checkStore(t *testing.T, o *oracle, url string) {
	t.Helper()
	for kind, name := range map[string]string{"graph": graphName, "index": indexName} {
		if got := storedNames(t, rig.Current(t), url, kind); !slices.Equal(got, []string{name}) {
			t.Errorf("%s list gives %q, want %s", kind, got, name)
		}
	}
	q := messages.Query{Sources: o.cycle(0, 2*indexed), Targets: o.cycle(0, 2*indexed)}
	o.check(t, q, csvRows(t, q, rig.Run(t, append([]string{"query", graphName, "--server", url, "--index", indexName}, flagsOf(t, q)...)...)))
}

func storedNames(t *testing.T, program rig.Program, url, kind string) (names []string) {
	t.Helper()
	for _, entry := range decode[[]struct{ Name string }](t, program.Run(t, kind, "list", "--json", "--server", url)) {
		names = append(names, entry.Name)
	}
	return names
}

// The sample is the data folder of a serve that had no sampler, and a century for
// --keep and --batch-timeout. It holds examples/friends.csv and two batches of the
// scores of bo and cy from ann: an exact one that is done, and one by fwbw that is
// open. It is the oldest folder of format 1, and is never written again.
func TestADataFolderOfFormat1StillOpens(t *testing.T) {
	t.Parallel()
	const done, open = "9a966b7d-9c7b-4496-b6a5-8467705ba1d4", "49a82f23-0bd9-4b99-96dd-5e7bbc65faf9"
	data := unpack(t, readFile(t, "testdata/data-format1.tar.gz"))
	serve := rig.Serve(t, "--data", data, "--keep", century)
	s := connect(t, serve.URL)

	const d = damping
	ann := (1 - d) / (1 - d*d*(1+d)/2)
	bo, cy := ann*d/2, ann*d*(1+d)/2
	fresh, err := s.client.Submit(rig.Context(t), messages.Query{Graph: "friends", Sources: []string{"ann"}, Targets: []string{"bo", "cy"}, Exact: true})
	rig.Check(t, err)
	for id, slack := range map[string]float64{done: 1e-8, open: epsilon, fresh.ID: 1e-8} {
		rows := s.rows(t, id)
		if len(rows) != 1 || len(rows[0].Scores) != 2 || !(math.Abs(rows[0].Scores[0]/bo-1) <= slack && math.Abs(rows[0].Scores[1]/cy-1) <= slack) {
			t.Errorf("batch %s gives %+v, want %g and %g", id, rows, bo, cy)
		}
	}

	again := []string{"serve", "--listen=127.0.0.1:0", "--data", data}
	rig.Refused(t, 1, "in use", again...)
	serve.Kill()
	rig.Check(t, os.WriteFile(filepath.Join(data, "format"), []byte("pprflow data 999\n"), 0o600))
	rig.Refused(t, 1, "use the release that wrote it", again...)
}

// failProb keeps luck out of the tests: no score in any of them should miss its bound.
const failProb = 1e-12

// flagsOf spells a query's lists and its accuracy as flags.
func flagsOf(t *testing.T, q messages.Query) []string {
	flags := []string{"--fail-prob", strconv.FormatFloat(failProb, 'g', -1, 64)}
	file := func(flag, header string, lines []string) {
		if len(lines) > 0 {
			flags = append(flags, flag, rig.File(t, "list.csv", header+strings.Join(lines, "\n")+"\n"))
		}
	}
	var pairs, seeds []string
	for _, pair := range q.Pairs {
		pairs = append(pairs, strings.Join(pair, ","))
	}
	for _, set := range q.Personalization {
		for i, node := range set.Nodes {
			seeds = append(seeds, set.Name+","+node+","+strconv.FormatFloat(set.Weights[i], 'g', -1, 64))
		}
	}
	file("--sources", "", q.Sources)
	file("--targets", "", q.Targets)
	file("--pairs", "source,target\n", pairs)
	file("--personalization", "set,node,weight\n", seeds)
	if q.AllSources {
		flags = append(flags, "--sources=all")
	}
	if q.Top > 0 {
		flags = append(flags, "--top", strconv.Itoa(q.Top))
	}
	if q.Exact {
		flags = append(flags, "--exact")
	}
	return flags
}

// score is a line of the command's output.
type score struct {
	Source string  `parquet:"source"`
	Target string  `parquet:"target"`
	Score  float64 `parquet:"score"`
}

func csvRows(t *testing.T, q messages.Query, text string) []messages.Row {
	t.Helper()
	lines, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	rig.Check(t, err)
	var scores []score
	for _, line := range lines[min(1, len(lines)):] {
		value, err := strconv.ParseFloat(line[2], 64)
		rig.Check(t, err)
		scores = append(scores, score{line[0], line[1], value})
	}
	return rowsOf(q, scores)
}

// rowsOf gathers lines into rows, for a query that has no row twice running.
func rowsOf(q messages.Query, scores []score) (rows []messages.Row) {
	byTarget := len(q.Sources)+len(q.Personalization)+len(q.Pairs) == 0 && !q.AllSources
	for _, s := range scores {
		head := messages.Row{Source: s.Source}
		if byTarget {
			head = messages.Row{Target: s.Target}
		}
		if n := len(rows); n == 0 || rows[n-1].Source != head.Source || rows[n-1].Target != head.Target {
			rows = append(rows, head)
		}
		row := &rows[len(rows)-1]
		if row.Scores = append(row.Scores, s.Score); byTarget {
			row.Sources = append(row.Sources, s.Source)
		} else {
			row.Targets = append(row.Targets, s.Target)
		}
	}
	return rows
}
