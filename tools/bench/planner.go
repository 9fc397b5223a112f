//go:build linux

package main

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/machine"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/tools/internal/served"
)

// choice is one way to answer a query: a method, and factors on its plan's thresholds.
type choice struct {
	method            plan.Method
	backward, forward float64
}

// search looks for the quickest choice for one query.
type search struct {
	client *client.Client
	query  messages.Query
	trying *atomic.Pointer[choice]
}

// measurePlanner compares the plan with the best that a search finds: first over
// the routes, then over the backward threshold, and then over the forward one.
func measurePlanner(ctx context.Context, s *subject) error {
	var trying atomic.Pointer[choice]
	revise := func(p *plan.Plan) {
		if p.Backward > 0 {
			p.SetBackward(min(1, trying.Load().backward*p.Backward))
		}
		p.PerEdge *= trying.Load().forward
	}
	return s.inside(ctx, revise, new(atomic.Int64), func(c *client.Client) error {
		compare := func(name string, q messages.Query, routes ...plan.Method) error {
			ratio, err := search{c, q, &trying}.ratio(ctx, routes)
			s.results.set("The plan's time over the best found, "+name, plain, s.name, ratio)
			return err
		}
		for _, m := range s.shapes() {
			if err := compare(m.name, m.query(), route.FwBwL1.Name, route.Bidirectional.Name, route.Sweep.Name); err != nil {
				return err
			}
		}
		return compare("top 20", messages.Query{Graph: "g", Sources: s.sources.labels, Top: 20}, route.FwBw.Name, route.Sweep.Name)
	})
}

func (s search) ratio(ctx context.Context, routes []plan.Method) (float64, error) {
	planned := choice{plan.Auto, 1, 1}
	best := planned
	least, err := s.median(ctx, planned)
	try := func(c choice) {
		if err != nil {
			return
		}
		var seconds float64
		if seconds, err = s.median(ctx, c); seconds < least {
			best, least = c, seconds
		}
	}
	for _, method := range routes {
		try(choice{method, 1, 1})
	}
	factors := []float64{0.25, 0.5, 2, 4}
	for _, factor := range factors {
		if len(s.query.Targets) > 0 {
			try(choice{best.method, factor, 1})
		}
	}
	for _, factor := range factors {
		try(choice{best.method, best.backward, factor})
	}
	if err != nil || best == planned {
		return 1, err
	}

	// The least of many timings is a lucky one, so the two now take turns afresh.
	ours, theirs, err := race(7, s.contestant(ctx, planned), s.contestant(ctx, best))
	return max(1, ours/theirs), err
}

func (s search) contestant(ctx context.Context, c choice) contestant {
	return func(int) (float64, error) { return s.seconds(ctx, c) }
}

func (s search) median(ctx context.Context, c choice) (_ float64, err error) {
	seconds := make([]float64, 3)
	for i := 0; i < len(seconds) && err == nil; i++ {
		seconds[i], err = s.seconds(ctx, c)
	}
	return median(seconds), err
}

// seconds times a choice. Sweeps cost the same for every source and can take
// minutes, so those are timed on two solves for each core, and scaled.
func (s search) seconds(ctx context.Context, c choice) (float64, error) {
	q := s.query
	if q.Method = string(c.method); c.method == route.Sweep.Name {
		q.Sources = q.Sources[:min(len(q.Sources), 2*exact.Lanes*machine.Prepare())]
	}
	s.trying.Store(&c)
	start := time.Now()
	err := served.Drain(ctx, s.client, q)
	return time.Since(start).Seconds() * float64(len(s.query.Sources)) / float64(len(q.Sources)), err
}
