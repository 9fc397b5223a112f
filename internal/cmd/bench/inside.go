//go:build linux

package main

import (
	"context"
	"math"
	"runtime"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graphsvc"
	"github.com/pprflow/pprflow/internal/machine"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/internal/stages"
	"github.com/pprflow/pprflow/messages"
)

// These parts need to reach inside the pipeline, so they run it in this process.

func cpuNanoseconds(clock int32) int64 {
	var t unix.Timespec
	_ = unix.ClockGettime(clock, &t) // Linux always has both clocks
	return t.Nano()
}

// inside calls use with a pipeline that counts its handlers' CPU time in spent.
func (s *subject) inside(ctx context.Context, revise func(*plan.Plan), spent *atomic.Int64, use func(*client.Client) error) error {
	count := func() (stop func()) {
		runtime.LockOSThread()
		start := cpuNanoseconds(unix.CLOCK_THREAD_CPUTIME_ID)
		return func() {
			spent.Add(cpuNanoseconds(unix.CLOCK_THREAD_CPUTIME_ID) - start)
			runtime.UnlockOSThread()
		}
	}
	all := stages.New(graphsvc.Fixed(s.g), stages.Options{Revise: revise})
	pipeline := service.Pipeline{Handlers: all.Handlers(), Accept: func(ctx context.Context, r flow.Request) (flow.Accepted, error) {
		defer count()()
		return all.Accept(ctx, r)
	}}
	for stage, handler := range pipeline.Handlers {
		pipeline.Handlers[stage] = func(ctx context.Context, blobs flow.Blobs, decode func(any) error) (flow.Output, error) {
			defer count()()
			return handler(ctx, blobs, decode)
		}
	}
	local, err := service.StartLocal(ctx, pipeline, service.LocalOptions{Cores: machine.Prepare()})
	if err != nil {
		return err
	}
	defer local.Close()
	return use(local.Client())
}

func drain(ctx context.Context, c *client.Client, q messages.Query) error {
	receipt, err := c.Submit(ctx, q)
	if err != nil {
		return err
	}
	results, err := c.Results(ctx, receipt.ID)
	if err != nil {
		return err
	}
	defer results.Close()
	for _, err := range results.Rows() {
		if err != nil {
			return err
		}
	}
	return nil
}

func (m shape) query() messages.Query {
	return messages.Query{Graph: "g", Sources: m.sources.labels, Targets: m.targets.labels}
}

// measureBus finds the share of CPU time outside the handlers. Beside the bus,
// encoding and joins, that takes in the client and most garbage collection.
func measureBus(ctx context.Context, s *subject) error {
	var spent atomic.Int64
	return s.inside(ctx, nil, &spent, func(c *client.Client) error {
		var start int64
		_, err := timings(s.runs, func(i int) error {
			if i == 1 {
				spent.Store(0)
				start = cpuNanoseconds(unix.CLOCK_PROCESS_CPUTIME_ID)
			}
			return drain(ctx, c, s.shapes()[0].query())
		})
		total := cpuNanoseconds(unix.CLOCK_PROCESS_CPUTIME_ID) - start
		s.results.set("CPU time outside the stages (%)", plain, s.name, 100*(1-float64(spent.Load())/float64(total)))
		return err
	})
}

// measurePlanner compares the plan with the best that a search finds: first over
// the backward threshold, then over the forward one. The other routes solve for
// every node, and are in the tables of the exact solver and of rankings.
func measurePlanner(ctx context.Context, s *subject) error {
	backward, forward := 1.0, 1.0
	revise := func(p *plan.Plan) {
		if p.Method == plan.FwBw {
			p.SetBackward(min(1, backward*p.Backward))
			p.PerEdge *= forward
		}
	}
	return s.inside(ctx, revise, new(atomic.Int64), func(c *client.Client) error {
		for _, m := range s.shapes() {
			backward, forward = 1, 1
			planned, best := 0.0, math.Inf(1)
			for _, factor := range []*float64{&backward, &forward} {
				chosen := 1.0
				for _, *factor = range []float64{1, 0.25, 0.5, 2, 4} {
					if *factor == 1 && planned > 0 {
						continue
					}
					seconds, err := medianSeconds(3, func(int) error { return drain(ctx, c, m.query()) })
					if err != nil {
						return err
					}
					if planned == 0 {
						planned = seconds
					}
					if seconds < best {
						best, chosen = seconds, *factor
					}
				}
				*factor = chosen
			}
			s.results.set("The plan's time over the best found, "+m.name, plain, s.name, planned/best)
		}
		return nil
	})
}
