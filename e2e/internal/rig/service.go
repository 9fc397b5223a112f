package rig

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/bus"
)

// Daemon is a serve or worker process that has become ready.
type Daemon struct {
	*Process
	// URL is that of its NATS server, and HTTP that of its metrics and health checks.
	URL, HTTP string
	program   Program
	words     []string
}

// Serve starts `pprflow serve` with a NATS server on a free port and a new data
// folder, unless the words say otherwise. They are read as by Command.
func Serve(t testing.TB, words ...string) *Daemon {
	t.Helper()
	if url := outsideNATS(t); url != "" {
		return ServeOn(t, url, slices.DeleteFunc(slices.Clone(words), func(word string) bool { return word == "--fsync=false" })...)
	}
	return Current(t).Serve(t, words...)
}

// Serve starts the program's serve command with a NATS server of its own.
func (program Program) Serve(t testing.TB, words ...string) *Daemon {
	t.Helper()
	return program.daemon(t, words, "serve", "--listen", "127.0.0.1:0", "--data", t.TempDir())
}

// ServeOn starts `pprflow serve` on an existing server.
func ServeOn(t testing.TB, url string, words ...string) *Daemon {
	t.Helper()
	return Current(t).ServeOn(t, url, words...)
}

// ServeOn starts the program's serve command on an existing server.
func (program Program) ServeOn(t testing.TB, url string, words ...string) *Daemon {
	t.Helper()
	return program.daemon(t, words, "serve", "--server", url, "--cache", t.TempDir())
}

// Worker starts `pprflow worker`. The words name its stages.
func Worker(t testing.TB, url string, words ...string) *Daemon {
	t.Helper()
	return Current(t).Worker(t, url, words...)
}

// Worker starts the program's worker command.
func (program Program) Worker(t testing.TB, url string, words ...string) *Daemon {
	t.Helper()
	return program.daemon(t, words, "worker", "--server", url, "--cache", t.TempDir())
}

func (program Program) daemon(t testing.TB, words []string, defaults ...string) *Daemon {
	t.Helper()
	settings := 0
	for settings < len(words) && isSetting(words[settings]) {
		settings++
	}
	d := &Daemon{program: program, words: slices.Concat(words[:settings], defaults, []string{"--http", "127.0.0.1:0"}, words[settings:])}
	d.start(t)
	if slices.Contains(defaults, "--listen") { // so that a restart is at the same address
		address, err := url.Parse(d.URL)
		Check(t, err)
		d.words = append(d.words, "--listen", address.Host)
	}
	return d
}

func (d *Daemon) start(t testing.TB) {
	t.Helper()
	d.Process = Start(t, command(string(d.program), d.words))
	d.URL = d.Await(`msg=ready nats=(\S+) .*\n`)
	d.HTTP = d.Await(`msg=listening http=(\S+)\n`)
}

// Restart kills the process if it is running, and starts it again on the same folders.
func (d *Daemon) Restart() {
	d.t.Helper()
	d.Kill()
	d.start(d.t)
}

// Get returns the status and the body of an HTTP path.
func (d *Daemon) Get(path string) (status int, body string) {
	d.t.Helper()
	response, err := (&http.Client{Timeout: Patience}).Get(d.HTTP + path)
	Check(d.t, err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	Check(d.t, err)
	return response.StatusCode, string(data)
}

// Metrics scrapes the process. A key is a metric's name with its labels, if it has any.
func (d *Daemon) Metrics() map[string]float64 {
	d.t.Helper()
	_, body := d.Get("/metrics")
	metrics := map[string]float64{}
	for line := range strings.Lines(body) {
		if cut := strings.LastIndexByte(line, ' '); cut > 0 && line[0] != '#' {
			value, err := strconv.ParseFloat(strings.TrimSpace(line[cut:]), 64)
			Check(d.t, err)
			metrics[line[:cut]] = value
		}
	}
	return metrics
}

// Connect returns a connection that reconnects for ever, and closes with the test.
func Connect(t testing.TB, url string) *nats.Conn {
	t.Helper()
	nc, err := bus.Connect(t.Context(), bus.ConnectOptions{URL: url})
	Check(t, err)
	t.Cleanup(nc.Close)
	return nc
}

// RandomGraph writes the snapshot of a graph whose nodes are named from 0, with
// about ten edges from each. The same arguments give the same graph.
func RandomGraph(t testing.TB, nodes int, randomSeed uint64) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "graph.pprg")
	Run(t, "graph", "generate", "er", "--nodes", strconv.Itoa(nodes), "--random-seed", fmt.Sprint(randomSeed), "-o", path)
	return path
}
