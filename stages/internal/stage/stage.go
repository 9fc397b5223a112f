// Package stage adapts the typed function of a stage to a flow.Handler.
package stage

import (
	"context"
	"fmt"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/internal/step"
	"github.com/pprflow/pprflow/messages"
)

// Input is a stage's task.
type Input interface{ Fits(*job.Tile) bool }

// Output is what a stage found. Send says where that goes.
type Output interface{ Send(*job.Tile) flow.Output }

// Func is the work of a stage, given the steps of the batch's route.
type Func[In Input, Out Output] func(context.Context, *step.Env, step.Steps, In) (Out, error)

// Handler gives do its tile, its graph and a task that fits them. indexes may be nil.
func Handler[In Input, Out Output](graphs step.Graphs, indexes step.Indexes, do Func[In, Out]) flow.Handler {
	return flow.Handle(func(ctx context.Context, blobs flow.Blobs, in In) (out flow.Output, err error) {
		tile, err := job.LoadTile(ctx, blobs)
		if err != nil {
			return out, err
		}
		r, err := route.Of(&tile.Spec.Plan, tile.Spec.Shape)
		if err != nil {
			return out, messages.ErrBadMessage.Withf("the tile is not valid: %v", err)
		}
		if !in.Fits(tile) || !follows(tile, r) {
			return out, Misfit(in)
		}

		g, release, err := graphs.Open(ctx, tile.Spec.GraphVersion)
		if err != nil {
			return out, fmt.Errorf("open the graph: %w", err)
		}
		defer release()
		if g.Nodes() != tile.Spec.Nodes {
			return out, messages.ErrBadMessage.Withf("the tile is for %d nodes, and its graph has %d", tile.Spec.Nodes, g.Nodes())
		}
		env := &step.Env{Graph: g, Tile: tile, Blobs: blobs}
		if tile.Spec.IndexVersion != "" && indexes != nil {
			if env.Index, release, err = indexes.Open(ctx, tile.Spec.IndexVersion); err != nil {
				return out, fmt.Errorf("open the index: %w", err)
			}
			defer release()
		}

		found, err := do(ctx, env, r.Steps, in)
		if err == nil {
			out = found.Send(tile)
			out.Work = env.Counted()
		}
		env.Release()
		return out, err
	})
}

// follows reports whether a tile is cut for the steps that its route has.
func follows(t *job.Tile, r *route.Route) bool {
	if t.Cut.Tables > 0 && !r.Steps.KeepsWalks {
		return false
	}
	if !r.PushesBothWays() && (t.Cut.Measured || t.Cut.ByRange || t.Spec.Banded || t.Cut.Forwarded && r.Steps.Forward == nil) ||
		r.Steps.Columns != nil && t.Spec.OwnTargets() {
		return false
	}
	return (len(t.Pushed) > 0) == (r.StartsAtTargets() && (t.Spec.OwnTargets() || t.Index == 0))
}

// Misfit is the error for a task that its tile and route do not call for.
func Misfit(in Input) error {
	return messages.ErrBadMessage.Withf("the %T is not one of its tile's tasks", in)
}

// Score returns the block that a route's step makes of a group.
func Score(ctx context.Context, env *step.Env, score step.Score, g *step.Group) (*job.Block, error) {
	out := &job.BlockWriter{Tile: env.Tile, Factor: env.Factor}
	return &out.Block, score(ctx, env, g, out)
}
