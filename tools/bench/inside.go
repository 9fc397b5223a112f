//go:build linux

package main

import (
	"context"
	"os"
	"runtime"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/machine"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/tools/internal/served"
)

// This part needs to reach inside the pipeline, so it runs it in this process,
// on a server with the storage of `serve`.

func cpuNanoseconds(clock int32) int64 {
	var t unix.Timespec
	_ = unix.ClockGettime(clock, &t) // Linux always has both clocks
	return t.Nano()
}

// inside calls use with a pipeline that counts its handlers' CPU time in spent.
func (s *subject) inside(ctx context.Context, spent *atomic.Int64, use func(*client.Client) error) error {
	count := func() (stop func()) {
		runtime.LockOSThread()
		start := cpuNanoseconds(unix.CLOCK_THREAD_CPUTIME_ID)
		return func() {
			spent.Add(cpuNanoseconds(unix.CLOCK_THREAD_CPUTIME_ID) - start)
			runtime.UnlockOSThread()
		}
	}
	all := pipeline.New(pipeline.Fixed(s.g), pipeline.Options{})
	counted := flow.Pipeline{Handlers: all.Handlers, Accept: func(ctx context.Context, r flow.Request) (flow.Accepted, error) {
		defer count()()
		return all.Accept(ctx, r)
	}}
	for stage, handler := range counted.Handlers {
		counted.Handlers[stage] = func(ctx context.Context, blobs flow.Blobs, body flow.Body) (flow.Output, error) {
			defer count()()
			return handler(ctx, blobs, body)
		}
	}
	folder, err := os.MkdirTemp(s.folder, "inside")
	if err != nil {
		return err
	}
	server, err := bus.StartServer(bus.ServerOptions{Listen: "127.0.0.1:0", Data: folder, SyncAlways: true})
	if err != nil {
		return err
	}
	defer func() {
		server.Close()
		_ = os.RemoveAll(folder) // or else it goes with the benchmark's folder
	}()
	conn, err := server.Connect()
	if err != nil {
		return err
	}
	defer conn.Close()
	running, err := service.Start(ctx, conn, counted, service.Config{Options: runs.Options{Cores: machine.Prepare()}})
	if err != nil {
		return err
	}
	defer running.Close()
	c, err := client.Connect(server.URL())
	if err != nil {
		return err
	}
	defer c.Close()
	return use(c)
}

func (m shape) query() messages.Query {
	return messages.Query{Graph: "g", Sources: m.sources.labels, Targets: m.targets.labels}
}

// measureBus finds the share of CPU time outside the handlers. Beside the bus,
// encoding and joins, that takes in the client and most garbage collection.
func measureBus(ctx context.Context, s *subject) error {
	var spent atomic.Int64
	return s.inside(ctx, &spent, func(c *client.Client) error {
		var start int64
		_, err := timings(s.runs, func(i int) error {
			if i == 1 {
				spent.Store(0)
				start = cpuNanoseconds(unix.CLOCK_PROCESS_CPUTIME_ID)
			}
			return served.Drain(ctx, c, s.shapes()[0].query())
		})
		total := cpuNanoseconds(unix.CLOCK_PROCESS_CPUTIME_ID) - start
		s.results.set("CPU time outside the stages (%)", plain, s.name, 100*(1-float64(spent.Load())/float64(total)))
		return err
	})
}
