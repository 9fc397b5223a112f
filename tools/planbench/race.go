//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/messages"
)

// A query is made shorter if the plan takes over usual seconds, and no rival a third of that.
// If one does, the plan may take up to longest.
const usual, longest = 0.36, 10

func cpuSeconds() float64 {
	var t unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &t) // Linux always has this clock
	return float64(t.Nano()) / 1e9
}

// choice is a method, and a factor on its backward threshold.
type choice struct {
	method plan.Method
	factor float64
}

// timing is a choice's CPU time, which is infinite if it was cut off or refused.
type timing struct {
	choice
	seconds float64
	plan    plan.Plan
}

func (t timing) String() string {
	name := string(t.plan.Method)
	if t.plan.ByColumns {
		name += " by columns"
	}
	if t.factor != 1 {
		name += fmt.Sprintf(" at %g×", t.factor)
	}
	return fmt.Sprintf("%s %.1f ms (planned %.1f)", name, 1000*t.seconds, 1000*t.plan.Seconds)
}

type result struct {
	drawn         drawn
	planned, best timing
}

// ratio allows for the planner's rule that a quick exact solve is worth its time.
func (r result) ratio() float64 {
	best := r.best.seconds
	if r.planned.plan.Promise == plan.L1 {
		best = max(best, plan.QuickSeconds)
	}
	return max(1, r.planned.seconds/best)
}

func (r result) String() string {
	text := fmt.Sprintf("%s %6.2f  %s", r.drawn, r.ratio(), r.planned)
	if r.best.choice != r.planned.choice {
		text += ", against " + r.best.String()
	}
	return text
}

// racer times queries on one graph, on one core of the direct runner.
type racer struct{ g *graph.Graph }

// draw races a random query that is short enough.
func (r racer) draw(ctx context.Context, rng *rand.Rand) (result, error) {
	for {
		d, err := drawQuery(r.g, rng)
		for more := true; err == nil && more; more = d.shorten() {
			var out result
			if out, err = r.race(ctx, d); err == nil && !math.IsInf(out.best.seconds, 1) {
				return out, nil
			}
		}
		if err != nil {
			return result{}, err
		}
	}
}

// race times the plan, and then each rival until that is slower than the best so far.
func (r racer) race(ctx context.Context, d drawn) (out result, err error) {
	q, auto := d.query(), choice{plan.Auto, 1}
	if out.planned, err = r.least(ctx, q, auto, usual); err != nil {
		return out, err
	}
	out.drawn, out.best = d, out.planned
	for _, c := range rivals(&q, &out.planned.plan) {
		limit := out.best.seconds
		if math.IsInf(limit, 1) {
			limit = usual / 3
		}
		t, err := r.least(ctx, q, c, limit)
		if err != nil {
			return out, err
		}
		if t.seconds < out.best.seconds {
			out.best = t
		}
	}
	if out.planned.seconds > 1.5*out.best.seconds { // the first to run also pays for scratch space
		again, err := r.least(ctx, q, auto, longest)
		out.planned.seconds, out.planned.plan = min(out.planned.seconds, again.seconds, longest), again.plan
		return out, err
	}
	return out, nil
}

// rivals returns the other routes that the planner may pick, and other thresholds for its own.
func rivals(q *messages.Query, chosen *plan.Plan) (list []choice) {
	for _, r := range route.All {
		switch {
		case !r.Auto || !r.Applies(plan.ShapeOf(q)):
		case r.Name != chosen.Method:
			list = append(list, choice{r.Name, 1})
		case r.PushesBothWays():
			list = append(list, choice{r.Name, 0.25}, choice{r.Name, 4})
		}
	}
	return list
}

// least is the least of a few timings, where they are short enough to be noisy.
func (r racer) least(ctx context.Context, q messages.Query, c choice, limit float64) (timing, error) {
	const short, repeats = 0.03, 2
	t, err := r.time(ctx, q, c, limit)
	for i := 0; i < repeats && err == nil && min(t.seconds, limit) < short; i++ {
		var next timing
		if next, err = r.time(ctx, q, c, limit); next.seconds < t.seconds {
			t = next
		}
	}
	return t, err
}

// time runs a query once. It leaves out the solve for Z, which a service does only once.
func (r racer) time(ctx context.Context, q messages.Query, c choice, limit float64) (timing, error) {
	t := timing{choice: c, seconds: math.Inf(1)}
	limited, cancel := context.WithCancel(ctx)
	defer cancel()
	var clock sync.Mutex
	start := cpuSeconds()
	elapsed := func() float64 {
		clock.Lock()
		defer clock.Unlock()
		return cpuSeconds() - start
	}
	revise := func(p *plan.Plan) {
		if threshold := min(1, c.factor*p.Backward); c.factor != 1 && !math.IsInf(p.WalksAt(threshold), 1) {
			p.SetBackward(threshold)
		}
		if t.plan = *p; p.FirstSeconds > 0 {
			clock.Lock()
			defer clock.Unlock()
			before := cpuSeconds()
			_, _ = p.Normaliser(ctx, r.g, false) // the query meets any error again
			start += cpuSeconds() - before
		}
	}
	go func() {
		for left := limit; left > 0 && limited.Err() == nil; left = limit - elapsed() {
			time.Sleep(time.Duration(min(left+1e-3, 0.05) * float64(time.Second)))
		}
		cancel()
	}()

	q.Method = string(c.method)
	direct := pipeline.NewDirect(pipeline.New(pipeline.Fixed(r.g), pipeline.Options{Revise: revise}), flow.DirectOptions{Cores: 1})
	switch _, err := direct.Ask(limited, q, func(messages.Row) error { return nil }); {
	case err == nil:
		t.seconds = elapsed()
	case limited.Err() == nil && (c.method == plan.Auto || !errors.Is(err, messages.ErrTooLarge)):
		return t, err
	}
	return t, ctx.Err()
}
