//go:build linux

package main

import (
	"context"
	"fmt"
	"log"
	"slices"
	"strconv"
	"time"

	"github.com/pprflow/pprflow/internal/plan"
)

// deepDelta is far enough down that a good share of a matrix lies above it.
const deepDelta = 1e-7

// pause lets a service tidy up after a batch, which must not fall in another's turn.
const pause = 100 * time.Millisecond

// batch is a query that is timed as a whole process.
type batch struct {
	part, title string
	query       func(*subject) (sources set, args []string)
	// check judges the answer, given igraph's scores from the first source.
	check func(s *subject, title string, truth []float64) error
	// bidirectional says that it is also compared with that method.
	bidirectional bool
}

const uniform = "1000 × 1000, uniform"

var batches = []batch{
	{
		"matrix", uniform, func(s *subject) (set, []string) { return s.sources, s.matrixArgs(s.targets) },
		checkUniform, true,
	},
	{
		"matrix", "1000 × 1000, clustered", func(s *subject) (set, []string) { return s.cluster, s.matrixArgs(s.cluster) },
		func(s *subject, title string, truth []float64) error {
			return s.checkMatrix(title, s.cluster, s.cluster, truth, plan.DefaultDelta(s.g.Nodes()))
		}, true,
	},
	{
		"one-off", "Uniform, no server", func(s *subject) (set, []string) { return s.sources, s.oneOffArgs() },
		func(s *subject, _ string, truth []float64) error { return checkUniform(s, uniform, truth) }, false,
	},
	{
		"deep", "1000 × 1000 at δ = 1e-7", func(s *subject) (set, []string) {
			return s.sources, append(s.matrixArgs(s.targets), "--delta", strconv.FormatFloat(deepDelta, 'g', -1, 64))
		},
		func(s *subject, title string, truth []float64) error {
			return s.checkMatrix(title, s.sources, s.targets, truth, deepDelta)
		}, false,
	},
	{"top", "Top 20, 1,000 sources", func(s *subject) (set, []string) { return s.sources, s.topArgs() }, checkTop, false},
	{"exact", "Exact, 64 sources", func(s *subject) (set, []string) { return s.few, s.exactArgs() }, checkExact, false},
}

func batchParts() []string {
	var names []string
	for _, b := range batches {
		names = append(names, b.part)
	}
	return append(slices.Compact(names), "bidirectional")
}

// batchTimes holds a batch's seconds in each turn.
type batchTimes struct{ ours, release, bidirectional []float64 }

// measureBatches has igraph, the checkout and the release take turns at the batches.
// Turn 0 warms them, and is not counted.
func measureBatches(ctx context.Context, s *subject, o options) error {
	wanted := slices.DeleteFunc(slices.Clone(batches), func(b batch) bool {
		return !o.wants(b.part) && (!b.bidirectional || !o.wants("bidirectional"))
	})
	all := make([]batchTimes, len(wanted))
	for turn := 0; turn <= o.runs && len(wanted) > 0; turn++ {
		log.Printf("%s: turn %d of %d", s.name, turn, o.runs)
		truths, err := s.drawAndSolve(o.seed+uint64(turn), turn > 0)
		if err != nil {
			return err
		}
		for i, b := range wanted {
			b.bidirectional = b.bidirectional && o.wants("bidirectional") && turn > 0
			if err := s.takeTurn(ctx, b, turn, truths, &all[i]); err != nil {
				return fmt.Errorf("%s: %w", b.title, err)
			}
		}
	}
	for i, b := range wanted {
		sources, _ := b.query(s)
		t, loop := all[i], median(s.solves)*float64(len(sources.labels))
		s.results.set(b.title+" (ms)", plain, s.name, 1000*median(t.ours))
		s.results.setRatios(b.title, timesIgraph, s.name, slices.Repeat([]float64{loop}, o.runs), t.ours)
		s.results.setRatios(b.title+", against the release", times, s.name, t.release, t.ours)
		s.results.setRatios(b.title+", against bidirectional", times, s.name, t.bidirectional, t.ours)
	}
	return nil
}

// drawAndSolve makes new lists and, if asked, returns igraph's scores from the first source
// of each. igraph never finishes for a few sources, and it then draws again.
func (s *subject) drawAndSolve(seed uint64, solve bool) (truths map[string][]float64, err error) {
	const tries = 3
	for try := range uint64(tries) {
		if err := s.draw(seed + try<<32); err != nil || !solve {
			return nil, err
		}
		truths, err = map[string][]float64{}, nil
		for _, first := range []string{s.sources.labels[0], s.cluster.labels[0]} {
			if err == nil {
				truths[first], _, err = s.solve(first)
			}
		}
		if err == nil {
			break
		}
		log.Printf("%s: %v", s.name, err)
	}
	return truths, err
}

// takeTurn runs a batch once in each way. truths holds what igraph has solved in this turn.
func (s *subject) takeTurn(ctx context.Context, b batch, turn int, truths map[string][]float64, into *batchTimes) error {
	sources, _ := b.query(s)
	first := sources.labels[0]
	type way struct {
		by      *subject
		flags   []string
		seconds *[]float64
	}
	ways := []way{{s, nil, &into.ours}}
	if b.bidirectional {
		ways = append(ways, way{s, []string{"--method", "bidirectional"}, &into.bidirectional})
	}
	if s.release != nil {
		s.release.lists = s.lists
		ways = append(ways, way{s.release, nil, &into.release})
	}
	for i := range ways {
		w := ways[(turn+i)%len(ways)]
		_, args := b.query(w.by)
		time.Sleep(pause)
		seconds, err := w.by.query(ctx, slices.Concat(args, w.flags, []string{"--sources", sources.path})...)(turn)
		if err == nil && turn > 0 {
			if *w.seconds = append(*w.seconds, seconds); w.by == s {
				err = b.check(s, b.title, truths[first])
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}
