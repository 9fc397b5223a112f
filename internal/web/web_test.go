package web

import (
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"math"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/graphsvc"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

// fixture is a real service, and its page on a loopback port.
type fixture struct {
	*httptest.Server
	conn   *nats.Conn
	graphs *filestore.Store[graph.Info]
	stop   func() // ends the stages, and leaves the bus and the page
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func start(t *testing.T, options Options, serving ...flow.Stage) *fixture {
	server := must(bus.StartServer(bus.ServerOptions{Listen: "127.0.0.1:0", Data: t.TempDir()}))
	t.Cleanup(server.Close)
	f := &fixture{conn: must(server.Connect()), Server: httptest.NewUnstartedServer(nil)}
	t.Cleanup(f.conn.Close)
	if err := graphsvc.CreateStreams(t.Context(), f.conn, 1); err != nil {
		t.Fatal(err)
	}
	f.graphs = filestore.New[graph.Info](f.conn, filestore.Graphs)
	files := must(graphsvc.New(f.conn, graphsvc.CacheOptions{Dir: t.TempDir()}))
	t.Cleanup(files.Close)
	if err := files.KeepLogs(t.Context(), graphsvc.LogOptions{Replicas: 1}); err != nil {
		t.Fatal(err)
	}
	all := pipeline.New(files.Graphs(), pipeline.Options{})
	config := service.Config{Stages: serving, Logger: slog.New(slog.DiscardHandler)}
	config.Ledger.Updater = files
	f.stop = must(service.Start(t.Context(), f.conn, all, config)).Close
	t.Cleanup(f.stop)
	f.Config.Handler = must(New(f.conn, f.Listener.Addr(), options))
	f.Start()
	t.Cleanup(f.Close)
	return f
}

// putRing stores a cycle. From a node, the one k steps on scores
// (1−d)·dᵏ / (1−dⁿ) at damping d.
func (f *fixture) putRing(t *testing.T, name string, labels ...string) {
	b := graph.NewBuilder()
	for i, label := range labels {
		b.AddEdge(b.Node([]byte(label)), b.Node([]byte(labels[(i+1)%len(labels)])), 1)
	}
	must(f.graphs.Put(t.Context(), name, must(b.Build(graph.BuildOptions{}))))
}

func call[T any](t *testing.T, f *fixture, method, path, body string) (status int, answer T) {
	t.Helper()
	response, err := f.Client().Do(must(http.NewRequestWithContext(t.Context(), method, f.URL+path, strings.NewReader(body))))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if data := must(io.ReadAll(response.Body)); json.Unmarshal(data, &answer) != nil {
		t.Fatalf("%s answered %d: %s", path, response.StatusCode, data)
	}
	return response.StatusCode, answer
}

func (f *fixture) await(t *testing.T, what string, seen func(overview) bool) overview {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		_, o := call[overview](t, f, http.MethodGet, "/api/v1/overview", "")
		if seen(o) {
			return o
		}
		if time.Now().After(deadline) {
			t.Fatalf("the overview never showed %s: %+v", what, o)
		}
	}
}

func latestIs(state messages.State) func(overview) bool {
	return func(o overview) bool { return len(o.Batches) > 0 && o.Batches[0].State == state }
}

func TestQueryIsAnsweredAndListed(t *testing.T) {
	f := start(t, Options{})
	f.putRing(t, "ring", "a", "b", "c")
	status, result := call[messages.Result](t, f, http.MethodPost, "/api/v1/query", `{"graph":"ring","sources":["a"],"targets":["b"],"damping":0.5,"exact":true}`)
	if status != http.StatusOK || len(result.Rows) != 1 || !(math.Abs(result.Rows[0].Scores[0]-2.0/7) < 1e-8) {
		t.Fatalf("got %d %+v, want the score 2/7", status, result)
	}
	o := f.await(t, "the batch", latestIs(messages.Done))
	if o.Error != nil || o.Batches[0].ID != result.ID || len(o.Status.Stages) != 6 || o.Graphs[0].Info.Nodes != 3 {
		t.Errorf("the overview is %+v", o)
	}

	f.stop()
	o = f.await(t, "an error", func(o overview) bool { return o.Error != nil })
	if !strings.Contains(o.Error.Message, "intake") || len(o.Graphs) != 1 {
		t.Errorf("without intake got %v and %d graphs, want advice and the one graph", o.Error, len(o.Graphs))
	}
}

func TestBadQueriesAreExplained(t *testing.T) {
	f := start(t, Options{})
	labels := make([]string, 400)
	for i := range labels {
		labels[i] = strconv.Itoa(i)
	}
	f.putRing(t, "ring", labels...)
	for body, want := range map[string]*messages.Error{
		`{`:                                messages.ErrBadQuery,
		`{"graph":"ring","sauces":["1"]}`:  messages.ErrBadQuery,
		`{"graph":"rang","sources":["1"]}`: messages.ErrUnknownGraph,
		`{"graph":"ring","sources":["x"]}`: messages.ErrUnknownNode,
		`{"graph":"ring","sources":["1"],"id":"6f1c1f0e-3b0a-4d53-9d0e-0a8f4c1b2d3e"}`: messages.ErrBadQuery,
		// The first is known to be too large from its receipt, and the second from its rows.
		`{"graph":"ring","all_sources":true,"dense":true}`:                messages.ErrTooLarge,
		`{"graph":"ring","all_sources":true,"damping":0.95,"exact":true}`: messages.ErrTooLarge,
		strings.Repeat(" ", maxQueryBytes+1):                              messages.ErrTooLarge,
	} {
		status, result := call[messages.Result](t, f, http.MethodPost, "/api/v1/query", body)
		if status != http.StatusBadRequest || result.Error == nil || result.Error.Code != want.Code || result.Rows != nil {
			t.Errorf("%.80s: got %d %v, want %s", body, status, result.Error, want.Code)
		}
	}
}

func TestLeavingCancelsTheBatch(t *testing.T) {
	f := start(t, Options{}, flow.Intake) // so that the batch cannot finish
	f.putRing(t, "ring", "a", "b")
	ctx, leave := context.WithCancel(t.Context())
	var browser sync.WaitGroup
	defer browser.Wait()
	defer leave()
	browser.Go(func() {
		request := httptest.NewRequestWithContext(ctx, http.MethodPost, f.URL+"/api/v1/query", strings.NewReader(`{"graph":"ring","sources":["a"]}`))
		f.Config.Handler.ServeHTTP(httptest.NewRecorder(), request)
	})
	f.await(t, "an open batch", func(o overview) bool { return len(o.Batches) == 1 })
	leave()
	f.await(t, "the cancellation", latestIs(messages.Cancelled))
}

func TestGuard(t *testing.T) {
	const (
		local, everywhere = "127.0.0.1", "0.0.0.0"
		ok, login, refuse = http.StatusOK, http.StatusUnauthorized, http.StatusForbidden
	)
	token := Options{Token: "secret"}
	for name, c := range map[string]struct {
		options              Options
		listen, host, header string
		want                 int
	}{
		"loopback":              {Options{}, local, "127.0.0.1:8080", "", ok},
		"loopback by name":      {Options{}, local, "LocalHost", "", ok},
		"loopback by IPv6":      {Options{}, "::1", "[::1]:8080", "", ok},
		"a rebound name":        {Options{}, local, "other.example:8080", "", refuse},
		"a name like localhost": {Options{}, local, "localhost.other.example", "", refuse},
		"a listed name":         {Options{Hosts: []string{"ppr.example"}}, local, "ppr.example:8080", "", ok},
		"beyond loopback":       {Options{}, everywhere, "localhost", "", refuse},
		"open on purpose":       {Options{AllowOpen: true}, everywhere, "localhost", "", ok},
		"open, but rebound":     {Options{AllowOpen: true}, everywhere, "other.example", "", refuse},
		"no token":              {token, local, "localhost", "", login},
		"a wrong token":         {token, everywhere, "localhost", "Authorization: Bearer secre", login},
		"a bearer token":        {token, everywhere, "ppr.example", "Authorization: Bearer secret", ok},
		"a password":            {token, everywhere, "ppr.example", "Authorization: Basic YW5uOnNlY3JldA==", ok},
		"its own origin":        {Options{}, local, "localhost", "Sec-Fetch-Site: same-origin", ok},
		"another site":          {Options{}, local, "localhost", "Sec-Fetch-Site: cross-site", refuse},
		"another port":          {Options{}, local, "localhost:8080", "Origin: http://localhost:3000", refuse},
	} {
		request := httptest.NewRequest(http.MethodPost, "http://"+c.host+"/api/v1/query", nil)
		if key, value, found := strings.Cut(c.header, ": "); found {
			request.Header.Set(key, value)
		}
		reached, answer := false, httptest.NewRecorder()
		c.options.guard(&net.TCPAddr{IP: net.ParseIP(c.listen)}, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { reached = true })).ServeHTTP(answer, request)
		if answer.Code != c.want || reached != (c.want == ok) {
			t.Errorf("%s: got %d, and reached is %v; want %d", name, answer.Code, reached, c.want)
		}
	}
}

func TestTraceURLMustBeAWebAddressWithAPlaceForTheID(t *testing.T) {
	for link, good := range map[string]bool{
		"https://traces.example/trace/{trace_id}": true,
		"https://traces.example/trace/":           false,
		"localhost:16686/{trace_id}":              false,
		"javascript:{trace_id}":                   false,
	} {
		if err := (Options{TraceURL: link}).Check(); (err == nil) != good {
			t.Errorf("%s: got %v", link, err)
		}
	}
}
