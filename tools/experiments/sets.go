package main

import (
	"context"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/internal/route"
)

// scalar compares fwbw with Bidirectional-PPR, on uniform and on clustered sets.
func (l *lab) scalar(ctx context.Context) error {
	t := l.table("scalar", "Graph", "Sets", "Conductance", "Kernels, s", "Whole, s", "Speed, kernels", "Speed, whole",
		"Walks", "Edges read", "Multiplies", "Merges", "Worst error over bound")
	err := l.eachBatch(ctx, func(b *batch) error {
		runs, err := l.contest(ctx, b, fwbw(), bidirectional())
		if err != nil {
			return err
		}
		ours, base := runs[0], runs[1]
		t.add(b.name, b.kind, generate.Conductance(b.g, b.sources), ours.kernels, ours.whole, ratio(base.kernels/ours.kernels), ratio(base.whole/ours.whole),
			ratio(ours.walks/base.walks), ratio(ours.edges/base.edges), ratio(ours.multiplies/base.multiplies), int(ours.merges),
			max(b.judge(ours).worst, b.judge(base).worst))
		return nil
	})
	l.figure("scalar",
		t.panel("Speed over the baseline", "Graph", "Speed, kernels", "Sets").logY().markOne(),
		t.panel("Walks over the baseline's", "Graph", "Walks", "Sets").logY().markOne(),
		t.panel("Pushing over the baseline's", "Graph", "Edges read", "Sets").logY().markOne())
	return err
}

// matrix compares the matrix estimators with their baseline, on the same sets.
func (l *lab) matrix(ctx context.Context) error {
	t := l.table("matrix", "Graph", "Sets", "Method", "Kernels, s", "Speed, kernels", "Speed, whole", "Walks", "Edges read", "Error", "Baseline's error")
	variants := []variant{matrixBaseline(), method(route.MatrixMax.Name), levelledAvg(), method(route.MatrixAvg.Name)}
	err := l.eachBatch(ctx, func(b *batch) error {
		runs, err := l.contest(ctx, b, variants[:3]...)
		if err != nil {
			return err
		}
		// With its full budget matrix-avg is in no claim, and a search would cost
		// more than all the others together.
		full, err := l.run(ctx, b, variants[3])
		if err != nil {
			return err
		}
		runs = append(runs, full)
		base := runs[0]
		for i, o := range runs[1:] {
			t.add(b.name, b.kind, variants[i+1].name, o.kernels, ratio(base.kernels/o.kernels), ratio(base.whole/o.whole),
				ratio(o.walks/base.walks), ratio(o.edges/base.edges), b.normError(o), b.normError(base))
		}
		return nil
	})
	speed := func(kind string) panel {
		return t.where("Sets", kind).panel("Speed over the baseline, "+kind+" sets", "Graph", "Speed, kernels", "Method").logY().markOne()
	}
	l.figure("matrix", speed(uniform), speed(clustered))
	return err
}
