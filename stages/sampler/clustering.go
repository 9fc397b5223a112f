package sampler

import (
	"context"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/stablerank"
	"github.com/pprflow/pprflow/internal/step"
	"github.com/pprflow/pprflow/messages"
)

// measureClustering finds the quantities by which the paper explains a batch's cost.
// It pushes afresh, since the stages keep too little of their residuals. ‖Σ‖∞,1
// and the stable rank are those of the first tile, as tiles share no walks.
func measureClustering(ctx context.Context, task *step.Env, forward step.Forward) (*messages.Clustering, error) {
	// What it takes to measure a batch is no part of the batch's counted work.
	t, env := task.Tile, &step.Env{Graph: task.Graph, Tile: task.Tile, Blobs: task.Blobs}
	step.Borrow(task, env)
	all, err := env.LoadGroup(ctx, forward, job.Run(0, t.Rows.Len()))
	if err != nil {
		return nil, err
	}
	surrogate, err := env.Surrogate(ctx, all)
	if err != nil {
		return nil, err
	}
	report := &messages.Clustering{
		StableRank:        stablerank.Of(surrogate),
		SourceConductance: generate.Conductance(env.Graph, t.Sources),
		TargetConductance: generate.Conductance(env.Graph, t.Spec.Targets),
	}
	if report.SigmaNorm, err = sigmaNorm(ctx, env, forward); err != nil {
		return nil, err
	}
	report.TargetPairs, err = targetPairs(ctx, env)
	return report, err
}

// sigmaNorm returns Σ_v max_s rˢ(v)/‖rˢ‖₁.
func sigmaNorm(ctx context.Context, env *step.Env, forward step.Forward) (float64, error) {
	most, sum := make([]float64, env.Graph.Nodes()), 0.0
	for row := range env.Tile.Rows.Len() {
		left, err := forward(ctx, env, row, new(job.Source))
		if err != nil {
			return 0, err
		}
		total := left.Vector.Sum()
		for i, v := range left.Vector.Nodes {
			more := max(0, float64(left.Vector.Values[i])/total-most[v])
			most[v], sum = most[v]+more, sum+more
		}
	}
	return sum, nil
}

// targetPairs returns c_T: the pairs of targets in which the earlier one gives
// the later a score above the backward threshold. Scores come from a push to a
// quarter of that, so a pair just above it may be missed.
func targetPairs(ctx context.Context, env *step.Env) (pairs int64, err error) {
	p, threshold, earlier := env.Pusher(), env.Plan().Backward, sparse.NewSet(env.Graph.Nodes())
	for _, t := range env.Tile.Spec.Targets {
		p.Backward(t)
		if err := p.Run(ctx, threshold/4); err != nil {
			return 0, err
		}
		settled := p.Settled()
		for i, v := range settled.Nodes {
			pairs += int64(sparse.Count(earlier.Has(v) && settled.Values[i] > threshold))
		}
		earlier.Add(t)
	}
	return pairs, nil
}
