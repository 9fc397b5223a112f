package aggregator_test

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/google/uuid"

	"github.com/pprflow/pprflow/internal/filter"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/internal/rows"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/stages/aggregator"
	"github.com/pprflow/pprflow/stages/internal/stagetest"
)

var handler = aggregator.Handler(stagetest.Graphs{})

// truth returns the score that a tile's row has at a node.
func truth(tile *job.Tile, row int, node uint32) float64 {
	if tile.Spec.Shape == plan.TargetsAlone {
		return stagetest.Score(node, tile.Rows.Nodes[row])
	}
	return stagetest.Score(tile.Rows.Nodes[row], node)
}

// trueBlock returns a block of true scores, each times its row's Z.
func trueBlock(tile *job.Tile, rows ...int) *job.Block {
	block := new(job.Block)
	for _, row := range rows {
		nodes, listed := tile.Columns(row)
		if !listed {
			nodes = slices.DeleteFunc(job.Run(0, stagetest.Nodes), func(v uint32) bool { return truth(tile, row, v) == 0 })
			block.Nodes = append(block.Nodes, nodes...)
		}
		for _, v := range nodes {
			if x := truth(tile, row, v); tile.Spec.Plan.Promise == plan.L1 {
				block.Wide = append(block.Wide, x)
			} else {
				block.Narrow = append(block.Narrow, float32(x*tile.Rows.Normaliser(row)))
			}
		}
		block.EndRow(row)
	}
	return block
}

// with returns blobs that hold a tile, and one group's block.
func with(tile *job.Tile, group int, block *job.Block) stagetest.Blobs {
	blobs, blob := stagetest.With(tile), tile.ToAggregator(job.Scored{Group: group}, block).Blobs[0]
	blobs.Put(blob.Name, blob.Value)
	return blobs
}

// answer sends true scores through the stage, and returns the rows as a client would.
func answer(t *testing.T, tile *job.Tile) (all []messages.Row) {
	t.Helper()
	var sorter rows.Sorter
	encoding := wire.Msgpack
	if tile.Spec.Answer.JSON {
		encoding = wire.JSON
	}
	for group := range 3 {
		out := stagetest.Run(t, handler, with(tile, group, trueBlock(tile, group, group+3, group+6, group+9)), job.Scored{Group: group})
		stagetest.Sends(t, out, flow.Task{Stage: flow.End, Part: group, Parts: 3})
		for _, chunk := range out.Results {
			chunk.Version, chunk.ID = messages.Version, uuid.Nil.String() // which the runner adds
			if size := len(stagetest.Must(encoding.Marshal(&chunk))); size > tile.Spec.Answer.ChunkBytes {
				t.Errorf("a chunk takes %d bytes, want at most %d", size, tile.Spec.Answer.ChunkBytes)
			}
			stagetest.Must(0, sorter.Add(&chunk))
		}
	}
	for row, ok := sorter.Next(); ok; row, ok = sorter.Next() {
		all = append(all, row)
	}
	if len(all) != tile.AnswerRows {
		t.Fatalf("the answer has %d whole rows, want %d", len(all), tile.AnswerRows)
	}
	return all
}

// checkRow checks that got is a tile's row, with the scores of these nodes in this order.
func checkRow(t *testing.T, tile *job.Tile, got messages.Row, row int, nodes []uint32) {
	t.Helper()
	own, labels := got.Source, got.Targets
	if tile.Spec.Shape == plan.TargetsAlone {
		own, labels = got.Target, got.Sources
	}
	var want []string
	for _, v := range nodes {
		want = append(want, graphtest.Label(int(v)))
	}
	if wantOwn := graphtest.Label(int(tile.Rows.Nodes[row])); own != wantOwn || !slices.Equal(labels, want) {
		t.Fatalf("row %d is %s with %v, want %s with %v", row, own, labels, wantOwn, want)
	}
	tolerance := 1e-6
	if tile.Spec.Plan.Promise == plan.L1 {
		tolerance = 1e-15
	}
	for i, v := range nodes {
		stagetest.Near(t, got.Scores[i], truth(tile, row, v), tolerance, "row %d's score at %d", row, v)
	}
}

// eachTile runs a test for each shape but Pairs, with the nodes that its rows are over.
func eachTile(t *testing.T, test func(t *testing.T, tile *job.Tile, columns []uint32)) {
	matrix, all := stagetest.Tile(plan.Matrix, route.FwBw), job.Run(0, stagetest.Nodes)
	t.Run("matrix", func(t *testing.T) { test(t, matrix, matrix.Spec.Listed) })
	t.Run("sources", func(t *testing.T) { test(t, stagetest.Tile(plan.SourcesAlone, route.Forward), all) })
	t.Run("targets", func(t *testing.T) { test(t, stagetest.Tile(plan.TargetsAlone, route.Exact), all) })
}

