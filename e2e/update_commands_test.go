//go:build unix

package e2e

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// edgesOf returns the lines of `graph get` in order, without the header.
func edgesOf(t *testing.T, at, name string) string {
	t.Helper()
	lines := strings.Fields(rig.Run(t, at, "graph", "get", name, "-o", "-"))[1:]
	slices.Sort(lines)
	return strings.Join(lines, " ")
}

func awaitEdges(t *testing.T, at, name, want string) {
	t.Helper()
	rig.Eventually(t, func() error {
		if rig.Try(t, at, "graph", "labels", name, "--server=").Code != 0 {
			return fmt.Errorf("there is no graph %s", name)
		}
		if got := edgesOf(t, at, name); got != want {
			return fmt.Errorf("the graph has %q, want %q", got, want)
		}
		return nil
	})
}

// pipeInto starts a command whose standard input stays open.
func pipeInto(t *testing.T, words ...string) (*rig.Process, io.WriteCloser) {
	t.Helper()
	cmd := rig.Command(t, words...)
	pipe, err := cmd.StdinPipe()
	rig.Check(t, err)
	return rig.Start(t, cmd), pipe
}

func writeText(t *testing.T, w io.Writer, text string) {
	t.Helper()
	_, err := io.WriteString(w, text)
	rig.Check(t, err)
}

func exitsWith(t *testing.T, p *rig.Process, code int, patterns ...string) {
	t.Helper()
	if got := p.Wait(); got != code {
		t.Errorf("exit code %d, want %d:\n%s", got, code, p.Log())
	}
	matchesAll(t, p.Log(), patterns...)
}

func TestGraphUpdateGivesTheScoresOfADenseSolveAndGetKeepsThem(t *testing.T) {
	t.Parallel()
	at := "NATS_URL=" + rig.Serve(t).URL
	for name, model := range map[string]*graphtest.Model{"directed": {}, "undirected": {Undirected: true}} {
		rng := rand.New(rand.NewPCG(1, 2))
		for i, op := range []messages.Op{messages.OpAdd, messages.OpSet, messages.OpRemove, messages.OpAdd} {
			text, change := "From;To;Weight\r\n", messages.Change{Op: op}
			for range 25 {
				from, to, weight := graphtest.Label(rng.IntN(12)), graphtest.Label(rng.IntN(12+4*i)), float64(rng.IntN(5))/2
				text += strings.ReplaceAll(fmt.Sprintf("%s;%s;%g\r\n", from, to, weight), ".", ",")
				change.Sources, change.Targets, change.Weights = append(change.Sources, from), append(change.Targets, to), append(change.Weights, weight)
			}
			model.Apply([]messages.Change{change}, 0)
			words := []string{at, "graph", "update", name, rig.File(t, "edges.csv", text), "--op", string(op)}
			if i == 0 {
				words = append(words, "--create", "--"+name)
			}
			sameText(t, "the revision", rig.Run(t, words...), fmt.Sprintln(i+1))
		}

		folder, want := t.TempDir(), model.Scores(0.85)
		stats := filepath.Join(folder, "stats.json")
		graphs := [][]string{{name, "--server=", "--max-staleness=1ms", "--stats", stats}}
		for _, file := range []string{"g.pprg", "g.csv", "g.tsv.gz"} {
			rig.Run(t, at, "graph", "get", name, "-o", filepath.Join(folder, file))
			graphs = append(graphs, []string{filepath.Join(folder, file)})
		}
		for _, graph := range graphs {
			rows, err := csv.NewReader(strings.NewReader(rig.Run(t, append([]string{at, "query", "--sources=all", "--targets=all", "--exact"}, graph...)...))).ReadAll()
			rig.Check(t, err)
			got := map[[2]string]float64{} // a score of zero has no row
			for _, row := range rows[1:] {
				got[[2]string(row)], _ = strconv.ParseFloat(row[2], 64)
			}
			for source, scores := range want {
				for target, score := range scores {
					if found := got[[2]string{source, target}]; !(math.Abs(found-score) < 1e-8) {
						t.Fatalf("%s: %s to %s is %g, want %g", graph[0], source, target, found, score)
					}
				}
			}
		}
		written, err := os.ReadFile(stats)
		rig.Check(t, err)
		matchesAll(t, string(written), `"revision": 4,`)
		sameText(t, "the labels", rig.Run(t, at, "graph", "labels", name, "--server="), strings.Join(model.Labels, "\n")+"\n")
		matchesAll(t, rig.Run(t, at, "graph", "list"), `EDGES +REVISION +LAG +LOG$`, fmt.Sprintf(`^%s .* %d +\d+ +4 +4 +[\d.]+ K?i?B$`, name, len(want)))
		id := strings.TrimSpace(rig.Run(t, at, "query", name, "--server=", "--sources=all", "--detach"))
		matchesAll(t, rig.Run(t, at, "batch", "show", id), `^revision +4$`)
	}
}

