package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pprflow/pprflow/messages"
)

// fastest returns a variant's median run at the best threshold that a search finds.
func (l *lab) fastest(ctx context.Context, b *batch, v variant) (*outcome, error) {
	if o := b.fastest[v.name]; o != nil {
		return o, nil
	}
	first, err := l.run(ctx, b, v)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", v.name, err)
	}
	best := first
	if l.search {
		if best, err = l.improve(ctx, b, v, first); err != nil {
			return nil, fmt.Errorf("%s: %w", v.name, err)
		}
	}
	if err := l.repeat(ctx, b, v, best); err != nil {
		return nil, err
	}
	l.record(b, v, best, best.threshold()/first.threshold())
	if b.fastest == nil {
		b.fastest = map[string]*outcome{}
	}
	b.fastest[v.name] = best
	return best, nil
}

// improve tries other thresholds than that of a first run, and returns the fastest run.
func (l *lab) improve(ctx context.Context, b *batch, v variant, first *outcome) (*outcome, error) {
	tried, soonest := map[float64]*outcome{first.threshold(): first}, first.whole
	costAt := func(threshold float64) (float64, error) {
		probe := v.at(threshold)
		probe.query.Timeout = 0.05 + 1.1*soonest // by then it has lost
		o, err := l.run(ctx, b, probe)
		if errors.Is(err, messages.ErrDeadlineExceeded) || errors.Is(err, messages.ErrTooLarge) {
			return math.Inf(1), nil
		} else if err != nil {
			return 0, err
		}
		tried[threshold], soonest = o, min(soonest, o.whole)
		return o.kernels, nil
	}
	threshold, err := descend(first.threshold(), first.kernels, costAt)
	if err != nil {
		return nil, err
	}
	// Just under εδ a scalar method needs no walks and no product. The cost drops
	// there at once, which a descent from nearby would not see.
	const nearby = 32
	walkless := 0.98 * first.stats.Epsilon * first.stats.Delta
	if !boundsNorm(first.stats.Method) && tried[threshold].walks > 0 && threshold < nearby*walkless {
		if cost, err := costAt(walkless); err != nil || cost < tried[threshold].kernels {
			return tried[walkless], err
		}
	}
	return tried[threshold], nil
}

// descend halves a threshold for as long as that lowers its cost, or else doubles
// it, up to 1. A step must gain more than a timer's noise.
func descend(threshold, cost float64, costAt func(float64) (float64, error)) (float64, error) {
	const mostSteps, gain = 8, 0.97
	start := threshold
	for _, factor := range []float64{0.5, 2} {
		for range mostSteps {
			next := min(1, threshold*factor)
			if next == threshold {
				break
			}
			nextCost, err := costAt(next)
			if err != nil {
				return 0, err
			}
			if nextCost > gain*cost {
				break
			}
			threshold, cost = next, nextCost
		}
		if threshold != start {
			break
		}
	}
	return threshold, nil
}

// timed returns a variant's median run at the threshold that it has.
func (l *lab) timed(ctx context.Context, b *batch, v variant) (*outcome, error) {
	o, err := l.run(ctx, b, v)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", v.name, err)
	}
	if err := l.repeat(ctx, b, v, o); err != nil {
		return nil, err
	}
	l.record(b, v, o, math.NaN())
	return o, nil
}

// repeat runs o again, and replaces each of its times by the median.
func (l *lab) repeat(ctx context.Context, b *batch, v variant, o *outcome) error {
	all := []times{o.times}
	for len(all) < l.repeats {
		again, err := l.run(ctx, b, v.at(o.threshold()))
		if err != nil {
			return fmt.Errorf("%s: %w", v.name, err)
		}
		all = append(all, again.times)
	}
	o.times = times{
		kernels:     median(all, func(t times) float64 { return t.kernels }),
		whole:       median(all, func(t times) float64 { return t.whole }),
		spread:      median(all, func(t times) float64 { return t.spread }),
		partitioner: median(all, func(t times) float64 { return t.partitioner }),
	}
	return nil
}

// each returns one figure of every item.
func each[T any](items []T, of func(T) float64) []float64 {
	values := make([]float64, len(items))
	for i, item := range items {
		values[i] = of(item)
	}
	return values
}

func median[T any](items []T, of func(T) float64) float64 {
	values := each(items, of)
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

// record keeps a timed run's own figures, which the other tables give as ratios.
func (l *lab) record(b *batch, v variant, o *outcome, moved float64) {
	if b.batches != nil { // a given graph, whose runs are long enough to wait for
		fmt.Fprintf(l.log, "  %s, %s, %s: %.2f s\n", b.name, b.kind, v.name, o.whole)
	}
	l.table("runs", "Graph", "Sets", "Sources", "Targets", "Method", "Threshold", "Threshold over the first tried",
		"Walks", "Pushes", "Edges", "Merges", "Multiplies", "Kernel seconds", "Whole seconds").
		add(b.name, b.kind, len(b.sources), len(b.targets), v.name, o.threshold(), moved,
			int(o.walks), int(o.pushes), int(o.edges), int(o.merges), int(o.multiplies), o.kernels, o.whole)
}

// contest returns the fastest run of each variant, and has the batch solved.
func (l *lab) contest(ctx context.Context, b *batch, variants ...variant) ([]*outcome, error) {
	var outcomes []*outcome
	for _, v := range variants {
		o, err := l.fastest(ctx, b, v)
		if err != nil {
			return nil, err
		}
		outcomes = append(outcomes, o)
	}
	return outcomes, b.solve(ctx)
}
