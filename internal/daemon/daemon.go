// Package daemon is a long-lived pprflow process: its NATS server or connection,
// its caches, its stages and its HTTP listener, started and stopped in order.
// The serve and worker commands differ only in their Config.
package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/graphsvc"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/health"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/internal/telemetry"
)

// Config says what a process does.
type Config struct {
	// Embedded is the NATS server to run. If it is nil, Connect names one to use.
	Embedded *bus.ServerOptions
	Connect  bus.ConnectOptions
	// Service must list its Stages, and have a Logger. Its Problems is filled in.
	Service service.Config
	// Work holds the limits on a batch's work. Its Indexes is filled in.
	Work  pipeline.Options
	Cache graphsvc.CacheOptions
	// MaxLogBytes is how far a graph's log may run ahead of its latest snapshot.
	MaxLogBytes int64
	// HTTP is the HOST:PORT of the metrics and health checks, or empty for none.
	HTTP string
	// Mount, if set, adds routes to the HTTP listener once the stages run.
	Mount func(mux *http.ServeMux, nc *nats.Conn, listening net.Addr, problems *health.Problems) error
	// DrainTimeout is how long the tasks at work get to finish at the end.
	DrainTimeout time.Duration
	// Version is the program's, for traces and metrics.
	Version string
}

// process holds what Run has started so far.
type process struct {
	config  Config
	log     *slog.Logger
	mux     *http.ServeMux
	address net.Addr // that mux is served on
	service atomic.Pointer[service.Service]
	// failed takes the first error that the process cannot outlive.
	failed chan error
	// stops undo the starts, and are called last first.
	stops []func()
}

// Run serves until ctx ends, and then drains. Being told to stop is no error.
func Run(ctx context.Context, config Config) error {
	config.Service.Problems = &health.Problems{Log: config.Service.Logger}
	p := &process{config: config, log: config.Service.Logger, mux: http.NewServeMux(), failed: make(chan error, 1)}
	defer p.stop()
	err := p.start(ctx)
	if err == nil {
		select {
		case err = <-p.failed:
		case <-ctx.Done():
			p.drain()
		}
	}
	if ctx.Err() == nil {
		return err
	}
	return nil
}

func (p *process) onStop(stop func()) { p.stops = append(p.stops, stop) }

func (p *process) stop() {
	for _, stop := range slices.Backward(p.stops) {
		stop()
	}
}

func (p *process) fail(err error) {
	select {
	case p.failed <- err:
	default:
	}
}

// start opens the HTTP listener first, so that a process that waits for NATS is
// seen to be alive and not ready.
func (p *process) start(ctx context.Context) error {
	identity := telemetry.Options{Version: p.config.Version, Logger: p.log}
	p.onStop(telemetry.StartTracing(identity))
	httpURL, err := p.listen(identity)
	if err != nil {
		return err
	}
	nc, natsURL, err := p.connect(ctx)
	if err != nil {
		return err
	}
	s, err := p.startStages(ctx, nc)
	if err != nil {
		return err
	}
	if p.config.Mount != nil && httpURL != "" {
		if err := p.config.Mount(p.mux, nc, p.address, p.config.Service.Problems); err != nil {
			return err
		}
	}
	p.service.Store(s)

	about := []any{"nats", natsURL, "stages", p.config.Service.Stages, "cores", p.config.Service.Options.Cores, "version", p.config.Version}
	if httpURL != "" {
		about = append(about, "http", httpURL)
	}
	p.log.Info("ready", about...)
	return nil
}