func TestFullRowsKeepTheirColumnsInEveryFormAndSize(t *testing.T) {
	eachTile(t, func(t *testing.T, tile *job.Tile, columns []uint32) {
		for _, size := range []int{512, 2048, 1 << 20} {
			for _, form := range []job.Answer{{}, {Packed: true}, {JSON: true}, {Packed: true, JSON: true}} {
				form.Full, form.ChunkBytes = true, size
				tile.Spec.Answer = form
				for row, got := range answer(t, tile) {
					checkRow(t, tile, got, row, columns)
				}
			}
		}
	})
}

func TestRankingsHoldTheBestScoresFirst(t *testing.T) {
	eachTile(t, func(t *testing.T, tile *job.Tile, columns []uint32) {
		for _, form := range []job.Answer{{}, {Options: filter.Options{ExcludeSources: true}}, {Zeros: tile.Spec.Shape == plan.Matrix}} {
			form.ChunkBytes = 512
			tile.Spec.Answer, tile.Spec.Plan.Top = form, 4
			for row, got := range answer(t, tile) {
				want := slices.DeleteFunc(slices.Clone(columns), func(v uint32) bool {
					return form.ExcludeSources && v == tile.Rows.Nodes[row] || !form.Zeros && truth(tile, row, v) == 0
				})
				slices.SortStableFunc(want, func(a, b uint32) int { return cmp.Compare(truth(tile, row, b), truth(tile, row, a)) })
				checkRow(t, tile, got, row, want[:min(4, len(want))])
			}
		}
	})
}

func TestEachPairGoesBackToItsPlace(t *testing.T) {
	tile := stagetest.Tile(plan.Pairs, route.FwBw)
	all := answer(t, tile)
	for pair, place := range tile.Rows.PairPlaces {
		checkRow(t, tile, all[place], pair/3, tile.Rows.PairTargets[pair:pair+1])
	}
}

func TestASparseRowOfALaterTileIsNumberedFilledAndCutBackToOne(t *testing.T) {
	tile := stagetest.Tile(plan.Matrix, route.FwBw)
	tile.Index, tile.First, tile.AnswerRows, tile.Rows.Z[2], tile.Spec.Answer.Full = 1, 100, 112, 0.5, true
	tile.Pushed, tile.Sources = nil, nil
	// Places 0 and 3 among the distinct targets are nodes 0 and 3, and 3 is listed twice.
	block := &job.Block{Rows: []uint32{2}, Ends: []uint32{2}, Sparse: true, Nodes: []uint32{0, 3}, Narrow: []float32{0.75, 0.125}}
	got := stagetest.Run(t, handler, with(tile, 0, block), job.Scored{}).Results[0].Rows[0]
	if want := []float64{0, 1, 0.25, 0, 0, 0, 0, 0.25, 0, 0, 0}; got.Index != 102 || !slices.Equal(got.Scores, want) {
		t.Errorf("got row %d with %v, want row 102 with %v", got.Index, got.Scores, want)
	}
}

func TestATaskOrBlockThatDoesNotFitIsRefused(t *testing.T) {
	eachTile(t, func(t *testing.T, tile *job.Tile, _ []uint32) {
		for _, group := range []int{-1, tile.Groups()} {
			stagetest.Refuses(t, fmt.Sprint("group ", group), handler, with(tile, group, trueBlock(tile, 0)), job.Scored{Group: group})
		}
		for what, damage := range map[string]func(*job.Block){
			"no rows":                   func(b *job.Block) { *b = job.Block{} },
			"a row past the tile":       func(b *job.Block) { b.Rows[0] = 12 },
			"a row past the values":     func(b *job.Block) { b.Ends[1]++ },
			"a node past the graph":     func(b *job.Block) { b.Nodes = append(b.Nodes, stagetest.Nodes) },
			"sparse rows with no nodes": func(b *job.Block) { b.Sparse, b.Nodes = true, nil },
			"a NaN": func(b *job.Block) {
				copy(b.Wide, []float64{math.NaN()})
				copy(b.Narrow, []float32{float32(math.NaN())})
			},
		} {
			block := trueBlock(tile, 0, 1)
			damage(block)
			stagetest.Refuses(t, what, handler, with(tile, 0, block), job.Scored{})
		}
	})
}

func TestWaitingForABlockStopsWhenCancelled(t *testing.T) {
	stagetest.Stops(t, handler, stagetest.With(stagetest.Tile(plan.Matrix, route.FwBw)), job.Scored{})
}
