//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/tools/internal/igraph"
	"github.com/pprflow/pprflow/tools/internal/turns"
)

// changesPerTurn is how many pprflow makes in a turn. igraph is timed on the last alone.
const changesPerTurn = 10

var changeHeader = []string{
	"Graph", "One change and one pair, mean (ms)", "Worst", "The change alone, mean", "igraph, mean (ms)", "igraph / pprflow, of the means", "Worst turn",
}

// changeAndAsk adds an edge, and asks for the score of its target from its source, which
// the edge changes most.
func (s *subject) changeAndAsk(ctx context.Context, source, target string) (result *messages.Result, change, both float64, err error) {
	start := time.Now()
	revision, err := s.update(ctx, messages.Change{Op: messages.OpAdd, Sources: []string{source}, Targets: []string{target}})
	if change = time.Since(start).Seconds(); err == nil {
		result, err = s.pair(ctx, source, target, revision)
	}
	return result, change, time.Since(start).Seconds(), err
}

// measureChange gives both programs the same edges, and checks each turn's last score.
func measureChange(ctx context.Context, s *subject, t *table) (err error) {
	if s.g.Info().Weighted {
		return fmt.Errorf("%s is weighted, and igraph is not given its listed weights: leave it out with -graphs", s.name)
	}
	if err := s.put(ctx, live); err != nil {
		return err
	}
	peer, err := igraph.Start(s.python, s.scratch, s.g)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, peer.Close()) }()
	if _, _, err := peer.Solve(s.sources[0]); err != nil { // it has loaded the graph, and is idle
		return err
	}

	var singles, changes sample
	got, want := make([]*messages.Result, s.runs+1), make([]float64, s.runs+1)
	times, err := turns.Take(s.runs, func(turn int) ([]float64, error) {
		var seconds sample
		for r := s.random(forTurn + turn); len(seconds) < changesPerTurn; {
			source, target := s.drawPair(r)
			result, change, both, err := s.changeAndAsk(ctx, source, target)
			if err != nil {
				return nil, err
			}
			if got[turn], seconds = result, append(seconds, both); turn > 0 {
				singles, changes = append(singles, both), append(changes, change)
			}
		}
		return []float64{seconds.mean()}, nil
	}, func(turn int) ([]float64, error) {
		for r, i := s.random(forTurn+turn), 1; ; i++ {
			source, target := s.drawPair(r)
			from, _ := s.g.Find(source)
			to, _ := s.g.Find(target)
			if i < changesPerTurn {
				peer.Add(from, to)
				continue
			}
			scores, seconds, err := peer.AddAndSolve(from, to)
			if err == nil {
				want[turn] = scores[to]
			}
			return []float64{seconds}, err
		}
	})
	if err != nil {
		return err
	}
	for turn, result := range got {
		if score := result.Rows[0].Scores[0]; !(math.Abs(score-want[turn]) <= result.Stats.Epsilon*max(want[turn], result.Stats.Delta)) {
			return fmt.Errorf("%s: in turn %d the score is %g, and igraph's is %g", s.name, turn, score, want[turn])
		}
	}
	theirs := sample(times.Theirs).mean()
	t.add(s.name, ms(singles.mean()), ms(singles.most()), ms(changes.mean()), ms(theirs), theirs/singles.mean(), 1/times.Ratios().Worst)
	return nil
}
