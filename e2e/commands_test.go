package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

// matrixFlags is a query that passes through all six stages.
func matrixFlags(more ...string) []string {
	return append([]string{"--source=1", "--source=2", "--source=3", "--target=3", "--target=4", "--method=fwbw"}, more...)
}

// askFile answers matrixFlags in a one-off command.
func askFile(t *testing.T, graph string, more ...string) string {
	t.Helper()
	return rig.Run(t, append([]string{"query", graph}, matrixFlags(more...)...)...)
}

// askService answers matrixFlags on the stored graph "g".
func askService(t *testing.T, url string, more ...string) string {
	t.Helper()
	return rig.Run(t, append([]string{"query", "g", "--server", url}, matrixFlags(more...)...)...)
}

func detach(t *testing.T, url string, more ...string) (id string) {
	t.Helper()
	return strings.TrimSpace(askService(t, url, append(more, "--detach")...))
}

func sameText(t *testing.T, what, got, want string) {
	t.Helper()
	if got != want || want == "" {
		t.Errorf("%s is\n%s\nwant\n%s", what, got, want)
	}
}

func matchesAll(t *testing.T, text string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(text) {
			t.Errorf("nothing matches %q in\n%s", pattern, text)
		}
	}
}

func TestTheServiceAnswersAsAOneOffQueryDoes(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t)
	at := "NATS_URL=" + serve.URL
	sameText(t, "an empty list", rig.Run(t, at, "graph", "list", "--json"), "[]\n")
	graph := rig.RandomGraph(t, 500, 1)
	version := rig.Run(t, at, "graph", "put", "g", graph)
	matchesAll(t, rig.Run(t, at, "graph", "list"), `^g +`+version[:12]+` .* 500 +\d+ +0 +0 +0 B$`)

	want := askFile(t, graph)
	sameText(t, "the answer", rig.Run(t, slices.Concat([]string{at, "query", "g", "--server="}, matrixFlags())...), want)
	id := detach(t, serve.URL)
	for range 2 {
		sameText(t, "the detached answer", rig.Run(t, at, "batch", "results", id), want)
	}
	matchesAll(t, rig.Run(t, at, "batch", "list"), `^`+id+` +done +g +fwbw +3/3 `)
	matchesAll(t, rig.Run(t, at, "batch", "show", id), `^state +done$`, `^expires `, `^sampler +\d`)
	matchesAll(t, rig.Run(t, at, "status"), `^sampler +1 `, fmt.Sprintf(` %d .*intake,forward`, serve.PID()))
	matchesAll(t, rig.Try(t, at, "batch", "cancel", id).Stderr, "already ended: done")
	for _, path := range []string{"/healthz", "/readyz", "/metrics"} {
		if status, body := serve.Get(path); status != http.StatusOK {
			t.Errorf("%s: %d %s", path, status, body)
		}
	}

	rig.Refused(t, 2, `"nobody"`, at, "query", "g", "--server=", "--source=nobody")
	rig.Refused(t, 2, "batch", at, "batch", "show", uuid.NewString())
	rig.Run(t, at, "graph", "delete", "g")
	rig.Refused(t, 2, `"g"`, at, "query", "g", "--server=", "--source=1")
	rig.Refused(t, 2, `"g"`, at, "graph", "delete", "g")
	serve.Stop()
	advice := "start pprflow serve"
	if conn, err := nats.Connect(serve.URL); err == nil { // the server is not serve's own, and has the streams
		conn.Close()
		advice = "start pprflow worker intake"
	}
	rig.Refused(t, 3, advice, at, "status")
}

func TestABatchStaysOnItsGraphVersion(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages", "intake")
	first, second := putRandomGraph(t, serve.URL, 500), rig.RandomGraph(t, 500, 2)
	early := detach(t, serve.URL)
	rig.Run(t, "graph", "put", "g", second, "--server", serve.URL)
	late := detach(t, serve.URL)
	rig.Run(t, "graph", "delete", "g", "--server", serve.URL)
	matchesAll(t, rig.Run(t, "status", "--server", serve.URL), `^forward +0 .*start one: pprflow worker forward$`)

	rig.Worker(t, serve.URL, "all")
	before, after := askFile(t, first), askFile(t, second)
	if before == after {
		t.Fatal("the two graphs give the same answer")
	}
	sameText(t, "the early answer", rig.Run(t, "batch", "results", early, "--server", serve.URL), before)
	sameText(t, "the late answer", rig.Run(t, "batch", "results", late, "--server", serve.URL), after)
}

