package sampler_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/stages/internal/stagetest"
	"github.com/pprflow/pprflow/stages/sampler"
)

var handler = sampler.Handler(stagetest.Graphs{}, nil)

// input returns a tile's blobs, and the rows of its groups.
func input(tile *job.Tile) (stagetest.Blobs, [][]uint32) {
	if !tile.Cut.Forwarded {
		return stagetest.With(tile), slices.Collect(slices.Chunk(job.Run(0, tile.Rows.Len()), tile.Cut.ChunkRows))
	}
	blobs, groups := stagetest.WithPushes(tile), [][]uint32{{0, 2, 5, 6, 10, 11}, {1, 3, 4, 8, 9}, {7}}
	blobs.Put(job.PartitionBlob, &job.Partition{Ends: []uint32{6, 11, 12}, Rows: slices.Concat(groups...)})
	return blobs, groups
}

// eachRoute runs a test for each route and shape that the sampler has a part in.
func eachRoute(t *testing.T, test func(*testing.T, *job.Tile)) {
	for _, r := range route.All {
		for _, shape := range r.Shapes {
			if r.Steps.Target == nil {
				t.Run(fmt.Sprintf("%s/shape %d", r.Name, shape), func(t *testing.T) { test(t, stagetest.Tile(shape, r)) })
			}
		}
	}
}

func TestScoresKeepTheirBound(t *testing.T) {
	eachRoute(t, func(t *testing.T, tile *job.Tile) {
		blobs, groups := input(tile)
		got, want := mat.NewDense(tile.Rows.Len(), stagetest.Nodes, nil), mat.NewDense(tile.Rows.Len(), stagetest.Nodes, nil)
		for group, rows := range groups {
			out := stagetest.Run(t, handler, blobs, job.Sample{Group: group})
			stagetest.Sends(t, out, flow.Task{Stage: flow.Aggregator, Key: group, Body: job.Scored{Group: group}})
			block := stagetest.Must(tile.LoadBlock(t.Context(), blobs, job.Scored{Group: group}))
			if !slices.Equal(block.Rows, rows) {
				t.Fatalf("group %d's block has rows %v, want %v", group, block.Rows, rows)
			}
			for i, row := range rows {
				values, nodes := stagetest.BlockRow(tile, block, i)
				for _, v := range nodes {
					score, truth := values[v]/tile.Rows.Normaliser(int(row)), stagetest.Score(tile.Rows.Nodes[row], v)
					if tile.Spec.Shape == plan.TargetsAlone {
						truth = stagetest.Score(v, tile.Rows.Nodes[row])
					}
					got.Set(int(row), int(v), score)
					want.Set(int(row), int(v), truth)
					if tile.Spec.Plan.Promise != plan.OperatorNorm {
						stagetest.Near(t, score, truth, stagetest.Allowed(tile, truth), "row %d's score at %d", row, v)
					}
				}
			}
		}
		got.Sub(got, want)
		stagetest.Near(t, operatorNorm(got), 0, tile.Spec.Plan.Bound.Epsilon*operatorNorm(want), "the norm of the error")
	})
}

func operatorNorm(m mat.Matrix) float64 {
	var svd mat.SVD
	if !svd.Factorize(m, mat.SVDNone) {
		return math.NaN()
	}
	return svd.Values(nil)[0]
}

func TestMeasuringIsTheLastPartOfTheTile(t *testing.T) {
	tile := stagetest.Tile(plan.Matrix, route.FwBw)
	tile.Cut.Measured = true
	blobs, groups := input(tile)
	out := stagetest.Run(t, handler, blobs, job.Sample{Kind: job.Measure})
	stagetest.Sends(t, out, flow.Task{Stage: flow.End, Part: len(groups), Parts: len(groups) + 1})
	if c := out.Clustering; c == nil || !(1 <= c.SigmaNorm && c.SigmaNorm <= 12 && 1 <= c.StableRank && c.StableRank <= 10) {
		t.Errorf("the clustering of 12 sources and 10 targets is %+v", c)
	}
	if out.Work != (messages.Work{}) {
		t.Errorf("measuring counted as work: %+v", out.Work)
	}
}