func TestTheGuideToUpdatesPrintsWhatItShows(t *testing.T) {
	t.Parallel()
	at := "NATS_URL=" + rig.Serve(t).URL
	for _, e := range codeBlocks(t, "../docs/live.md")[0].examples() {
		stdout, stderr := shell(t, t.TempDir(), e.command, at)
		if !e.matches(stderr+stdout, sameWithin(1e-5)) {
			t.Errorf("$ %s\nprinted\n%s%s\nand docs/live.md shows\n%s", e.command, stderr, stdout, e.shown)
		}
	}
}

func TestGraphUpdateFollowsTheDirectionsOfFileAndGraph(t *testing.T) {
	t.Parallel()
	at := "NATS_URL=" + rig.Serve(t).URL
	const mixed = "source,target,type\na,b,Undirected\nb,c,Directed\n"
	declared, plain := rig.File(t, "u.txt", "# Undirected graph: u\na b\nb b\n"), rig.File(t, "d.txt", "b a\na b\n")
	for _, step := range []struct {
		name, want string
		words      []string
	}{
		{"u", "a,b,1,Undirected b,b,1,Undirected", []string{declared, "--create"}},
		{"u", "a,b,2,Undirected b,b,1,Undirected", []string{plain, "--dedupe"}},
		{"d", "a,b,1 b,a,1 b,c,1", []string{rig.File(t, "m.csv", mixed), "--create"}},
		{"d", "a,b,2 b,a,2 b,b,1 b,c,1", []string{declared}},
		{"d", "a,a,0 b,b,1 b,c,1", []string{rig.File(t, "one.txt", "a b 1700000000\n"), "--undirected", "--op=remove"}},
	} {
		rig.Run(t, append([]string{at, "graph", "update", step.name}, step.words...)...)
		sameText(t, fmt.Sprint("the graph after ", step.words), edgesOf(t, at, step.name), step.want)
	}
	rig.Refused(t, 2, "is undirected, so --directed", at, "graph", "update", "u", plain, "--directed")
	rig.Refused(t, 2, "exists, and is directed", at, "graph", "update", "d", plain, "--create", "--undirected")
	update, pipe := pipeInto(t, at, "graph", "update", "m", "-", "--create")
	writeText(t, pipe, mixed)
	exitsWith(t, update, 2, `line 3: the edge is directed, and those above it made the graph undirected`)
}

func TestGraphUpdateAndGetNameWhatIsWrong(t *testing.T) {
	t.Parallel()
	at := "NATS_URL=" + rig.Serve(t).URL
	good := rig.File(t, "good.txt", "a @b\n")
	rig.Run(t, at, "graph", "put", "g", good, "--window=1h")
	rig.Run(t, at, "graph", "put", "old", "../internal/graph/testdata/format1.pprg")
	for says, words := range map[string][]string{
		"--create makes an empty graph":     {"update", "h", good},
		`--op is "clear"`:                   {"update", "g", good, "--op=clear"},
		"so it needs --create":              {"update", "g", good, "--window=1h"},
		"--window: the window is -1 s":      {"put", "g", good, "--window=-1s"},
		"its window is 1h0m0s":              {"update", "g", good, "--create", "--window=2h"},
		"column 3 looks like timestamps":    {"update", "g", rig.File(t, "times.txt", "a b 1082040961\n")},
		`line 200001: the weight "-1"`:      {"update", "g", rig.File(t, "late.txt", strings.Repeat("a b 1\n", 200_000)+"a b -1\n")},
		"--follow takes an edge list":       {"update", "g", rig.RandomGraph(t, 100, 1), "--follow"},
		"put it again":                      {"update", "old", good},
		"so --window cannot apply":          {"put", "g", "../internal/graph/testdata/format1.pprg", "--window=1h"},
		"give the graph's file with -o":     {"get", "g"},
		`goes by the extension ".xlsx"`:     {"get", "g", "-o", "g.xlsx"},
		"give --raw-labels":                 {"get", "g", "-o", "-"},
		`no graph is named "h"`:             {"labels", "h", "--server="},
		"a stored graph is already read":    {"labels", "g", "--server=", "--undirected"},
		"missing.txt: no such file or dire": {"update", "g", "missing.txt"},
	} {
		rig.Refused(t, 2, says, append([]string{at, "graph"}, words...)...)
	}
	matchesAll(t, rig.Run(t, at, "graph", "list"), `^g .* 2 +1 +0 +0 +0 B$`)
	sameText(t, "the graph", rig.Run(t, at, "graph", "get", "g", "-o", "-", "--raw-labels"), "source,target,weight\na,@b,1\n")
}

