package main

import (
	"context"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/internal/route"
)

// blockTrial is what one draw of sets on Direct-SBM costs.
type blockTrial struct {
	timed, explained          *outcome
	matrixMax, matrixAvg      *outcome
	conductance, trueRank     float64
	maxError, avgError, worst float64
}

// blocks draws S and T from more and more communities of Direct-SBM. Each
// method keeps the threshold that is its best on the widest draw, so that only
// the sets change.
func (l *lab) blocks(ctx context.Context) error {
	model := generate.DirectSBM()
	s, err := l.generated("Direct-SBM", model)
	if err != nil {
		return err
	}
	random := rand.New(rand.NewPCG(l.randomSeed, 1))
	draw := func(communities int) *batch {
		_, size := model.Community(0)
		_, end := model.Community(communities - 1)
		b := &batch{subject: s, kind: "communities"}
		sources, targets := random.Perm(end), random.Perm(end)
		for i := range size {
			b.sources, b.targets = append(b.sources, uint32(sources[i])), append(b.targets, uint32(targets[i]))
		}
		return b
	}
	variants := []variant{fwbw(), method(route.MatrixMax.Name), method(route.MatrixAvg.Name)}
	widest, err := l.contest(ctx, draw(model.Communities), variants...)
	if err != nil {
		return err
	}
	for i, o := range widest {
		variants[i].threshold = o.threshold()
	}

	scalar := l.table("blocks", "Communities", "Conductance", "Walks", "‖Σ‖∞,1", "Edges read", "c_T", "Merges", "Kernels, ms", "Whole, ms", "Worst error over bound")
	matrix := l.table("blocks-matrix", "Communities", "Conductance", "Stable rank", "Surrogate", "Walks, max", "Walks, avg", "Error over bound, max", "Error over bound, avg")
	for _, communities := range l.spreads {
		var trials []blockTrial
		for range l.trials {
			trial, err := l.blockTrial(ctx, draw(communities), variants)
			if err != nil {
				return err
			}
			trials = append(trials, trial)
		}
		type T = blockTrial
		mean := func(of func(T) float64) float64 { return floats.Sum(each(trials, of)) / float64(len(trials)) }
		most := func(of func(T) float64) float64 { return floats.Max(each(trials, of)) }
		conductance := mean(func(t T) float64 { return t.conductance })
		scalar.add(communities, conductance,
			mean(func(t T) float64 { return t.timed.walks }),
			mean(func(t T) float64 { return t.explained.stats.Clustering.SigmaNorm }),
			mean(func(t T) float64 { return t.timed.edges }),
			mean(func(t T) float64 { return float64(t.explained.stats.Clustering.TargetPairs) }),
			mean(func(t T) float64 { return t.timed.merges }),
			mean(func(t T) float64 { return 1000 * t.timed.kernels }),
			mean(func(t T) float64 { return 1000 * t.timed.whole }),
			most(func(t T) float64 { return t.worst }))
		matrix.add(communities, conductance,
			mean(func(t T) float64 { return t.trueRank }),
			mean(func(t T) float64 { return t.matrixAvg.stats.Clustering.StableRank }),
			mean(func(t T) float64 { return t.matrixMax.walks }),
			mean(func(t T) float64 { return t.matrixAvg.walks }),
			most(func(t T) float64 { return t.maxError }),
			most(func(t T) float64 { return t.avgError }))
	}
	l.figure("blocks",
		scalar.panel("Walks", "Conductance", "Walks", "").joined(),
		scalar.panel("Pushing", "Conductance", "Edges read", "").joined(),
		scalar.panel("Time", "Conductance", "Kernels, ms", "").joined(),
		matrix.columns("Stable rank", "Conductance", "Stable rank", "Surrogate").joined())
	return nil
}

// blockTrial runs fwbw, matrix-max and matrix-avg, given in that order.
func (l *lab) blockTrial(ctx context.Context, b *batch, variants []variant) (t blockTrial, err error) {
	if err := b.solve(ctx); err != nil {
		return t, err
	}
	if t.timed, err = l.timed(ctx, b, variants[0]); err != nil {
		return t, err
	}
	if t.explained, err = l.run(ctx, b, variants[0].explained()); err != nil {
		return t, err
	}
	if t.matrixMax, err = l.run(ctx, b, variants[1]); err != nil {
		return t, err
	}
	if t.matrixAvg, err = l.run(ctx, b, variants[2].explained()); err != nil {
		return t, err
	}
	c := t.explained.stats.Clustering
	t.conductance, t.trueRank = (c.SourceConductance+c.TargetConductance)/2, b.stableRank()
	t.worst, t.maxError, t.avgError = b.judge(t.timed).worst, b.normError(t.matrixMax), b.normError(t.matrixAvg)
	return t, nil
}
