package main

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/messages"
)

// pair times one score at a time, for uniform targets and sources that matter to them.
func (l *lab) pair(ctx context.Context) error {
	er, err := l.generated("Direct-ER", generate.DirectER())
	if err != nil {
		return err
	}
	sbm, err := l.generated("Direct-SBM", generate.DirectSBM())
	if err != nil {
		return err
	}
	t := l.table("pair", "Graph", "Method", "Threshold", "Walks", "Edges read", "Kernels, ms", "Whole, ms", "Mean error", "Worst error over bound")
	for _, s := range append([]*subject{er, sbm}, l.subjects...) {
		b, err := l.significantPairs(ctx, s)
		if err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
		// The first run on a graph also pays for its scratch space.
		if _, err := l.run(ctx, b, fwbw()); err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
		for _, v := range []variant{fwbw(), bidirectional()} {
			o, err := l.fastest(ctx, b, v)
			if err != nil {
				return fmt.Errorf("%s: %w", s.name, err)
			}
			pairs, a := float64(l.pairs), b.judge(o)
			t.add(s.name, v.name, o.threshold(), o.walks/pairs, o.edges/pairs, 1000*o.kernels/pairs, 1000*o.whole/pairs, percent(a.relative), a.worst)
		}
	}
	l.figure("pair",
		t.panel("Time for one pair", "Graph", "Kernels, ms", "Method"),
		t.panel("Error", "Graph", "Worst error over bound", "Method").markOne())
	return nil
}

// significantPairs gives each target a source whose score for it is above δ. It
// draws among the target's best sources, and takes the best if none is above.
func (l *lab) significantPairs(ctx context.Context, s *subject) (*batch, error) {
	const candidates = 10_000
	targets, err := generate.Uniform(s.g, l.pairs, l.randomSeed)
	if err != nil {
		return nil, err
	}
	solved, err := s.ask(ctx, variant{}, []messages.Query{{Targets: s.labels(targets), Top: candidates, Exact: true}})
	if err != nil {
		return nil, err
	}
	b := &batch{subject: s, kind: "pairs", targets: targets, apart: true}
	random := rand.New(rand.NewPCG(l.randomSeed, 0))
	for _, row := range solved.rows {
		above := 1
		for above < len(row.Scores) && row.Scores[above] > s.delta {
			above++
		}
		i := random.IntN(above)
		source, _ := s.g.Find(row.Sources[i])
		b.sources, b.truth = append(b.sources, source), append(b.truth, row.Scores[i:i+1])
	}
	return b, nil
}