func TestATaskThatDoesNotFitIsRefused(t *testing.T) {
	blobs, groups := input(stagetest.Tile(plan.Matrix, route.FwBw))
	for _, task := range []job.Sample{{Group: -1}, {Group: len(groups)}, {Kind: job.Measure}, {Kind: job.Estimate}, {Kind: job.Multiply}, {Kind: 9}, {Slab: 1}, {Range: 1}} {
		stagetest.Refuses(t, fmt.Sprint(task), handler, blobs, task)
	}
	stagetest.Refuses(t, "a route with no sampler step", handler, stagetest.With(stagetest.Tile(plan.TargetsAlone, route.Backward)), job.Sample{})
}

func refusesEach[T any](t *testing.T, tile *job.Tile, name flow.BlobName, damages map[string]func(*T)) {
	t.Helper()
	for what, damage := range damages {
		blobs, _ := input(tile)
		stagetest.Edit(blobs, name, damage)
		stagetest.Refuses(t, what, handler, blobs, job.Sample{})
	}
}

func TestABlobThatDoesNotFitIsRefused(t *testing.T) {
	matrix, pairs := stagetest.Tile(plan.Matrix, route.FwBw), stagetest.Tile(plan.Pairs, route.FwBw)
	refusesEach(t, matrix, job.PartitionBlob, map[string]func(*job.Partition){
		"a row in two groups": func(p *job.Partition) { p.Rows[11] = 0 },
		"an empty group":      func(p *job.Partition) { p.Ends[0] = 0 },
		"too few groups":      func(p *job.Partition) { p.Ends = p.Ends[1:] },
	})
	refusesEach(t, matrix, job.SourcesBlob(0), map[string]func(*job.Sources){
		"a missing source":           func(s *job.Sources) { s.List = s.List[1:] },
		"a walk from past the graph": func(s *job.Sources) { s.List[0].Starts.Nodes = append(s.List[0].Starts.Nodes, stagetest.Nodes) },
		"a negative settled part":    func(s *job.Sources) { s.List[0].Settled.Append(0, -1) },
		"a residual past the graph":  func(s *job.Sources) { s.List[0].Residual.Append(stagetest.Nodes, 1) },
	})
	refusesEach(t, stagetest.Tile(plan.SourcesAlone, route.Forward), job.SourcesBlob(0), map[string]func(*job.Sources){
		"no push to go on from":   func(s *job.Sources) { s.List[0].Paused = nil },
		"a level with no ranking": func(s *job.Sources) { s.List[0].Paused.Level = 1 },
		"a mass above 1":          func(s *job.Sources) { s.List[0].Paused.Values[0] = 2 },
	})
	refusesEach(t, matrix, matrix.TargetsBlob(0, 0), map[string]func(*job.Targets){
		"a missing target":       func(c *job.Targets) { c.Settled.Ends = c.Settled.Ends[1:] },
		"a strip past the graph": func(c *job.Targets) { c.Strip.Nodes[0] = stagetest.Nodes },
		"a strip cut short":      func(c *job.Targets) { c.Strip.Entries = c.Strip.Entries[1:] },
	})
	refusesEach(t, pairs, pairs.TargetsBlob(0, 0), map[string]func(*job.Targets){
		"a pair's residual past the graph": func(c *job.Targets) { c.Residuals.Entries.Nodes[0] = stagetest.Nodes },
	})
}

func TestEveryRouteStopsWhenCancelled(t *testing.T) {
	eachRoute(t, func(t *testing.T, tile *job.Tile) {
		blobs, _ := input(tile)
		if len(tile.Pushed) == 0 { // the sampler may push, and only a long push looks at its context
			blobs.Put(job.TileBlob, stagetest.Slow(tile))
		}
		stagetest.Stops(t, handler, blobs, job.Sample{})
	})
}
