package service

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/batches"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/health"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/internal/wire"
)

// Disk is the state of an embedded server's disk.
type Disk = batches.Disk

const (
	// diskKey is where, among the heartbeats, the process with the embedded server
	// tells the others of its disk.
	diskKey = "storage.disk"

	probeTimeout = 2 * time.Second
	// failedProbes is how many in a row make a problem. An election takes fewer.
	failedProbes = 3
)

// watchdog finds the problems that a process has through the bus: JetStream takes no
// writes, or the disk under it is full. It also keeps the ledger's view of storage fresh.
type watchdog struct {
	bus      *bus.Bus
	ledger   *batches.Ledger
	problems *health.Problems
	id       string
	// disk is nil unless this process runs the server.
	disk func() Disk

	failures  int
	restoring atomic.Bool
	running   sync.WaitGroup
}

// start reads the state of storage, and then checks regularly until stop.
func (w *watchdog) start(starting context.Context) (stop func()) {
	w.readStorage(starting)
	ctx, cancel := context.WithCancel(context.Background())
	w.running.Go(func() {
		for retry.Sleep(ctx, bus.HeartbeatEvery) == nil {
			w.check(ctx)
		}
	})
	return func() {
		cancel()
		w.running.Wait()
	}
}

func (w *watchdog) check(ctx context.Context) {
	err := probe(ctx, w.bus, w.id)
	if err == nil {
		w.failures = 0
		w.problems.Clear(health.Bus)
		w.readStorage(ctx)
		return
	}
	if w.failures++; w.failures >= failedProbes && ctx.Err() == nil {
		w.problems.Set(health.Bus, err.Error())
	}
	// A runner that takes no tasks would not find that the streams are lost.
	if w.restoring.CompareAndSwap(false, true) {
		w.running.Go(func() {
			defer w.restoring.Store(false)
			w.bus.RestoreStreams(ctx)
		})
	}
}

// probe makes a write, since a cluster with no quorum may still answer a read.
func probe(ctx context.Context, b *bus.Bus, id string) error {
	if !b.Conn.IsConnected() {
		return errNoConnection
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	if err := b.Touch(ctx, bus.Workers, "probe."+id); err != nil {
		return fmt.Errorf("JetStream takes no writes, as when it is restarting or most of a cluster's nodes are down: %w", err)
	}
	return nil
}

// readStorage keeps what was last known of anything that it cannot read.
func (w *watchdog) readStorage(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	var disk Disk
	if w.disk != nil {
		disk = w.disk()
		w.ledger.SetDisk(disk)
		if data, err := wire.Marshal(disk); err == nil {
			w.bus.Note(bus.Workers, diskKey, data)
		}
	} else if m, err := w.bus.Get(ctx, bus.Workers, diskKey); m != nil && wire.Unmarshal(m.Data, &disk) == nil {
		if w.ledger.SetDisk(disk); disk.Problem != "" {
			w.problems.Set(health.Disk, disk.Problem)
		} else {
			w.problems.Clear(health.Disk)
		}
	} else if err == nil { // the server is not an embedded one, or is one no longer
		w.problems.Clear(health.Disk)
	}
	w.ledger.MeasureResults(ctx)
}

// DiskProblem returns what is wrong with the disk of the server, if that is an embedded
// one and it can be told.
func DiskProblem(ctx context.Context, nc *nats.Conn) string {
	var disk Disk
	if data := bus.Peek(ctx, nc, bus.Workers, diskKey); data == nil || wire.Unmarshal(data, &disk) != nil {
		return ""
	}
	return disk.Problem
}
