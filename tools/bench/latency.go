//go:build linux

package main

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/tools/internal/served"
)

// pairQuery returns query number i for one score.
func (s *subject) pairQuery(i int) messages.Query {
	source, target := s.sources.labels[i%len(s.sources.labels)], s.targets.labels[i%len(s.targets.labels)]
	return messages.Query{Graph: "g", Sources: []string{source}, Targets: []string{target}}
}

// seedSetQuery returns query number i for the top 20 of one seed set.
func (s *subject) seedSetQuery(i int) messages.Query {
	size := min(5, len(s.sources.labels))
	seeds := s.sources.labels[i*size%max(1, len(s.sources.labels)-size):][:size]
	return messages.Query{Graph: "g", Personalization: []messages.SeedSet{{Nodes: seeds}}, Top: 20}
}

// measureLatency times small queries, from request to reply on an open connection.
func measureLatency(ctx context.Context, s *subject) error {
	const queries = 500
	pair := func(i int) error {
		_, err := s.client.Query(ctx, s.pairQuery(i))
		return err
	}
	solve, seconds, err := race(s.runs, func(i int) (float64, error) {
		_, seconds, err := s.solve(s.pairQuery(i).Sources[0])
		return seconds, err
	}, func(run int) (float64, error) {
		return medianSeconds(queries/5, func(i int) error { return pair(run*queries/5 + i) })
	})
	if err != nil {
		return err
	}
	s.results.set("One pair (ms)", plain, s.name, 1000*seconds)
	s.results.set("One pair, against one igraph solve", times, s.name, solve/seconds)

	busy, err := s.whileBusy(ctx, func() ([]float64, error) { return timings(queries, pair) })
	if err != nil {
		return err
	}
	s.results.set("One pair during a large batch, 99th percentile (ms)", plain, s.name, 1000*busy[queries*99/100])
	return measureSeedSets(ctx, s)
}

// whileBusy keeps large batches running for as long as measure does.
func (s *subject) whileBusy(ctx context.Context, measure func() ([]float64, error)) ([]float64, error) {
	large := messages.Query{Graph: "g", Sources: slices.Repeat(s.sources.labels, 5), Targets: s.targets.labels}
	var measured atomic.Bool
	var load errgroup.Group
	for range 2 { // so that one runs while the other starts
		load.Go(func() (err error) {
			for err == nil && !measured.Load() {
				err = served.Drain(ctx, s.client, large)
			}
			return err
		})
	}
	seconds, err := measure()
	measured.Store(true)
	return seconds, errors.Join(err, load.Wait())
}

func measureSeedSets(ctx context.Context, s *subject) error {
	theirs, ours, err := race(s.runs, func(i int) (float64, error) {
		_, seconds, err := s.peer.Solve(s.seedSetQuery(i).Personalization[0].Nodes...)
		return seconds, err
	}, timed(func(i int) error {
		_, err := s.client.Query(ctx, s.seedSetQuery(i))
		return err
	}))
	s.results.set("Top 20 of one seed set (ms)", plain, s.name, 1000*ours)
	s.results.set("Top 20 of one seed set, against igraph", times, s.name, theirs/ours)
	return err
}
