package job

import (
	"context"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// partNodes is how many of the job's Rows.Nodes one Columns covers, so that a tile
// fetches little more than its own.
const partNodes = 2048

// Columns is what the target stage found by solving for a chunk of targets. For each of a
// run of the job's Rows.Nodes in turn, it holds x at each of those targets.
type Columns struct{ Values wire.Float64s }

// NewColumns returns the parts that hold a chunk of so many targets, all zero. The tile
// must be the first, whose Sources are all of the job's nodes.
func (t *Tile) NewColumns(targets int) []Columns {
	parts := make([]Columns, Pieces(len(t.Sources), partNodes))
	for i := range parts {
		parts[i].Values = make([]float64, targets*min(partNodes, len(t.Sources)-i*partNodes))
	}
	return parts
}

// SetColumn stores one of a chunk's targets. x has its nodes in the order of Sources, and
// may leave out those whose value is 0.
func (t *Tile) SetColumn(parts []Columns, column, targets int, x sparse.Vector[float64]) {
	next := 0
	for place, v := range t.Sources {
		if next < x.Len() && x.Nodes[next] == v {
			parts[place/partNodes].Values[place%partNodes*targets+column] = x.Values[next]
			next++
		}
	}
}

// ColumnsBlob names one part of a chunk's Columns. All tiles share it.
func ColumnsBlob(chunk, part int) flow.BlobName {
	name := numbered("solved", chunk, part)
	name.Shared = true
	return name
}

// ColumnReader reads a tile's rows from the stored Columns.
type ColumnReader struct {
	Tile  *Tile
	Blobs flow.Blobs

	part   int
	chunks []*Columns // of that part
}

// Row sets x to a row's value at each of the Spec's Targets.
func (r *ColumnReader) Row(ctx context.Context, row int, x []float64) (err error) {
	t, size, first := r.Tile, r.Tile.Spec.Plan.ChunkTargets, row
	if t.Rows.Sets {
		first, _ = Span(t.Rows.SetEnds, row)
	}
	clear(x)
	for i, weight := range t.Rows.Seeds(row).Values {
		place := t.FirstNode + first + i
		if part := place / partNodes; r.chunks == nil || part != r.part {
			r.part = part
			r.chunks, err = loadAll(ctx, Pieces(len(x), size), func(ctx context.Context, chunk int) (*Columns, error) {
				return flow.Load(ctx, r.Blobs, ColumnsBlob(chunk, part), func(c *Columns) error { return sparse.CheckValues(c.Values) })
			})
			if err != nil {
				return err
			}
		}
		for chunk, c := range r.chunks {
			into := x[chunk*size : min(len(x), (chunk+1)*size)]
			at := place % partNodes * len(into)
			if at+len(into) > len(c.Values) {
				return messages.ErrBadMessage.Withf("the solved targets lack row %d", row)
			}
			for k, value := range c.Values[at:][:len(into)] {
				into[k] += weight * value
			}
		}
	}
	return nil
}
