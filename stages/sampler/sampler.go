// Package sampler is the stage that turns a group of rows into a block of scores.
// It does the heavy work of every route but one: walks, the product, and solves.
package sampler

import (
	"context"
	"errors"
	"math"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/stages/internal/stage"
)

// Handler returns the stage.
func Handler(graphs step.Graphs) flow.Handler { return stage.Handler(graphs, nil, sample) }

// sampled is a group's scores, or else the batch's clustering.
type sampled struct {
	group      int
	scores     *job.Block
	clustering *messages.Clustering
}

func sample(ctx context.Context, env *step.Env, steps step.Steps, in job.Sample) (out sampled, err error) {
	if in.Measure && steps.Walks != nil {
		out.clustering, err = measureClustering(ctx, env, steps.Forward)
		return out, err
	}
	rows, err := env.Tile.GroupRows(ctx, env.Blobs, in.Group)
	if err != nil {
		return out, err
	}
	g, err := env.LoadGroup(ctx, rows)
	if err != nil {
		return out, err
	}

	switch out.group = in.Group; {
	case steps.Sampler != nil:
		out.scores, err = stage.Score(ctx, env, steps.Sampler, g)
	case steps.Walks == nil:
		err = stage.Misfit(in)
	case env.Tile.Spec.Shape == plan.Pairs:
		out.scores, err = newEstimator(env, steps.Walks, g).pairs(ctx)
	default:
		out.scores, err = newEstimator(env, steps.Walks, g).matrix(ctx, in.Group)
	}
	if errors.Is(err, walk.ErrTooManyWalks) {
		err = messages.ErrTooLarge.Withf("%v: raise epsilon or delta, or ask for more groups or an exact answer", err)
	}
	if work := env.Counted(); work.WalksUnshared > 0 {
		// With so few bits after the point, sums of these are exact in any order.
		const unit = 0x1p-20
		env.Work.SigmaNorm = unit * math.Round(float64(len(rows))*float64(work.Walks)/float64(work.WalksUnshared)/unit)
	}
	return out, err
}

func (s sampled) Send(t *job.Tile) flow.Output {
	if s.clustering != nil {
		return flow.Output{Clustering: s.clustering, Tasks: []flow.Task{t.ToEnd(t.Cut.Groups)}}
	}
	return s.scores.ToAggregator(s.group)
}
