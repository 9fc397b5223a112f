package stages

import (
	"context"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/stablerank"
	"github.com/pprflow/pprflow/messages"
)

// clustering measures the quantities by which the paper explains a batch's cost.
// It pushes afresh, since the stages keep too little of their residuals. ‖Σ‖∞,1
// and the stable rank are those of the first tile, as tiles share no walks.
func (b *batch) clustering(ctx context.Context) (*messages.Clustering, error) {
	surrogate, err := b.tileSurrogate(ctx, 0)
	if err != nil {
		return nil, err
	}
	report := &messages.Clustering{
		StableRank:        stablerank.Of(surrogate),
		SourceConductance: generate.Conductance(b.g, b.Seeds),
		TargetConductance: generate.Conductance(b.g, b.Distinct),
	}
	p := b.pusher()
	if report.SigmaNorm, err = b.sigmaNorm(ctx, p); err != nil {
		return nil, err
	}
	report.TargetPairs, err = b.targetPairs(ctx, p)
	return report, err
}

// sigmaNorm returns Σ_v max_s rˢ(v)/‖rˢ‖₁.
func (b *batch) sigmaNorm(ctx context.Context, p *push.Pusher) (float64, error) {
	f, most := &forwarder{batch: b, pusher: p}, make([]float64, b.Nodes)
	sum := 0.0
	for row := range int(b.TileEnds[0]) {
		residual, _, err := f.push(ctx, row, &sourceResidual{})
		if err != nil {
			return 0, err
		}
		total := residual.Sum()
		for i, v := range residual.Nodes {
			more := max(0, float64(residual.Values[i])/total-most[v])
			most[v], sum = most[v]+more, sum+more
		}
	}
	return sum, nil
}

// targetPairs returns c_T: the pairs of targets in which the earlier one gives
// the later a score above the backward threshold. Scores come from a push to a
// quarter of that, so a pair just above it may be missed.
func (b *batch) targetPairs(ctx context.Context, p *push.Pusher) (pairs int64, err error) {
	earlier := sparse.NewSet(b.Nodes)
	for _, t := range b.Distinct {
		p.Backward(t)
		if err := p.Run(ctx, b.Plan.Backward/4); err != nil {
			return 0, err
		}
		settled := p.Settled()
		for i, v := range settled.Nodes {
			pairs += int64(sparse.Count(earlier.Has(v) && settled.Values[i] > b.Plan.Backward))
		}
		earlier.Add(t)
	}
	return pairs, nil
}
