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

// Handler returns the stage. indexes may be nil.
func Handler(graphs step.Graphs, indexes step.Indexes) flow.Handler {
	return stage.Handler(graphs, indexes, sample)
}

// sampled is a task, and whichever of the rest its kind makes.
type sampled struct {
	task       job.Sample
	scores     *job.Block
	estimates  []job.Vectors // by range of nodes
	clustering *messages.Clustering
}

func sample(ctx context.Context, env *step.Env, steps step.Steps, in job.Sample) (out sampled, err error) {
	out.task, env.Tile = in, env.Tile.Slab(in.Slab)
	switch {
	case steps.Walks == nil && (steps.Sampler == nil || in.Kind != job.Score):
		err = stage.Misfit(in)
	case in.Kind == job.Score, in.Kind == job.Estimate:
		err = out.fromGroup(ctx, env, steps)
	case in.Kind == job.Multiply:
		out.scores, err = multiplyRange(ctx, env, in.Range)
	case in.Kind == job.Measure:
		out.clustering, err = measureClustering(ctx, env, steps.Forward)
	}
	if errors.Is(err, walk.ErrTooManyWalks) {
		err = messages.ErrTooLarge.Withf("%v: raise epsilon or delta, or ask for more groups or an exact answer", err)
	}
	return out, err
}

// fromGroup does the work that starts from a group's rows.
func (s *sampled) fromGroup(ctx context.Context, env *step.Env, steps step.Steps) error {
	rows, err := env.Tile.GroupRows(ctx, env.Blobs, s.task.Group)
	if err != nil {
		return err
	}
	g, err := env.LoadGroup(ctx, steps.Forward, rows)
	switch {
	case err != nil:
	case steps.Sampler != nil:
		s.scores, err = stage.Score(ctx, env, steps.Sampler, g)
	case s.task.Kind == job.Estimate:
		s.estimates, err = newEstimator(env, steps.Walks, g).byRange(ctx)
	case env.Tile.Spec.OwnTargets():
		s.scores, err = newEstimator(env, steps.Walks, g).pairs(ctx)
	case env.Tile.Spec.Shape == plan.Pairs:
		s.scores, err = newEstimator(env, steps.Walks, g).crossedPairs(ctx)
	default:
		s.scores, err = newEstimator(env, steps.Walks, g).matrix(ctx, s.task.Group)
	}
	if work := env.Counted(); work.WalksUnshared > 0 {
		// With so few bits after the point, sums of these are exact in any order.
		const unit = 0x1p-20
		env.Work.SigmaNorm = unit * math.Round(float64(len(rows))*float64(work.Walks)/float64(work.WalksUnshared)/unit)
	}
	return err
}

func (s sampled) Send(t *job.Tile) (out flow.Output) {
	switch in := s.task; in.Kind {
	case job.Score:
		return t.ToAggregator(job.Scored{Group: in.Group, Slab: in.Slab}, s.scores)
	case job.Measure:
		out.Clustering, out.Tasks = s.clustering, []flow.Task{t.AfterMeasure()}
	case job.Estimate:
		for r := range s.estimates {
			out.Blobs = append(out.Blobs, flow.Blob{Name: job.EstimatesBlob(in.Group, r), Value: &s.estimates[r]})
		}
		out.Tasks = []flow.Task{t.AfterPush(in.Group)}
	case job.Spread:
		out.Tasks, out.SharedStored = t.ToRanges(), true
	case job.Multiply:
		return t.RangeToAggregator(in.Range, s.scores)
	}
	return out
}
