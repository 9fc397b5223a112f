// Package web is the status page: a few embedded files, and the two routes that
// they call. It is one more client of the bus, so it shows the whole service from
// whichever process serves it.
package web

import (
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/health"
	"github.com/pprflow/pprflow/messages"
)

//go:embed static
var static embed.FS

// Options say who may use the page, and what it links to.
type Options struct {
	// Token, if set, must come with every request: as a bearer token, or as the
	// password of any user name.
	Token string
	// AllowOpen serves the page beyond loopback without a Token.
	AllowOpen bool
	// Hosts are the names, besides localhost, that a page without a Token answers to.
	Hosts []string
	// TraceURL is the address of a trace, with {trace_id} in place of its id.
	TraceURL string
	// Version is the program's.
	Version string
	// Problems are those of the process, which explain why the service does not answer.
	Problems *health.Problems
}

// Check reports an option that cannot be used, by the name of its flag.
func (o Options) Check() error {
	if o.TraceURL == "" {
		return nil
	}
	link, err := url.Parse(o.traceLink("0"))
	if err != nil || link.Scheme != "http" && link.Scheme != "https" || !strings.Contains(o.TraceURL, "{trace_id}") {
		return fmt.Errorf("--trace-url is %q, want a URL such as http://localhost:16686/trace/{trace_id}", o.TraceURL)
	}
	return nil
}

func (o Options) traceLink(id string) string {
	return strings.ReplaceAll(o.TraceURL, "{trace_id}", url.QueryEscape(id))
}

type page struct {
	Options
	conn   *nats.Conn
	client *client.Client
	latest latestOverview
}

// New returns the handler of "/" for a server that listens on the given address.
// The connection stays the caller's.
func New(conn *nats.Conn, listening net.Addr, options Options) (http.Handler, error) {
	if err := options.Check(); err != nil {
		return nil, err
	}
	p := &page{Options: options, conn: conn, client: client.New(conn)}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, static, "static/index.html") })
	mux.Handle("GET /static/{file}", http.FileServerFS(static))
	mux.HandleFunc("GET /api/v1/overview", p.serveOverview)
	mux.HandleFunc("POST /api/v1/query", p.serveQuery)
	return options.guard(listening, mux), nil
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // it fails only if the browser has gone
}

// coded returns an error as it travels. One without a code is trouble with the bus.
func coded(err error) *messages.Error {
	if failure, ok := errors.AsType[*messages.Error](err); ok {
		return failure
	}
	return messages.ErrUnavailable.Withf("the service does not answer: %v", err)
}