func (p *process) listen(identity telemetry.Options) (url string, err error) {
	if p.config.HTTP == "" {
		return "", nil
	}
	metrics, err := telemetry.StartMetrics(identity)
	if err != nil {
		return "", err
	}
	telemetry.Mount(p.mux, metrics, func(ctx context.Context) error {
		if s := p.service.Load(); s != nil {
			return s.Ready(ctx)
		}
		return cmp.Or(p.config.Service.Problems.Err(), errors.New("the service is starting"))
	})
	listener, err := net.Listen("tcp", p.config.HTTP)
	if err != nil {
		return "", fmt.Errorf("serve HTTP: %w", err)
	}
	server := &http.Server{
		Handler: p.mux, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(p.log.Handler(), slog.LevelWarn),
	}
	go func() { p.fail(fmt.Errorf("serve HTTP: %w", server.Serve(listener))) }()
	p.onStop(func() { _ = server.Close() })
	p.address = listener.Addr()
	url = "http://" + p.address.String()
	p.log.Info("listening", "http", url)
	return url, nil
}

func (p *process) connect(ctx context.Context) (nc *nats.Conn, url string, err error) {
	if p.config.Embedded == nil {
		options := p.config.Connect
		options.Wait, options.Logger = true, p.log
		if nc, err = bus.Connect(ctx, options); err != nil {
			return nil, "", err
		}
		url = "nats://" + nc.ConnectedAddr() // the URL as given may hold a token
	} else {
		options := *p.config.Embedded
		options.Logger = p.log
		folder, problems := absolute(options.Data), p.config.Service.Problems
		if err := awaitRoom(ctx, folder, problems); err != nil {
			return nil, "", err
		}
		server, err := bus.StartServer(options)
		if err != nil {
			return nil, "", err
		}
		p.onStop(server.Close)
		if nc, err = server.Connect(); err != nil {
			return nil, "", err
		}
		url = server.URL()
		watchdog := &diskWatchdog{server: server, folder: folder, problems: problems, log: p.log}
		p.onStop(watchdog.start())
		p.config.Service.Disk = watchdog.report
	}
	p.onStop(nc.Close)
	// A server can end a connection for good, by an error that is not worth a retry.
	nc.SetClosedHandler(func(nc *nats.Conn) {
		p.fail(fmt.Errorf("NATS closed the connection: %w", cmp.Or(nc.LastError(), nats.ErrConnectionClosed)))
	})
	return nc, url, nil
}

func (p *process) startStages(ctx context.Context, nc *nats.Conn) (*service.Service, error) {
	if p.config.Cache.DiskBytes == 0 {
		p.config.Cache.DiskBytes = defaultCacheBytes(p.config.Cache)
	}
	files, err := graphsvc.New(nc, p.config.Cache)
	if err != nil {
		return nil, err
	}
	p.onStop(files.Close)
	files.ReportTo(p.config.Service.Problems)

	p.config.Work.Indexes, p.config.Service.Ledger.Updater = files.Indexes(), files
	all := graphsvc.Guard(pipeline.New(files.Graphs(), p.config.Work))
	s, err := service.Start(ctx, nc, all, p.config.Service)
	if err != nil {
		return nil, err
	}
	p.onStop(s.Close)
	// This comes second because Start waits for a cluster to form.
	if err := graphsvc.CreateStreams(ctx, nc, s.Replicas()); err != nil {
		return nil, fmt.Errorf("set up the store of graphs: %w", err)
	}
	if p.config.Service.Layout.Update || slices.Contains(p.config.Service.Stages, flow.Intake) {
		// This stream comes last, so that an account's limits leave the others theirs.
		logs := graphsvc.LogOptions{Replicas: s.Replicas(), MaxLogBytes: p.config.MaxLogBytes, Pinned: s.Pinned, Logger: p.log}
		if err := files.KeepLogs(ctx, logs); err != nil && ctx.Err() == nil {
			p.log.Warn("graphs cannot be updated", "error", err)
		}
		p.onStop(collector{files, s, collectGrace, p.log}.start())
	}
	return s, nil
}

func (p *process) drain() {
	p.log.Info("draining", "timeout", p.config.DrainTimeout.String())
	ctx, cancel := context.WithTimeout(context.Background(), p.config.DrainTimeout)
	defer cancel()
	if err := p.service.Load().Drain(ctx); err != nil {
		p.log.Warn("handed unfinished tasks back to other workers")
	}
	p.log.Info("stopped")
}
