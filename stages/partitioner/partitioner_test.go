package partitioner_test

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/stages/internal/stagetest"
	"github.com/pprflow/pprflow/stages/partitioner"
)

var handler = partitioner.Handler(stagetest.Graphs{})

// input returns a tile and its blobs. By its sketches, rows walk from the same nodes
// if they leave the same remainder by 3, and otherwise share none.
func input(how plan.Partition, groups int) (*job.Tile, stagetest.Blobs) {
	tile := stagetest.Tile(plan.Matrix, route.FwBw)
	tile.Spec.Plan.Partition, tile.Cut.Clusters, tile.Cut.Sketched = how, groups, how == plan.Clustered
	tile.Cut.Ends = job.Run(13-groups, 13)
	blobs := stagetest.WithPushes(tile)
	for chunk := range tile.Chunks() {
		var sketches job.Vectors
		for row, end := tile.ChunkRows(chunk); row < end; row++ {
			sketches.Entries.Append(uint32(row%3), 10)
			sketches.End()
		}
		blobs.Put(job.SketchesBlob(chunk), &sketches)
	}
	return tile, blobs
}

// split runs the stage, checks its tasks, and returns the groups.
func split(t *testing.T, tile *job.Tile, blobs stagetest.Blobs) (groups [][]uint32) {
	t.Helper()
	out := stagetest.Run(t, handler, blobs, job.Pushed{})
	var want []flow.Task
	for group := range tile.Groups() {
		want = append(want, flow.Task{Stage: flow.Sampler, Key: group, Body: job.Sample{Group: group}})
		groups = append(groups, stagetest.Must(tile.GroupRows(t.Context(), blobs, group)))
	}
	if tile.Cut.Measured {
		want = append(want, flow.Task{Stage: flow.Sampler, Key: len(groups), Body: job.Sample{Kind: job.Measure}})
	}
	stagetest.Sends(t, out, want...)
	if !out.SharedStored {
		t.Error("the output keeps the other tiles waiting")
	}
	return groups
}

func TestEachRowIsInOneGroupAndTheLargestGoFirst(t *testing.T) {
	for _, how := range plan.Partitions {
		for _, count := range []int{1, 2, 5, 12} {
			t.Run(fmt.Sprint(how, "/", count), func(t *testing.T) {
				tile, blobs := input(how, count)
				groups := split(t, tile, blobs)
				if all := slices.Sorted(slices.Values(slices.Concat(groups...))); !slices.Equal(all, job.Run(0, tile.Rows.Len())) {
					t.Errorf("the groups are %v, want each row once", groups)
				}
				for i, rows := range groups {
					if !slices.IsSorted(rows) || i > 0 && len(rows) > len(groups[i-1]) {
						t.Errorf("group %d of %v is out of order", i, groups)
					}
				}
			})
		}
	}
}

func TestRowsThatShareWalksAreGrouped(t *testing.T) {
	tile, blobs := input(plan.Clustered, 3)
	groups := split(t, tile, blobs)
	slices.SortFunc(groups, slices.Compare)
	if want := [][]uint32{{0, 3, 6, 9}, {1, 4, 7, 10}, {2, 5, 8, 11}}; !reflect.DeepEqual(groups, want) {
		t.Errorf("the groups are %v, want %v", groups, want)
	}
}

func TestClustersAreCutIntoTheGroupsThatTheTileAsksFor(t *testing.T) {
	tile, blobs := input(plan.Clustered, 3)
	tile.Cut.Ends = []uint32{4, 8, 10, 11, 12}
	blobs.Put(job.TileBlob, tile)
	for i, rows := range split(t, tile, blobs) {
		lo, hi := job.Span(tile.Cut.Ends, i)
		if len(rows) != hi-lo || slices.ContainsFunc(rows, func(row uint32) bool { return row%3 != rows[0]%3 }) {
			t.Errorf("group %d is %v, want %d rows of one cluster", i, rows, hi-lo)
		}
	}
}

func TestAMeasuredTileHasOneMoreTask(t *testing.T) {
	tile, blobs := input(plan.Even, 3)
	tile.Cut.Measured = true
	blobs.Put(job.TileBlob, tile)
	split(t, tile, blobs)
}

func TestATaskOrBlobThatDoesNotFitIsRefused(t *testing.T) {
	stagetest.Refuses(t, "a route with no groups", handler, stagetest.With(stagetest.Tile(plan.Matrix, route.Exact)), job.Pushed{})
	for what, damage := range map[string]func(*job.Vectors){
		"a missing sketch":      func(v *job.Vectors) { v.Ends = v.Ends[1:] },
		"ends out of order":     func(v *job.Vectors) { v.Ends[0] = 99 },
		"a node past the graph": func(v *job.Vectors) { v.Entries.Nodes[0] = stagetest.Nodes },
		"NaN walks":             func(v *job.Vectors) { v.Entries.Values[0] = float32(math.NaN()) },
	} {
		_, blobs := input(plan.Clustered, 3)
		stagetest.Edit(blobs, job.SketchesBlob(1), damage)
		stagetest.Refuses(t, what, handler, blobs, job.Pushed{})
	}
}

func TestPartitioningByStableRankStopsWhenCancelled(t *testing.T) {
	_, blobs := input(plan.StableRank, 3)
	stagetest.Stops(t, handler, blobs, job.Pushed{})
}
