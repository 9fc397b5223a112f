// Package runs is the contract between the JetStream runner, which delivers a
// run's tasks, and package batches, which starts and ends runs. A run is one
// attempt at a batch.
package runs

import (
	"context"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/health"
	"github.com/pprflow/pprflow/messages"
)

// Runner is one process's share of the pipeline. Package runner implements it,
// and documents each method.
type Runner interface {
	ID() string
	Cores() int

	Serve(handlers map[flow.Stage]flow.Handler, batches Batches, onStop func(token string)) error
	Drain(ctx context.Context) error
	Close()

	Direct(stages []flow.Stage) flow.RunFunc
	Borrow(ctx context.Context, lane bus.Lane) (release func(), err error)

	StoreJob(ctx context.Context, b *Batch, job any) (int, error)
	CacheJob(ctx context.Context, b *Batch, job any, size int)
	Launch(ctx context.Context, b *Batch, spent messages.StageStats) error
	Stop(token string, run int)
	PurgeTasks(ctx context.Context, b *Batch) error
	PurgeScratch(ctx context.Context, b *Batch) error

	ActiveRuns(ctx context.Context) (map[string]bool, error)
	LastWrite(ctx context.Context, lane bus.Lane, run string) (uint64, error)
	Progress(ctx context.Context, b *Batch) (rows int, stages map[string]messages.StageStats, err error)
	Workers(ctx context.Context) ([]messages.Worker, error)
	SetAside(ctx context.Context, n int) ([]messages.SetAside, int, error)
}

// Batches is the runner's view of whatever keeps the batches. Each method may be
// called again with the same arguments. A *messages.Error fails the batch.
type Batches interface {
	// Job returns the parts of a submitted batch's encoded job, or nil if the
	// batch is over.
	Job(ctx context.Context, b *Batch) ([][]byte, error)
	// Publish hands a chunk to the client unless it has had that key, and returns
	// its size in bytes.
	Publish(ctx context.Context, b *Batch, key string, chunk messages.Result) (int, error)
	// Results calls each with every chunk that a submitted batch has published.
	Results(ctx context.Context, b *Batch, each func(*messages.Result)) error
	// End ends the batch unless it has ended: as done, or else with a failure.
	End(ctx context.Context, b *Batch, stats *messages.Stats, failure *messages.Error) error
}

// Options tune a Runner. Zero picks a default.
type Options struct {
	// Cores is how many tasks of each lane may be at work at once: GOMAXPROCS.
	Cores int
	// CacheBytes bounds the blobs kept in this process: 512 MiB.
	CacheBytes int64
	// Problems are the process's. While it has any, the runner takes no tasks.
	Problems *health.Problems
	// NoHeartbeats neither lists this process as a worker nor extends the ack
	// deadlines of its tasks. NoBroadcasts tells no other process of stopped runs
	// and dropped blobs. Both suit a process that has its server to itself.
	NoHeartbeats, NoBroadcasts bool
	// HandOff holds handlers that this process does not serve, but may run on the
	// output of those that it does.
	HandOff map[flow.Stage]flow.Handler
	// Workers, with NoHeartbeats, stands for the live ones: this process alone.
	Workers flow.Workers
	// DeliverTwice queues two copies of every task, and NoCache makes every load
	// of a blob go to the bus. Both are for tests.
	DeliverTwice, NoCache bool
}
