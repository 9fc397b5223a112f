package cli

import (
	"cmp"
	"net"
	"net/http"
	"os"

	"github.com/nats-io/nats.go"
	"github.com/spf13/pflag"

	"github.com/pprflow/pprflow/internal/daemon"
	"github.com/pprflow/pprflow/internal/health"
	"github.com/pprflow/pprflow/internal/web"
)

// pageFlags are those of serve's status page.
type pageFlags struct{ web.Options }

func (f *pageFlags) register(flags *pflag.FlagSet) {
	flags.Lookup("http").Usage = "serve the status page, /metrics, /healthz and /readyz on `HOST:PORT` (default off)"
	flags.StringVar(&f.Token, "http-token", "", "the status page asks for this `TOKEN` as its password [PPRFLOW_HTTP_TOKEN] (default --token)")
	flags.StringSliceVar(&f.Hosts, "http-host", nil, "with no token, the status page answers to these `NAMES` besides localhost")
	flags.StringVar(&f.TraceURL, "trace-url", "", "link each batch to this `URL`, such as http://localhost:16686/trace/{trace_id}")
}

// mount adds the page to a process's HTTP listener.
func (f *pageFlags) mount(flags *pflag.FlagSet, config *daemon.Config, allowOpen bool) error {
	if config.HTTP == "" {
		return refuseFlags(flags, "is for the status page, which needs --http", "http-token", "http-host", "trace-url")
	}
	f.Token = cmp.Or(f.Token, os.Getenv("PPRFLOW_HTTP_TOKEN"), config.Connect.Token, os.Getenv("NATS_TOKEN"))
	f.AllowOpen, f.Version = allowOpen, config.Version
	config.Mount = func(mux *http.ServeMux, nc *nats.Conn, listening net.Addr, problems *health.Problems) error {
		f.Problems = problems
		page, err := web.New(nc, listening, f.Options)
		if err != nil {
			return err
		}
		if f.Locked(listening) {
			config.Service.Logger.Warn("the status page is locked, since it listens beyond loopback: give --http-token, or else --allow-open")
		}
		mux.Handle("/", page)
		return nil
	}
	return badInput(f.Check())
}
