package main

import (
	"context"
	"fmt"

	"github.com/pprflow/pprflow/internal/generate"
)

// growth follows both methods as |S| = |T| grows on Direct-ER. Times are at each
// size's best thresholds. Work is counted as in the paper, at one threshold for
// each graph and method: the planner's for the smallest size.
func (l *lab) growth(ctx context.Context) error {
	t := l.table("growth", "n", "Sources", "Speed, kernels", "Speed, whole", "Walks", "Edges read", "Edges read, always merging", "Multiplies",
		"‖Σ‖∞,1", "c_T", "Stable rank", "Worst error over bound")
	curves := l.table("growth-curves", "Series", "Sources and targets", "Walks", "Edges read", "Kernels, s")
	for _, n := range l.erNodes {
		model := generate.DirectER()
		model.Nodes = n
		s, err := l.generated(fmt.Sprintf("Direct-ER-%d", n), model)
		if err != nil {
			return err
		}
		fixed := []variant{fwbw(), bidirectional(), fwbw().explained()}
		for _, size := range l.erSets {
			b, err := s.uniformBatch(size, l.randomSeed)
			if err != nil {
				return err
			}
			timed, err := l.contest(ctx, b, fwbw(), bidirectional())
			if err != nil {
				return err
			}
			counted := make([]*outcome, len(fixed))
			for i, v := range fixed {
				if counted[i], err = l.run(ctx, b, v); err != nil {
					return err
				}
				fixed[i].threshold = counted[i].threshold()
			}
			for i, o := range timed {
				curves.add(fmt.Sprintf("%s, n = %d", fixed[i].name, n), size, counted[i].walks, counted[i].edges, o.kernels)
			}
			ours, base, merging := counted[0], counted[1], counted[2]
			c := merging.stats.Clustering
			t.add(n, size, ratio(timed[1].kernels/timed[0].kernels), ratio(timed[1].whole/timed[0].whole),
				ratio(ours.walks/base.walks), ratio(ours.edges/base.edges), ratio(merging.edges/base.edges), ratio(ours.multiplies/base.multiplies),
				c.SigmaNorm, int(c.TargetPairs), c.StableRank, max(b.judge(timed[0]).worst, b.judge(timed[1]).worst))
		}
	}
	curve := func(title, y string) panel {
		return curves.panel(title, "Sources and targets", y, "Series").logX().logY().joined().paired()
	}
	l.figure("growth", curve("Walks", "Walks"), curve("Pushing", "Edges read"), curve("Time", "Kernels, s"))
	return nil
}