func TestGraphUpdateSendsLinesAsTheyComeAndSaysHowFarItGot(t *testing.T) {
	t.Parallel()
	at := "NATS_URL=" + rig.Serve(t).URL
	update, pipe := pipeInto(t, at, "graph", "update", "piped", "-", "--create")
	writeText(t, pipe, "a b\n")
	awaitEdges(t, at, "piped", "a,b,1")
	writeText(t, pipe, "# a note\nb c\noops\nc d\n")
	exitsWith(t, update, 2, `applied 2 edges, through line 3, as of revision 2$`, `standard input: line 4: too few fields`)
	sameText(t, "the graph", edgesOf(t, at, "piped"), "a,b,1 b,c,1")

	log, err := os.Create(filepath.Join(t.TempDir(), "log.csv"))
	rig.Check(t, err)
	defer log.Close()
	writeText(t, log, "source,target\n1,2\n3,4")
	update = rig.Start(t, rig.Command(t, at, "graph", "update", "followed", log.Name(), "--create", "--follow"))
	awaitEdges(t, at, "followed", "1,2,1")
	writeText(t, log, "5\n6,7")
	awaitEdges(t, at, "followed", "1,2,1 3,45,1")
	update.Signal(os.Interrupt)
	exitsWith(t, update, 130, `applied 2 edges, through line 3, as of revision 2$`)
	sameText(t, "the graph", edgesOf(t, at, "followed"), "1,2,1 3,45,1")
}

func TestOnlyWhatWasAddedLeavesAWindow(t *testing.T) {
	t.Parallel()
	at := "NATS_URL=" + rig.Serve(t).URL
	rig.Run(t, at, "graph", "put", "g", rig.File(t, "put.txt", "a b\n"), "--window=50ms")
	rig.Run(t, at, "graph", "update", "g", rig.File(t, "added.txt", "a b\nb c\n"))
	awaitEdges(t, at, "g", "a,b,1 c,c,0")
}

func TestGraphUpdateCutsALongFileAndKeepsItsOrder(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		config, label string
		lines         int
	}{
		"many lines":     {"max_payload: 8MB", "a", 2*messages.MaxChanges + 1},
		"small messages": {"max_payload: 128KB", strings.Repeat("a", 5000), 200},
	} {
		at := "NATS_URL=" + rig.Serve(t, "--config", rig.File(t, "nats.conf", c.config)).URL
		var text strings.Builder
		for i := range c.lines {
			fmt.Fprintf(&text, "%s,b,%d\n", c.label, c.lines+6-i)
		}
		cmd := rig.Command(t, at, "graph", "update", "g", "-", "--create", "--op=set")
		file, err := os.Open(rig.File(t, "edges.csv", text.String()))
		rig.Check(t, err)
		cmd.Stdin = file // which can be read twice
		exitsWith(t, rig.Start(t, cmd), 0, `applied 200(,001)? edges, as of revision ([3-9]|\d\d)$`)
		rig.Check(t, file.Close())
		sameText(t, name, edgesOf(t, at, "g"), c.label+",b,7")
	}
}

func TestGraphUpdateOutlastsARestartOfTheService(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t)
	at := "NATS_URL=" + serve.URL
	update, pipe := pipeInto(t, at, "graph", "update", "g", "-", "--create")
	writeText(t, pipe, "a b\n")
	awaitEdges(t, at, "g", "a,b,1")
	serve.Kill()
	writeText(t, pipe, "a b\n")
	update.Await(`pprflow: waiting for the service to take an update`)
	serve.Restart()
	rig.Check(t, pipe.Close())
	exitsWith(t, update, 0, `applied 2 edges, as of revision 2$`)
	sameText(t, "the graph", edgesOf(t, at, "g"), "a,b,2")
}

