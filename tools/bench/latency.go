//go:build linux

package main

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/pprflow/pprflow/messages"
)

// measureLatency times small queries, from request to reply on an open connection.
func measureLatency(ctx context.Context, s *subject) error {
	const queries = 500
	pair := func(i int) error {
		source, target := s.sources.labels[i%len(s.sources.labels)], s.targets.labels[i%len(s.targets.labels)]
		_, err := s.client.Query(ctx, messages.Query{Graph: "g", Sources: []string{source}, Targets: []string{target}})
		return err
	}
	solve, seconds, err := race(s.runs, func(i int) (float64, error) { return s.solve(s.sources.labels, i) }, func(run int) (float64, error) {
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
				err = drain(ctx, s.client, large)
			}
			return err
		})
	}
	seconds, err := measure()
	measured.Store(true)
	return seconds, errors.Join(err, load.Wait())
}

func measureSeedSets(ctx context.Context, s *subject) error {
	const size = 5
	seeds := func(i int) []string { return s.sources.labels[i*size%(len(s.sources.labels)-size):][:size] }
	theirs, ours, err := race(s.runs, func(i int) (float64, error) {
		_, seconds, err := s.peer.solve(seeds(i)...)
		return seconds, err
	}, timed(func(i int) error {
		_, err := s.client.Query(ctx, messages.Query{Graph: "g", Personalization: []messages.SeedSet{{Nodes: seeds(i)}}, Top: 20})
		return err
	}))
	s.results.set("Top 20 of one seed set (ms)", plain, s.name, 1000*ours)
	s.results.set("Top 20 of one seed set, against igraph", times, s.name, theirs/ours)
	return err
}
