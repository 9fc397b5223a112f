package job

import (
	"context"
	"errors"
	"slices"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/product"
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
	// FirstNode is the place of the first of Rows.Nodes among the job's.
	FirstNode int
	// AnswerRows is how many rows the whole answer has.
	AnswerRows int
	Cut        Cut
	// Pushed lists the targets that this tile pushes from, and
	// Sources the nodes at which their settled parts are wanted. Unless each tile
	// has its own targets, the first pushes for them all.
	Pushed, Sources []uint32

	before, after int // see Margins
}

// Cut says which tasks a tile is cut into. It follows the workers, and changes no score.
type Cut struct {
	// Ends cuts the rows into groups: group i has those up to Ends[i].
	Ends []uint32

	// Forwarded says that the forward stage pushes from the rows, ChunkRows at a time.
	// Otherwise a route's Forward step runs in the sampler.
	Forwarded bool
	ChunkRows int
	// Clusters is how many groups the partitioner makes of forwarded rows. If Ends
	// has more, it lays the clusters end to end and cuts them there.
	Clusters int
	// Sketched says that the partitioner needs sketches of the sources' walks.
	Sketched bool

	// Tables is into how many runs of nodes the forward stage cuts the walks that it
	// takes, once, for samplers that push from their own rows. With none, each takes its own.
	Tables int

	// Slabs cuts a banded Matrix's columns into runs of SlabBands bands, so that a
	// sampler needs only one slab's residuals. Each slab repeats a group's walks.
	Slabs, SlabBands int
	// ByRange takes the product apart from the walks, with a task for each range of
	// nodes, so that a sampler needs only one range's residuals.
	ByRange bool

	// Measured says that one more sampler task measures the batch's clustering.
	Measured bool
}

// TileBlob holds the Tile.
var TileBlob = flow.BlobName{Name: "tile"}

// LoadTile returns the tile that a task belongs to.
func LoadTile(ctx context.Context, blobs flow.Blobs) (*Tile, error) {
	return flow.Load(ctx, blobs, TileBlob, (*Tile).check)
}

// Groups returns how many groups the rows make.
func (t *Tile) Groups() int { return len(t.Cut.Ends) }

// Chunks returns how many tasks the forward stage has.
func (t *Tile) Chunks() int {
	if !t.Cut.Forwarded {
		return 0
	}
	return Pieces(t.Rows.Len(), t.Cut.ChunkRows)
}

// Slab returns a view of the tile that has only one slab's columns.
func (t *Tile) Slab(slab int) *Tile {
	if t.Cut.Slabs == 1 {
		return t
	}
	view, size := *t, t.Cut.SlabBands*product.Columns
	lo, hi := slab*size, min(len(t.Spec.Listed), (slab+1)*size)
	view.Spec.Listed, view.Spec.Targets = t.Spec.Listed[lo:hi], t.Spec.Targets[lo:hi]
	view.before, view.after = lo, len(t.Spec.Listed)-hi
	return &view
}

// Margins returns how many of a row's columns lie before and after a view's.
func (t *Tile) Margins() (before, after int) { return t.before, t.after }

// ChunkRows returns the span of a chunk's rows.
func (t *Tile) ChunkRows(chunk int) (lo, hi int) {
	lo = chunk * t.Cut.ChunkRows
	return lo, min(t.Rows.Len(), lo+t.Cut.ChunkRows)
}

// ToPush returns what Pushed must hold, in a tile that pushes.
func (t *Tile) ToPush() []uint32 {
	if t.Spec.OwnTargets() {
		return Distinct(t.Rows.PairTargets)
	}
	return t.Spec.Targets
}

// TargetChunks returns how many chunks the pushed targets make.
func (t *Tile) TargetChunks() int { return Pieces(len(t.Pushed), t.Spec.Plan.ChunkTargets) }

// ChunkTargets returns those of a chunk.
func (t *Tile) ChunkTargets(chunk int) []uint32 {
	size := t.Spec.Plan.ChunkTargets
	return t.Pushed[chunk*size : min(len(t.Pushed), (chunk+1)*size)]
}

// Walks returns w for a source.
func (t *Tile) Walks(row int) float64 { return t.Spec.Plan.Walks / t.Rows.Normaliser(row) }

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
	c, rows, matrix := &t.Cut, t.Rows.Len(), t.Spec.Shape == plan.Matrix
	ok := below(t.FirstNode, 1<<31-1) && below(t.First, t.AnswerRows-rows+1) && rising(c.Ends, rows) && (!c.Measured || matrix && c.Forwarded) &&
		(!c.Forwarded || c.ChunkRows >= 1 && c.ChunkRows <= plan.MaxTileRows && c.Clusters >= 1 && c.Clusters <= t.Groups()) &&
		(c.Tables == 0 || below(c.Tables, 1<<10) && !c.Forwarded && len(t.Pushed) == 0) &&
		(!c.ByRange || matrix && !c.Forwarded && c.Slabs == 1) &&
		(c.Slabs == 1 || t.Spec.Banded && t.Spec.Answer.Full && below(c.SlabBands-1, len(t.Spec.Listed)) &&
			c.Slabs == Pieces(len(t.Spec.Listed), c.SlabBands*product.Columns))
	if len(t.Pushed) > 0 {
		ok = ok && len(t.Sources) >= len(t.Rows.Nodes) && slices.Equal(t.Pushed, t.ToPush())
	}
	for i := 0; ok && len(t.Spec.Targets) > 0 && i < len(t.Rows.PairTargets); i++ {
		_, ok = slices.BinarySearch(t.Spec.Targets, t.Rows.PairTargets[i])
	}
	if !ok {
		return errors.New("its tasks do not fit its rows")
	}
	return errors.Join(sparse.CheckBelow(t.Sources, t.Spec.Nodes), sparse.CheckBelow(t.Rows.PairPlaces, t.AnswerRows))
}
