// Package aggregator is the stage that normalises, ranks and labels a block of
// scores, and packs its rows into chunks for the client.
package aggregator

import (
	"context"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/stages/internal/stage"
)

// Handler returns the stage.
func Handler(graphs step.Graphs) flow.Handler { return stage.Handler(graphs, nil, aggregate) }

// labelled is a block's rows, ready for the client.
type labelled struct {
	block  job.Scored
	chunks []messages.Result
}

func aggregate(ctx context.Context, env *step.Env, _ step.Steps, in job.Scored) (labelled, error) {
	t := env.Tile.Slab(in.Slab)
	block, err := t.LoadBlock(ctx, env.Blobs, in)
	if err != nil {
		return labelled{}, err
	}
	a := &aggregation{g: env.Graph, filter: env.Filter(), tile: t, block: block, out: newChunker(t), places: t.Spec.Places()}
	if p := &t.Spec.Plan; p.Promise == plan.EachScore && p.Floor == 0 {
		a.small.delta = p.Bound.Delta
	}
	switch {
	case t.Spec.Shape == plan.Pairs:
		a.addPairs()
	case t.Spec.Answer.Full:
		a.addFull()
	default:
		a.addRankings()
	}
	env.Work.Positive, env.Work.BelowDelta = a.small.positive, a.small.below
	return labelled{in, a.out.finish()}, nil
}

func (l labelled) Send(t *job.Tile) flow.Output {
	return flow.Output{Results: l.chunks, Tasks: []flow.Task{t.AfterBlock(l.block)}}
}
