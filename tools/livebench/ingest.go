//go:build linux

package main

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/tools/internal/turns"
)

// bulk is the number of changes in each update of a fast stream.
const bulk = 20_000

var ingestHeader = []string{
	"Graph", "Changes", "Writers", "Million a second, mean", "Worst run", "Pair queries a run", "Their median (ms)", "Worst",
}

// measureIngest streams changes into the graph as it was put, in each run. Adds alone make
// it grow, and with removes it stays near its size.
func measureIngest(ctx context.Context, s *subject, t *table) error {
	count, changes, pairs := (cmp.Or(s.changes, 2_000_000)+bulk-1)/bulk, s.random(forChanges), s.random(forPairs)
	for _, kind := range []struct {
		name          string
		keep, writers int
	}{{"adds", 0, 1}, {"adds", 0, 4}, {"adds and removes", 5 * bulk, 1}} {
		var rates, latencies sample
		for range s.runs {
			c, updates := churn{random: changes, labels: s.labels, keep: kind.keep}, make([][]messages.Change, count)
			for i := range updates {
				updates[i] = c.next(bulk)
			}
			if err := s.put(ctx, live); err != nil {
				return err
			}
			var done atomic.Bool
			var reader errgroup.Group
			reader.Go(func() error {
				seconds, err := s.pairsUntil(ctx, pairs, done.Load)
				latencies = append(latencies, seconds...)
				return err
			})
			seconds, err := s.ingest(ctx, updates, kind.writers)
			done.Store(true)
			if err := cmp.Or(err, reader.Wait()); err != nil {
				return err
			}
			rates = append(rates, float64(count*bulk)/seconds/1e6)
		}
		t.add(s.name, kind.name, kind.writers, rates.mean(), slices.Min(rates),
			float64(len(latencies))/float64(s.runs), ms(turns.Median(latencies)), ms(latencies.most()))
	}
	return nil
}

// ingest returns the seconds from sending the first update until a query has seen them all.
func (s *subject) ingest(ctx context.Context, updates [][]messages.Change, writers int) (seconds float64, err error) {
	start := time.Now()
	sending, sendCtx := errgroup.WithContext(ctx)
	sending.SetLimit(writers)
	for _, changes := range updates {
		sending.Go(func() error {
			_, err := s.update(sendCtx, changes...)
			return err
		})
	}
	if err = sending.Wait(); err == nil {
		last := updates[len(updates)-1][0]
		_, err = s.pair(ctx, last.Sources[0], last.Targets[0], uint64(len(updates)))
	}
	return time.Since(start).Seconds(), err
}
