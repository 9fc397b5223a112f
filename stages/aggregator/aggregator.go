// Package aggregator is the stage that normalises, ranks and labels a block of
// scores, and packs its rows into chunks for the client.
package aggregator

import (
	"context"
	"slices"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/stages/internal/stage"
)

// Handler returns the stage.
func Handler(graphs step.Graphs) flow.Handler { return stage.Handler(graphs, nil, aggregate) }

// labelled is a group's rows, ready for the client.
type labelled struct {
	group  int
	chunks []messages.Result
}

func aggregate(ctx context.Context, env *step.Env, _ step.Steps, in job.Scored) (labelled, error) {
	t := env.Tile
	block, err := t.LoadBlock(ctx, env.Blobs, in.Group)
	if err != nil {
		return labelled{}, err
	}
	a := &aggregation{g: env.Graph, tile: t, block: block, out: newChunker(&t.Spec), places: make([]int, len(t.Spec.Listed))}
	for column, target := range t.Spec.Listed {
		a.places[column], _ = slices.BinarySearch(t.Spec.Targets, target)
	}
	switch {
	case t.Spec.Shape == plan.Pairs:
		a.addPairs()
	case t.Spec.Answer.Full:
		a.addFull()
	default:
		a.addRankings()
	}
	return labelled{in.Group, a.out.finish()}, nil
}

func (l labelled) Send(t *job.Tile) flow.Output {
	return flow.Output{Results: l.chunks, Tasks: []flow.Task{t.ToEnd(l.group)}}
}
