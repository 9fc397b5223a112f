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
	solve, err := s.solveSome(s.sources.labels)
	if err != nil {
		return err
	}
	pair := func(i int) error {
		source, target := s.sources.labels[i%len(s.sources.labels)], s.targets.labels[i%len(s.targets.labels)]
		_, err := s.client.Query(ctx, messages.Query{Graph: "g", Sources: []string{source}, Targets: []string{target}})
		return err
	}
	seconds, err := medianSeconds(queries, pair)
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
	theirs := make([]float64, s.runs)
	for i := range theirs {
		var err error
		if _, theirs[i], err = s.peer.solve(seeds(i + 1)...); err != nil {
			return err
		}
	}
	slices.Sort(theirs)
	ours, err := medianSeconds(s.runs, func(i int) error {
		_, err := s.client.Query(ctx, messages.Query{Graph: "g", Personalization: []messages.SeedSet{{Nodes: seeds(i)}}, Top: 20})
		return err
	})
	s.results.set("Top 20 of one seed set (ms)", plain, s.name, 1000*ours)
	s.results.set("Top 20 of one seed set, against igraph", times, s.name, theirs[s.runs/2]/ours)
	return err
}
