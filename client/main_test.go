package client_test

import (
	"context"
	"errors"
	"log"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/nats-io/nats.go"
	"go.uber.org/goleak"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/graphsvc"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/daemon"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/health"
	"github.com/pprflow/pprflow/internal/service"
)

// snapshot is "pprflow graph build" of examples/friends.csv.
const snapshot = "testdata/friends.pprg"

func TestMain(m *testing.M) { goleak.VerifyTestMain(withService{m}) }

// withService runs the tests and examples beside a service at NATS_URL, which has
// the snapshot under the name friends.
type withService struct{ tests *testing.M }

func (w withService) Run() int {
	code, err := w.run()
	if err != nil {
		log.Print("the examples' service: ", err)
		return 1
	}
	return code
}

func (w withService) run() (code int, err error) {
	dir, err := os.MkdirTemp("", "pprflow-client-")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(dir)
	server, err := bus.StartServer(bus.ServerOptions{Listen: "127.0.0.1:0", Data: dir})
	if err != nil {
		return 0, err
	}
	defer server.Close()

	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	ready, stopped := make(chan error, 1), make(chan error, 1)
	go func() {
		stopped <- daemon.Run(ctx, daemon.Config{
			Connect: bus.ConnectOptions{URL: server.URL()},
			Service: service.Config{Stages: flow.Stages, Logger: slog.New(slog.DiscardHandler)},
			Cache:   graphsvc.CacheOptions{Dir: filepath.Join(dir, "cache")},
			HTTP:    "127.0.0.1:0",
			Mount: func(_ *http.ServeMux, conn *nats.Conn, _ net.Addr, _ *health.Problems) error { // called once the stages run
				_, err := client.New(conn).PutGraph(ctx, "friends", snapshot)
				ready <- errors.Join(err, os.Setenv("NATS_URL", server.URL()))
				return nil
			},
		})
	}()
	select {
	case err := <-stopped:
		return 0, err
	case err = <-ready:
	}
	if err == nil {
		code = w.tests.Run()
	}
	stop()
	return code, errors.Join(err, <-stopped)
}
