package job

import (
	"context"
	"errors"
	"slices"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
)

// Tile is a run of a job's rows, with all that the stages after intake need to
// know of it. They number its rows from 0.
type Tile struct {
	Spec Spec
	Rows Rows
	// Index is its place among the job's tiles, and First that of its first row
	// among the job's.
	Index, First int
	// AnswerRows is how many rows the whole answer has.
	AnswerRows int
	Cut                   Cut
	// Pushed lists, in rising order, the targets that this tile pushes from, and
	// Sources the nodes at which their settled parts are wanted. All tiles of a
	// Matrix have the same targets, so the first pushes for them all.
	Pushed, Sources []uint32
}

// Cut says which tasks a tile is cut into.
type Cut struct {
	// ChunkRows is the rows of one task of the stage that takes them first.
	ChunkRows int
	// Partitioned says that the partitioner splits the rows into Groups. Otherwise
	// each chunk is a group. Each group gives one block of scores.
	Partitioned bool
	Groups      int
	// Sketched says that the partitioner needs sketches of the sources' walks.
	Sketched bool
	// Measured says that one more sampler task measures the batch's clustering.
	Measured bool
}

// TileBlob holds the Tile.
var TileBlob = flow.BlobName{Name: "tile"}

// LoadTile returns the tile that a task belongs to.
func LoadTile(ctx context.Context, blobs flow.Blobs) (*Tile, error) {
	return flow.Load(ctx, blobs, TileBlob, (*Tile).check)
}

// Chunks returns how many chunks the rows make.
func (t *Tile) Chunks() int { return Pieces(t.Rows.Len(), t.Cut.ChunkRows) }

// ChunkRows returns the span of a chunk's rows.
func (t *Tile) ChunkRows(chunk int) (lo, hi int) {
	lo = chunk * t.Cut.ChunkRows
	return lo, min(t.Rows.Len(), lo+t.Cut.ChunkRows)
}

// TargetChunks returns how many chunks the pushed targets make.
func (t *Tile) TargetChunks() int { return Pieces(len(t.Pushed), t.Spec.Plan.ChunkTargets) }

// Walks returns w for a source.
func (t *Tile) Walks(row int) float64 { return t.Spec.Plan.Walks / t.Rows.Normaliser(row) }

// Excluded returns the test for the nodes that a row leaves out, or nil.
func (t *Tile) Excluded(row int) func(uint32) bool {
	if !t.Spec.Answer.ExcludeSources {
		return nil
	}
	own := t.Rows.Seeds(row).Nodes
	return func(v uint32) bool {
		_, found := slices.BinarySearch(own, v)
		return found
	}
}

// Columns returns, in order, the nodes whose scores a row carries to the
// aggregator. If the shape lists none, that is whichever have a score.
func (t *Tile) Columns(row int) (nodes []uint32, listed bool) {
	switch t.Spec.Shape {
	case plan.Matrix:
		return t.Spec.Targets, true
	case plan.Pairs:
		lo, hi := Span(t.Rows.PairEnds, row)
		return t.Rows.PairTargets[lo:hi], true
	}
	return nil, false
}

// Top returns how many of its best scores a row carries to the aggregator, or 0
// for all. Listed columns all go, and the aggregator ranks them.
func (t *Tile) Top() int {
	if _, listed := t.Columns(0); listed {
		return 0
	}
	return t.Spec.Plan.Top
}

func (t *Tile) check() error {
	if err := errors.Join(t.Spec.check(), t.Rows.check(&t.Spec)); err != nil {
		return err
	}
	c, rows := &t.Cut, t.Rows.Len()
	ok := t.First >= 0 && t.AnswerRows >= rows && c.ChunkRows >= 1 && c.ChunkRows <= plan.MaxTileRows && c.Groups >= 1 && c.Groups <= rows &&
		(c.Partitioned || c.Groups == t.Chunks()) && (!c.Measured || t.Spec.Shape == plan.Matrix)
	if len(t.Pushed) > 0 {
		ok = ok && slices.Equal(t.Pushed, Distinct(append(slices.Clip(t.Spec.Targets), t.Rows.PairTargets...)))
	}
	if !ok {
		return errors.New("its tasks do not fit its rows")
	}
	return errors.Join(sparse.CheckBelow(t.Sources, t.Spec.Nodes), sparse.CheckBelow(t.Rows.PairPlaces, t.AnswerRows))
}
