package job

import (
	"context"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// WalkTable is the ends of the walks from one of Cut.Tables runs of nodes.
type WalkTable struct{ Ends []uint32 }

// TableBlob names a WalkTable, which all tiles share.
func TableBlob(table int) flow.BlobName {
	name := numbered("walks", table)
	name.Shared = true
	return name
}

// TableTasks returns how many tables this tile makes. The first makes them all.
func (t *Tile) TableTasks() int { return t.Cut.Tables * sparse.Count(t.Index == 0) }

// TableNodes returns the span of a table's nodes.
func (t *Tile) TableNodes(table int) (lo, hi uint32) {
	return uint32(table * t.Spec.Nodes / t.Cut.Tables), uint32((table + 1) * t.Spec.Nodes / t.Cut.Tables)
}

// LoadTables returns the ends in each of the batch's tables.
func (t *Tile) LoadTables(ctx context.Context, blobs flow.Blobs) (ends [][]uint32, err error) {
	tables, err := loadAll(ctx, t.Cut.Tables, func(ctx context.Context, i int) (*WalkTable, error) {
		// A walk that died ends at the number of nodes.
		return flow.Load(ctx, blobs, TableBlob(i), func(w *WalkTable) error { return sparse.CheckBelow(w.Ends, t.Spec.Nodes+1) })
	})
	for i := 0; i < len(tables) && err == nil; i++ {
		ends = append(ends, tables[i].Ends)
	}
	return ends, err
}
