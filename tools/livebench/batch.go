//go:build linux

package main

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/tools/internal/served"
	"github.com/pprflow/pprflow/tools/internal/turns"
)

const (
	still = "still"
	// side is the number of a batch's sources, and of its targets.
	side = 1000
	// trickleRate is in changes a second.
	trickleRate = 1000
	// leadIn passes before each batch: the changes get going, or the service tidies up.
	leadIn = 250 * time.Millisecond
)

var batchHeader = []string{
	"Graph", "Changes a second", "During changes, mean (ms)", "Worst", "Still, mean (ms)", "Worst", "Ratio of the means", "Median turn", "Worst turn",
}

// measureBatch stores the graph twice, and changes one copy during that copy's batches.
func measureBatch(ctx context.Context, s *subject, t *table) error {
	if err := cmp.Or(s.put(ctx, still), s.put(ctx, live)); err != nil {
		return err
	}
	batch := func(name string, turn int) ([]float64, error) {
		q := messages.Query{Graph: name}
		for r := s.random(forTurn + turn); len(q.Sources) < side; {
			q.Sources, q.Targets = append(q.Sources, pick(r, s.sources)), append(q.Targets, pick(r, s.labels))
		}
		time.Sleep(leadIn)
		start := time.Now()
		err := served.Drain(ctx, s.service.Client, q)
		return []float64{time.Since(start).Seconds()}, err
	}
	// Few new edges stay, since many would make the live copy a different graph to solve.
	c := &churn{random: s.random(forChanges), labels: s.labels, keep: max(100, s.perUpdate)}
	var rates sample
	times, err := turns.Take(s.runs, func(turn int) ([]float64, error) {
		stop := s.trickle(ctx, c)
		seconds, err := batch(live, turn)
		rate, writeErr := stop()
		if turn > 0 {
			rates = append(rates, rate)
		}
		return seconds, cmp.Or(err, writeErr)
	}, func(turn int) ([]float64, error) { return batch(still, turn) })
	if err != nil {
		return err
	}
	during, without, ratios := sample(times.Ours), sample(times.Theirs), times.Ratios()
	t.add(s.name, rates.mean(), ms(during.mean()), ms(during.most()), ms(without.mean()), ms(without.most()),
		during.mean()/without.mean(), ratios.Median, ratios.Worst)
	return nil
}

// trickle sends updates on time, whether or not earlier ones have been answered. stop
// returns the changes a second that had been acknowledged when it was called.
func (s *subject) trickle(ctx context.Context, c *churn) (stop func() (float64, error)) {
	var stopped atomic.Bool
	var applied atomic.Int64
	var writers errgroup.Group
	start := time.Now()
	writers.Go(func() error {
		for due := start; !stopped.Load(); time.Sleep(time.Until(due)) {
			changes := c.next(s.perUpdate)
			writers.Go(func() error {
				_, err := s.update(ctx, changes...)
				applied.Add(int64(s.perUpdate))
				return err
			})
			due = due.Add(time.Duration(s.perUpdate) * time.Second / trickleRate)
		}
		return nil
	})
	return func() (float64, error) {
		rate := float64(applied.Load()) / time.Since(start).Seconds()
		stopped.Store(true)
		return rate, writers.Wait()
	}
}