// The test itself answers here, since a real service is never busy or silent on cue.
func TestGraphUpdateRepeatsAnIDWhileBusyAndSaysWhatIsInDoubt(t *testing.T) {
	t.Parallel()
	url := rig.Serve(t, "--stages=none").URL
	var room atomic.Bool
	var first atomic.Pointer[string]
	unanswered := make(chan struct{}, 100)
	nc := rig.Connect(t, url)
	_, err := nc.Subscribe(messages.UpdateSubject, func(msg *nats.Msg) {
		var u messages.Update
		_ = wire.Strict(msg.Data, &u) // failing that, it has no id
		receipt := messages.UpdateReceipt{Error: messages.ErrBusy}
		if first.CompareAndSwap(nil, &u.ID); u.ID == "" || u.ID != *first.Load() {
			unanswered <- struct{}{}
			return
		} else if room.Load() {
			receipt = messages.UpdateReceipt{Revision: 7}
		}
		data, _ := json.Marshal(receipt)
		_ = msg.Respond(data) // or the command asks again
	})
	rig.Check(t, err)
	rig.Check(t, nc.Flush())

	update, pipe := pipeInto(t, "graph", "update", "g", "-", "--create", "--server", url)
	writeText(t, pipe, "a b\n")
	update.Await(`waiting for the service to take an update: the service is full`)
	room.Store(true)
	writeText(t, pipe, "b c\nc d\n")
	select {
	case <-unanswered:
	case <-rig.Context(t).Done():
		t.Fatal("no second update came")
	}
	update.Signal(os.Interrupt)
	exitsWith(t, update, 130, `applied 1 edge, through line 1, as of revision 7; the service did not confirm the next 2 edges, through line 3`)
}

func TestGraphUpdateNeedsOnlyAWritersLogin(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "PPRFLOW_SERVICE_PASSWORD=s", "PPRFLOW_CLIENT_PASSWORD=c", "PPRFLOW_WRITER_PASSWORD=w", "--config", "../deploy/nats/writer.conf")
	as := func(login string) string { return "NATS_URL=" + strings.Replace(serve.URL, "//", "//"+login+"@", 1) }
	file := rig.File(t, "edges.txt", "a b\n")
	rig.Run(t, as("writer:w"), "graph", "update", "g", file, "--create")
	refused := rig.Try(t, as("client:c"), "graph", "update", "g", file)
	matchesAll(t, refused.Stderr, `applied nothing$`, `pprflow\.v1\.update`)
	if got := rig.Try(t, as("writer:w"), "graph", "get", "g", "-o", "-"); got.Code == 0 || !strings.Contains(strings.ToLower(got.Stderr), "permission") {
		t.Errorf("a writer's graph get gave %+v", got)
	}
	sameText(t, "the graph", edgesOf(t, as("service:s"), "g"), "a,b,1")
}

func TestGraphUpdateGuessesNoDirectionThatItMayNotSee(t *testing.T) {
	t.Parallel()
	const config = `authorization {users: [{user: w, password: w, permissions: {publish: ["pprflow.v1.update"]}}]}`
	at := "NATS_URL=" + strings.Replace(rig.Serve(t, "--config", rig.File(t, "nats.conf", config)).URL, "//", "//w:w@", 1)
	file := rig.File(t, "edges.txt", "a b\n")
	rig.Run(t, at, "graph", "update", "u", file, "--create", "--undirected")
	rig.Run(t, at, "graph", "update", "u", file)
	rig.Refused(t, 2, "give --directed", at, "graph", "update", "u", file, "--undirected")
}

func TestListingChangesNothingAndGetHasNoExpiredEdge(t *testing.T) {
	t.Parallel()
	url := rig.Serve(t, "--stages=none").URL
	at, intake := "NATS_URL="+url, rig.Worker(t, url, "intake")
	rig.Run(t, at, "graph", "update", "g", rig.File(t, "added.txt", "a b\n"), "--create", "--window=1ms")
	store := filestore.New[graph.Info](rig.Connect(t, url), filestore.Graphs)
	rig.Eventually(t, func() error { // the count comes long after the window
		entry, err := store.Find(rig.Context(t), "g")
		if err == nil && entry.Revision == 0 {
			err = fmt.Errorf("the graph is not counted: %+v", entry)
		}
		return err
	})
	matchesAll(t, rig.Run(t, at, "graph", "list"), `^g .* 2 +1 +1 +1 +\d+ B$`)

	intake.Stop()
	matchesAll(t, rig.Run(t, at, "graph", "list"), `^g .* 2 +1 +1 +1 +0 B$`)
	rig.Worker(t, url, "intake")
	sameText(t, "the graph", edgesOf(t, at, "g"), "a,a,0 b,b,0")
}
