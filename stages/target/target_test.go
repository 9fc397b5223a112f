package target_test

import (
	"context"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/stages/internal/stagetest"
	"github.com/pprflow/pprflow/stages/target"
)

var handler = target.Handler(stagetest.Graphs{}, nil)

// residuals returns the rᵗ of a chunk whose first target is column first.
func residuals(tile *job.Tile, c *job.Targets, first int) [][]float64 {
	all := make([][]float64, len(c.Settled.Ends))
	if tile.Spec.Shape == plan.Pairs {
		for i := range all {
			all[i] = stagetest.Dense(c.Residuals.At(i))
		}
		return all
	}
	// Multiplying a strip by each node's unit vector reads it back.
	width := len(tile.Pushed)
	units, flat := make([]sparse.Vector[float32], stagetest.Nodes), make([]float32, stagetest.Nodes*width)
	for v := range units {
		units[v].Append(uint32(v), 1)
	}
	matrix := product.NewMatrix(stagetest.Nodes, []*product.Strip{&c.Strip}, width, tile.Spec.Plan.Backward)
	stagetest.Must(new(product.Multiplier).Multiply(context.Background(), matrix, units, flat, width))
	for i := range all {
		for v := range units {
			all[i] = append(all[i], float64(flat[v*width+first+i]))
		}
	}
	return all
}

func TestAPushKeepsItsInvariantAndReachesItsThreshold(t *testing.T) {
	for name, shape := range map[string]plan.Shape{"matrix": plan.Matrix, "pairs": plan.Pairs} {
		for _, merge := range plan.Merges {
			t.Run(name+"/"+string(merge), func(t *testing.T) {
				tile := stagetest.Tile(shape, route.FwBw)
				p := &tile.Spec.Plan
				p.Merge = merge
				p.SetBackward(0.02)
				blobs := stagetest.With(tile)
				for chunk := range tile.TargetChunks() {
					out := stagetest.Run(t, handler, blobs, job.TargetChunk{Chunk: chunk})
					stagetest.Sends(t, out, flow.Task{Stage: flow.Partitioner, Body: job.Pushed{}, Part: tile.Chunks() + chunk, Parts: tile.Chunks() + tile.TargetChunks()})
					if shared := out.Blobs[0].Name.Shared; shared != (shape == plan.Matrix) {
						t.Errorf("that all tiles share the residuals is %v", shared)
					}
				}

				for chunk, c := range stagetest.Must(tile.LoadTargets(t.Context(), blobs, 0, len(tile.Pushed), 0)) {
					first := chunk * p.ChunkTargets
					for i, r := range residuals(tile, c, first) {
						node, settled := int(tile.Pushed[first+i]), stagetest.Dense(c.Settled.At(i))
						stagetest.Near(t, slices.Max(r), 0, 1.001*p.Backward, "the largest residual of %d", node)
						for _, s := range tile.Sources { // x_s(t) = p(s) + Σ_v x_s(v)·r(v)
							got, want := settled[s]+floats.Dot(stagetest.X.RawRowView(int(s)), r), stagetest.X.At(int(s), node)
							stagetest.Near(t, got, want, product.RelativeRounding*want+1e-9, "x of %d from %d", node, s)
						}
					}
				}
			})
		}
	}
}

func TestTargetsAloneGoStraightToTheAggregator(t *testing.T) {
	tile := stagetest.Tile(plan.TargetsAlone, route.Backward)
	blobs := stagetest.With(tile)
	var rows []uint32
	for chunk := range tile.Groups() {
		out := stagetest.Run(t, handler, blobs, job.TargetChunk{Chunk: chunk})
		stagetest.Sends(t, out, flow.Task{Stage: flow.Aggregator, Key: chunk, Body: job.Scored{Group: chunk}})
		block := stagetest.Must(tile.LoadBlock(t.Context(), blobs, job.Scored{Group: chunk}))
		for i, row := range block.Rows {
			scores, sources := stagetest.BlockRow(tile, block, i)
			for _, s := range sources {
				want := stagetest.Score(s, tile.Rows.Nodes[row])
				stagetest.Near(t, scores[s], want, stagetest.Allowed(tile, want), "row %d's score from %d", row, s)
			}
		}
		rows = append(rows, block.Rows...)
	}
	if !slices.Equal(rows, job.Run(0, tile.Rows.Len())) {
		t.Errorf("the blocks hold rows %v, want each once", rows)
	}
}

func TestATaskThatDoesNotFitIsRefused(t *testing.T) {
	matrix, alone := stagetest.Tile(plan.Matrix, route.FwBw), stagetest.Tile(plan.TargetsAlone, route.Backward)
	later, endless := stagetest.Tile(plan.Matrix, route.FwBw), stagetest.Tile(plan.TargetsAlone, route.Backward)
	later.Index, later.Pushed = 1, nil
	endless.Spec.Plan.Backward = 0
	for what, c := range map[string]struct {
		tile  *job.Tile
		chunk int
	}{
		"a negative chunk":             {matrix, -1},
		"a chunk past the targets":     {matrix, matrix.TargetChunks()},
		"a chunk past the rows":        {alone, alone.Groups()},
		"a tile that pushes no target": {later, 0},
		"no threshold":                 {endless, 0},
		"a route that only solves":     {stagetest.Tile(plan.TargetsAlone, route.Exact), 0},
	} {
		stagetest.Refuses(t, what, handler, stagetest.With(c.tile), job.TargetChunk{Chunk: c.chunk})
	}
}

func TestALongPushStopsWhenCancelled(t *testing.T) {
	for _, tile := range []*job.Tile{stagetest.Tile(plan.Matrix, route.FwBw), stagetest.Tile(plan.TargetsAlone, route.Backward)} {
		stagetest.Stops(t, handler, stagetest.With(stagetest.Slow(tile)), job.TargetChunk{})
	}
}
