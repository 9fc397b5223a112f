package job

import (
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// The input of each stage after intake. A task only points into its Tile, so that
// it stays small, and is the same whichever processor made it.
type (
	// SourceChunk asks the forward stage to push from a chunk of the rows.
	SourceChunk struct{ Chunk int }
	// TargetChunk asks the target stage to push from a chunk of the pushed targets
	// or, with plan.TargetsAlone, of the rows.
	TargetChunk struct{ Chunk int }
	// Pushed tells the partitioner that all of the tile's residuals are stored.
	Pushed struct{}
	// Sample asks a sampler for a group's scores or, with Measure, for the
	// batch's clustering.
	Sample struct {
		Group   int
		Measure bool `json:",omitempty"`
	}
	// Scored tells the aggregator that a group's block of scores is stored.
	Scored struct{ Group int }
)

// Fits reports whether the task is one of the tile's.
func (in SourceChunk) Fits(t *Tile) bool { return t.Cut.Partitioned && below(in.Chunk, t.Chunks()) }

// Fits reports whether the task is one of the tile's.
func (in TargetChunk) Fits(t *Tile) bool {
	if t.Cut.Partitioned {
		return below(in.Chunk, t.TargetChunks())
	}
	return below(in.Chunk, t.Chunks())
}

// Fits reports whether the task is one of the tile's.
func (Pushed) Fits(t *Tile) bool { return t.Cut.Partitioned }

// Fits reports whether the task is one of the tile's.
func (in Sample) Fits(t *Tile) bool {
	return below(in.Group, t.Cut.Groups) && (!in.Measure || t.Cut.Measured)
}

// Fits reports whether the task is one of the tile's.
func (in Scored) Fits(t *Tile) bool { return below(in.Group, t.Cut.Groups) }

// ToPartitioner returns one part of the partitioner's task. The forward stage's
// chunks come first, then the target stage's.
func (t *Tile) ToPartitioner(part int) flow.Task {
	return flow.Task{Stage: flow.Partitioner, Body: Pushed{}, Part: part, Parts: t.Chunks() + t.TargetChunks()}
}

// ToEnd returns one part of the task that ends the tile. The groups come first,
// then the measuring.
func (t *Tile) ToEnd(part int) flow.Task {
	return flow.Task{Stage: flow.End, Part: part, Parts: t.Cut.Groups + sparse.Count(t.Cut.Measured)}
}

func numbered(kind string, number int) flow.BlobName {
	return flow.BlobName{Name: kind + "-" + strconv.Itoa(number)}
}

// Partition is the partitioner's split of a tile: group i has the Rows up to Ends[i].
type Partition struct{ Ends, Rows []uint32 }

// PartitionBlob holds the Partition.
var PartitionBlob = flow.BlobName{Name: "partition"}

// GroupRows returns a group's rows, in rising order.
func (t *Tile) GroupRows(ctx context.Context, blobs flow.Blobs, group int) ([]uint32, error) {
	if !t.Cut.Partitioned {
		return Run(t.ChunkRows(group)), nil
	}
	p, err := flow.Load(ctx, blobs, PartitionBlob, func(p *Partition) error {
		if len(p.Ends) != t.Cut.Groups || !rising(p.Ends, len(p.Rows)) || len(p.Rows) != t.Rows.Len() ||
			!slices.Equal(Distinct(p.Rows), Run(0, t.Rows.Len())) {
			return errors.New("its groups do not hold each row once")
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	lo, hi := Span(p.Ends, group)
	return p.Rows[lo:hi], nil
}
