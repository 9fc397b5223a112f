// Package service wires a pipeline to NATS, as a long-lived process or inside a
// one-off command. Both get the same runner and the same frontend.
package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/batches"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/health"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/runner"
)

// Config says what a process does. The zero value runs every stage.
type Config struct {
	// Stages are those to serve. With intake come the frontend and the
	// reconciler. Nil means every stage that has a handler.
	Stages []flow.Stage
	// Layout has Keep, Replicas and the streams' other settings. Only the process
	// that is in charge of those should set Update.
	Layout bus.Layout
	// Options has Cores and CacheBytes.
	Options runs.Options
	Ledger  batches.LedgerOptions
	// Limits matter only with intake.
	Limits batches.Limits
	// Problems are the process's, which any part of it may set. It may be nil.
	Problems *health.Problems
	// Disk reports on the embedded server's disk, in the process that runs one.
	Disk func() Disk
	// Logger may be nil, for silence.
	Logger *slog.Logger
}

// Service is a process's running share of the pipeline.
type Service struct {
	bus      *bus.Bus
	runner   runs.Runner
	ledger   *batches.Ledger
	problems *health.Problems
	// These two are nil without intake.
	reconciler *batches.Reconciler
	frontend   *batches.Frontend
	// unwatch is nil unless the process logs the stages that have no worker.
	unwatch func()

	stopWatchdog func()
	stopping     atomic.Bool
	closed       sync.Once
}

// Start creates the streams that are missing and starts serving. ctx bounds only
// the start. The connection stays the caller's, and must outlast the service.
func Start(ctx context.Context, nc *nats.Conn, pipeline flow.Pipeline, config Config) (*Service, error) {
	s, err := start(ctx, nc, pipeline, config)
	if err == nil && s.reconciler != nil {
		s.reconciler.Wake() // to take up the batches that earlier processes left open
	}
	return s, err
}

func start(ctx context.Context, nc *nats.Conn, pipeline flow.Pipeline, config Config) (*Service, error) {
	handlers, err := choose(pipeline, config.Stages)
	if err != nil {
		return nil, err
	}
	if config.Options.Cores < 0 {
		return nil, fmt.Errorf("the number of cores is %d, want 1 or more", config.Options.Cores)
	}
	if err := config.Limits.Check(); err != nil {
		return nil, err
	}
	b, err := bus.Open(ctx, nc, config.Layout, cmp.Or(config.Logger, slog.New(slog.DiscardHandler)))
	if err != nil {
		return nil, err
	}
	// A sampler labels its own large blocks, which then never cross the bus.
	config.Options.HandOff = map[flow.Stage]flow.Handler{flow.Aggregator: pipeline.Handlers[flow.Aggregator]}
	config.Options.Problems, config.Ledger.Problems = config.Problems, config.Problems
	s := &Service{bus: b, runner: runner.New(b, config.Options), problems: config.Problems}
	s.ledger = batches.NewLedger(b, s.runner, config.Ledger)
	if !config.Options.NoHeartbeats {
		s.stopWatchdog = (&watchdog{bus: b, ledger: s.ledger, problems: s.problems, id: s.runner.ID(), disk: config.Disk}).start(ctx)
	}
	onStop := func(string) {}
	if handlers[flow.Intake] != nil {
		s.reconciler = batches.NewReconciler(s.ledger, config.Limits)
		onStop = s.reconciler.Stopped
	}
	if err = s.runner.Serve(handlers, s.ledger, onStop); err == nil && s.reconciler != nil {
		s.reconciler.Start()
		s.frontend, err = batches.StartFrontend(s.reconciler, pipeline.Accept)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	if s.frontend != nil && config.Problems != nil {
		s.frontend.StandByWhileUnwell(config.Problems)
	}
	if config.Layout.Update || s.reconciler != nil && !config.Options.NoHeartbeats {
		s.unwatch = s.watchStages(handlers)
	}
	return s, nil
}

func choose(p flow.Pipeline, stages []flow.Stage) (map[flow.Stage]flow.Handler, error) {
	handlers := p.Handlers
	if stages != nil {
		handlers = map[flow.Stage]flow.Handler{}
	}
	for _, stage := range stages {
		if handlers[stage] = p.Handlers[stage]; handlers[stage] == nil || !slices.Contains(flow.Stages, stage) {
			return nil, fmt.Errorf("there is no stage %q: want some of %v", stage, flow.Stages)
		}
	}
	if handlers[flow.Intake] != nil && p.Accept == nil {
		return nil, errors.New("intake needs an acceptor")
	}
	return handlers, nil
}

var errNoConnection = errors.New("there is no connection to NATS")

// Ready returns nil if the process can do its work, and otherwise why not.
func (s *Service) Ready(ctx context.Context) error {
	if s.stopping.Load() {
		return errors.New("the service is stopping")
	}
	if !s.bus.Conn.IsConnected() {
		return errNoConnection
	}
	if err := s.problems.Err(); err != nil {
		return err
	}
	if err := probe(ctx, s.bus, s.runner.ID()); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	if _, err := s.bus.List(ctx, bus.OpenBatches, ""); err != nil {
		return fmt.Errorf("JetStream does not answer: %w", err)
	}
	return nil
}

// Replicas is how many copies each stream is meant to have.
func (s *Service) Replicas() int { return s.bus.Replicas() }

// Pinned returns the versions of the graphs and indexes that open batches are on,
// whichever process accepted them.
func (s *Service) Pinned(ctx context.Context) (map[string]bool, error) {
	return batches.Pinned(ctx, s.bus)
}

// Drain stops in order: it answers the requests in hand, finishes the tasks at
// work, and closes. If ctx ends first, it hands the rest back to other workers
// and returns ctx's error.
func (s *Service) Drain(ctx context.Context) error {
	s.stopping.Store(true)
	if s.frontend != nil {
		s.frontend.Drain(ctx)
		s.reconciler.Close()
	}
	err := s.runner.Drain(ctx)
	s.ledger.Drain(ctx)
	s.Close()
	return err
}

// Close stops at once, and hands the tasks in hand back. It returns when their
// handlers have. It may follow Drain.
func (s *Service) Close() {
	s.closed.Do(func() {
		s.stopping.Store(true)
		if s.frontend != nil {
			s.frontend.Close()
		}
		if s.reconciler != nil {
			s.reconciler.Close()
		}
		if s.unwatch != nil {
			s.unwatch()
		}
		if s.stopWatchdog != nil {
			s.stopWatchdog()
		}
		s.runner.Close()
		s.ledger.Close()
		s.bus.Flush()
	})
}
