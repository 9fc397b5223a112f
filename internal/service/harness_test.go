package service

import (
	"context"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/batches"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// site is a server on loopback, and a client of it.
type site struct {
	t       testing.TB
	options bus.ServerOptions
	server  *bus.Server
	url     string
	conn    *nats.Conn
	client  *client.Client
}

func newSite(t testing.TB, options bus.ServerOptions) *site {
	t.Helper()
	options.Listen, options.Data = "127.0.0.1:0", t.TempDir()
	s := &site{t: t, options: options}
	s.startServer()
	t.Cleanup(func() { s.server.Close() })
	s.options.Listen = strings.TrimPrefix(s.url, "nats://")
	s.conn = s.connect()
	s.client = client.New(s.conn)
	return s
}

func (s *site) startServer() {
	s.t.Helper()
	var err error
	if s.server, err = bus.StartServer(s.options); err != nil {
		s.t.Fatal(err)
	}
	s.url = s.server.URL()
}

func (s *site) connect() *nats.Conn {
	s.t.Helper()
	nc, err := bus.Connect(patient(s.t), bus.ConnectOptions{URL: s.url})
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(nc.Close)
	return nc
}

// brisk is a configuration under which faults are noticed in a fraction of a second.
func brisk(stages ...flow.Stage) Config {
	return Config{Stages: stages, Layout: bus.Layout{AckWait: 400 * time.Millisecond}, Limits: batches.Limits{Tick: 40 * time.Millisecond}}
}

type worker struct {
	service *Service
	conn    *nats.Conn
}

func (s *site) start(p *toy, config Config) worker {
	s.t.Helper()
	nc := s.connect()
	if testing.Verbose() {
		config.Logger = slog.New(slog.NewTextHandler(s.t.Output(), nil))
	}
	service, err := Start(patient(s.t), nc, p.pipeline(), config)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(service.Close)
	return worker{service, nc}
}

// kill is what the bus sees of a process that dies: silence, with no ack or nak.
func (w worker) kill() {
	w.conn.Close()
	w.service.Close()
}

func allBut(stage flow.Stage) (others []flow.Stage) {
	for _, s := range flow.Stages {
		if s != stage {
			others = append(others, s)
		}
	}
	return others
}

func serve(t testing.TB, p *toy, config Config) (*site, worker) {
	s := newSite(t, bus.ServerOptions{})
	return s, s.start(p, config)
}

func (s *site) batch(id string) messages.Batch {
	s.t.Helper()
	batch, err := s.client.Batch(patient(s.t), id)
	if err != nil {
		s.t.Fatal(err)
	}
	return batch
}

func (s *site) status() *messages.Status {
	s.t.Helper()
	status, err := s.client.Status(patient(s.t))
	if err != nil {
		s.t.Fatal(err)
	}
	return status
}

// request sends raw bytes, and checks that the answer is in their encoding.
func (s *site) request(subject, data string, into any) {
	s.t.Helper()
	reply, err := s.conn.RequestWithContext(patient(s.t), subject, []byte(data))
	if err == nil {
		err = wire.Lenient(reply.Data, into)
	}
	if err != nil || wire.Detect(reply.Data) != wire.Detect([]byte(data)) {
		s.t.Fatalf("%.60q on %s was answered with %v, %v", data, subject, reply, err)
	}
}

func (w worker) held(t testing.TB, stream bus.Stream, pattern string) (count int) {
	t.Helper()
	listing, err := w.service.bus.List(patient(t), stream, pattern)
	if err != nil {
		t.Fatal(err)
	}
	for _, n := range listing.Keys {
		count += n
	}
	return count
}

// wantCleanedUp waits until nothing is left of any batch but its results.
func (w worker) wantCleanedUp(t testing.TB) {
	t.Helper()
	streams := []bus.Stream{bus.OpenBatches, bus.Uploads, bus.Scratch(bus.Small), bus.Scratch(bus.Large)}
	for _, stage := range flow.Stages {
		streams = append(streams, bus.Queue(stage))
	}
	for _, stream := range streams {
		eventually(t, stream.Name+" is empty", func() bool { return w.held(t, stream, ">") == 0 })
	}
	eventually(t, "the shards are empty", func() bool {
		usage, err := w.service.bus.ScratchUsage(patient(t), bus.Large)
		return err == nil && usage.Bytes == 0
	})
}

func hooks(all ...func(context.Context, step) error) func(context.Context, step) error {
	return func(ctx context.Context, s step) error {
		for _, hook := range all {
			if err := hook(ctx, s); err != nil {
				return err
			}
		}
		return nil
	}
}
