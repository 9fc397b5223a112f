package main

import (
	"context"
	"fmt"

	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/messages"
)

// bounds checks each method, with the planner's thresholds and groups, on a
// batch that is solved in full.
func (l *lab) bounds(ctx context.Context) error {
	methods := estimators()
	t := l.table("bounds", append([]string{"Graph", "Sets", "Sources", "Targets"}, plan.Names(methods)...)...)
	return l.eachBatch(ctx, func(b *batch) error {
		if err := b.solve(ctx); err != nil {
			return err
		}
		solved := b.first(len(b.truth))
		row := []any{b.name, b.kind, len(solved.sources), len(solved.targets)}
		for _, m := range methods {
			o, err := l.run(ctx, solved, variant{query: messages.Query{Method: string(m)}})
			if err != nil {
				return fmt.Errorf("%s: %w", m, err)
			}
			share, kept := b.keeps(o)
			if !kept {
				l.broken = append(l.broken, fmt.Errorf("%s on %s, %s sets: the error is %.3g times the bound", m, b.name, b.kind, share))
			}
			row = append(row, share)
		}
		t.add(row...)
		return nil
	})
}

// keeps returns an answer's worst error as a share of its method's bound, and
// whether the promise is kept. That of a scalar method lets a few scores pass it.
func (b *batch) keeps(o *outcome) (share float64, kept bool) {
	if boundsNorm(o.stats.Method) {
		share = b.normError(o)
		return share, share <= 1
	}
	a := b.judge(o)
	return a.worst, a.outside <= o.stats.FailProb
}