func TestWorkersUseAStoredIndex(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages", "intake")
	rig.Worker(t, serve.URL, "forward,target", "partitioner", "sampler", "aggregator")
	at, graph, index := "NATS_URL="+serve.URL, putRandomGraph(t, serve.URL, 500), filepath.Join(t.TempDir(), "g.ppri")
	rig.Run(t, "index", "build", graph, "-o", index)
	rig.Run(t, at, "index", "put", "hubs", index)
	matchesAll(t, rig.Run(t, at, "index", "list"), `^hubs .* 500 +0.85 `)

	want := askFile(t, graph, "--index", index)
	if want == askFile(t, graph) {
		t.Fatal("the index leaves no trace in the answer")
	}
	sameText(t, "the answer", askService(t, serve.URL, "--index=hubs"), want)

	query := slices.Concat([]string{at, "query", "g", "--server="}, matrixFlags())
	rig.Refused(t, 2, "index", append(query, "--index", index)...) // a message cannot name a file
	rig.Refused(t, 2, "index", at, "index", "put", "hubs", graph)
	rig.Run(t, at, "index", "delete", "hubs")
	rig.Refused(t, 2, `"hubs"`, append(query, "--index=hubs")...)
}

func TestEveryBatchEndsAndLimitsRefuseQuickly(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages", allButSampler, "--max-open=1", "--max-scores=1000", "--max-seconds=1", "--max-query-size=1KiB")
	putRandomGraph(t, serve.URL, 500)
	at, s := "NATS_URL="+serve.URL, openSession(t, serve.URL)
	query := []string{at, "query", "g", "--server="}
	rig.Refused(t, 2, "limit of 1024 bytes", append(query, "--source", strings.Repeat("x", 1024))...)
	rig.Refused(t, 2, "limit", append(query, "--sources=all", "--targets=all")...)
	rig.Refused(t, 2, "limit", append(query, "--sources=all", "--top=1", "--exact", "--damping=0.9999")...)

	id := detach(t, serve.URL)
	s.awaitStage(flow.Sampler, hasBacklog)
	rig.Refused(t, 3, "try again", append(query, "--source=1")...)
	rig.Run(t, at, "batch", "cancel", id)
	rig.Refused(t, 1, "cancelled", at, "batch", "results", id)
	s.awaitTidy()

	id = detach(t, serve.URL, "--timeout=500ms")
	rig.Refused(t, 1, "deadline", at, "batch", "results", id)
	if b := runJSON[messages.Batch](t, at, "batch", "show", id); b.State != messages.DeadlineExceeded {
		t.Errorf("the batch is %s", b.State)
	}
	s.awaitTidy()
}

func TestWrongFlagsStartNothing(t *testing.T) {
	t.Parallel()
	data := filepath.Join(t.TempDir(), "data")
	for flags, text := range map[string]string{
		"--stages=samplers":     `no stage "samplers"`,
		"--cores=0":             "--cores is 0",
		"--max-seconds=NaN":     "--max-seconds is NaN",
		"--keep=-1h":            "--keep is -1h",
		"--keep=10ms":           "1s or more",
		"--cache-disk=much":     "want a size",
		"--http=8080":           "want HOST:PORT",
		"--listen=localhost":    "want HOST:PORT",
		"--log-format=xml":      "xml",
		"--replicas=3":          "needs --server",
		"--server=127.0.0.1:-1": "--server replaces",
	} {
		rig.Refused(t, 2, text, "serve", "--listen=127.0.0.1:0", "--data", data, flags)
	}
	if _, err := os.Stat(data); err == nil {
		t.Error("a refused command made its data folder")
	}
	rig.Refused(t, 2, "name the stages", "worker", "--server=127.0.0.1:-1")
}
