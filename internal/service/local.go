package service

import (
	"context"
	"math"
	"slices"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/batches"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
)

// LocalOptions tune a Local. Zero picks a default.
type LocalOptions struct {
	// Cores is how many tasks may be at work at once: GOMAXPROCS.
	Cores int
	// MaxPayload is the longest message in bytes: 1 MiB, and at least 8 KiB.
	MaxPayload int
	// Workers has tiles cut as if for those, and is for tests.
	Workers flow.Workers
	// DeliverTwice queues two copies of every task, and NoCache makes every load
	// of a blob go to the bus. Both are for tests.
	DeliverTwice, NoCache bool
}

// Local is the whole service inside this process, with no port, no files and no
// log. A batch's results can be read once, and it waits for its reader.
type Local struct {
	client *client.Client
	undo   []func()
}

// StartLocal starts a Local, which the caller must close. ctx bounds only the start.
func StartLocal(ctx context.Context, pipeline flow.Pipeline, options LocalOptions) (_ *Local, err error) {
	l := new(Local)
	defer func() {
		if err != nil {
			l.Close()
		}
	}()
	server, err := bus.StartPrivateServer(options.MaxPayload)
	if err != nil {
		return nil, err
	}
	l.undo = append(l.undo, server.Close)
	var conns [2]*nats.Conn // so that results never wait behind blobs
	for i := range conns {
		if conns[i], err = server.Connect(); err != nil {
			return nil, err
		}
		l.undo = append(l.undo, conns[i].Close)
	}
	s, err := start(ctx, conns[0], pipeline, options.config())
	if err != nil {
		return nil, err
	}
	l.undo = append(l.undo, s.Close)
	l.client = client.New(conns[1])
	return l, nil
}

// config is that of a process with a server to itself, on which nothing is lost
// and nothing times out.
func (o LocalOptions) config() Config {
	return Config{
		Layout: bus.Layout{
			Keep: bus.Forever, AckWait: bus.Forever, Configure: configureLocalStream,
			OnDemand:    []bus.Stream{bus.SetAside, bus.Strikes, bus.Workers},
			SkipLookups: true, CloseTimeout: -1,
		},
		Options: runs.Options{
			Cores: o.Cores, Workers: o.Workers, DeliverTwice: o.DeliverTwice, NoCache: o.NoCache,
			NoHeartbeats: true, NoBroadcasts: true,
		},
		Ledger: batches.LedgerOptions{PurgeCancelled: true},
		// A batch that stalls would stall again, so it gets one run.
		Limits: batches.Limits{MaxOpen: math.MaxInt32, MaxQueryBytes: -1, Timeout: -1, QueryTimeout: -1, MaxTimeout: -1, MaxRuns: 1},
	}
}

// unreadChunks is how far a Local batch's results may run ahead of its reader.
const unreadChunks = 32

// configureLocalStream keeps a stream in memory, with no limit that could refuse
// a batch's data. Results go as they are read.
func configureLocalStream(s bus.Stream, c *jetstream.StreamConfig) {
	c.Storage = jetstream.MemoryStorage
	if c.Discard == jetstream.DiscardNew {
		c.MaxBytes = 0
	}
	switch s {
	case bus.Uploads:
		c.MaxAge = 0
	case bus.Results:
		c.Retention, c.MaxMsgsPerSubject, c.DiscardNewPerSubject = jetstream.WorkQueuePolicy, unreadChunks, true
	}
}

// Client returns the one client of the service.
func (l *Local) Client() *client.Client { return l.client }

// Close cancels what is running, and returns when the handlers have.
func (l *Local) Close() {
	for _, undo := range slices.Backward(l.undo) {
		undo()
	}
	l.undo = nil
}
