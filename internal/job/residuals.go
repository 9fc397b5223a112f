package job

import (
	"context"
	"errors"
	"fmt"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/wire"
)

// Sources is what the forward stage found for a chunk of sources.
type Sources struct{ List []Source }

// Source is what a route's forward step leaves of one source for its sampler step.
type Source struct {
	// Settled is pˢ, and Starts is rˢ rounded to numbers of walks.
	Settled sparse.Vector[float32]
	Starts  walk.Starts
	// Residual is rˢ itself, for a route that draws a group's walks as a whole.
	Residual sparse.Vector[float32] `json:",omitempty"`
	// Paused is for a route that pushes on in the sampler.
	Paused *Paused `json:",omitempty"`
}

// Paused is a push that stopped at a level of its schedule, with pˢ at full width.
type Paused struct {
	Level  int
	Nodes  []uint32
	Values wire.Float64s
}

// Settled returns pˢ.
func (p *Paused) Settled() sparse.Vector[float64] {
	return sparse.Vector[float64]{Nodes: p.Nodes, Values: p.Values}
}

// SourcesBlob names a chunk's Sources.
func SourcesBlob(chunk int) flow.BlobName { return numbered("sources", chunk) }

// LoadSources returns what the forward stage found for each of some rows.
func (t *Tile) LoadSources(ctx context.Context, blobs flow.Blobs, rows []uint32) ([]*Source, error) {
	list, size := make([]*Source, len(rows)), t.Cut.ChunkRows
	var part *Sources
	for i, row := range rows {
		if chunk := int(row) / size; i == 0 || chunk != int(rows[i-1])/size {
			var err error
			if part, err = flow.Load(ctx, blobs, SourcesBlob(chunk), func(s *Sources) error { return t.checkSources(s, chunk) }); err != nil {
				return nil, err
			}
		}
		list[i] = &part.List[int(row)%size]
	}
	return list, nil
}

func (t *Tile) checkSources(all *Sources, chunk int) error {
	if lo, hi := t.ChunkRows(chunk); len(all.List) != hi-lo {
		return fmt.Errorf("it has %d sources, want %d", len(all.List), hi-lo)
	}
	n := t.Spec.Nodes
	for _, s := range all.List {
		if err := errors.Join(s.Settled.Check(n), s.Starts.Check(n), s.Residual.Check(n)); err != nil {
			return err
		}
		if p := s.Paused; p != nil && (p.Settled().Check(n) != nil || !below(p.Level, 256) || p.Level > 0 && t.Top() == 0 || p.Settled().Sum() > 1.001) {
			return errors.New("a source's level or settled part is out of range")
		}
	}
	return nil
}

// SketchesBlob names the Vectors that sketch the walks of a chunk's sources.
func SketchesBlob(chunk int) flow.BlobName { return numbered("sketches", chunk) }

// LoadSketches returns the sketch of every row.
func (t *Tile) LoadSketches(ctx context.Context, blobs flow.Blobs) ([]sparse.Vector[float32], error) {
	sketches := make([]sparse.Vector[float32], 0, t.Rows.Len())
	for chunk := range t.Chunks() {
		lo, hi := t.ChunkRows(chunk)
		part, err := flow.Load(ctx, blobs, SketchesBlob(chunk), func(v *Vectors) error { return v.check(hi-lo, t.Spec.Nodes) })
		if err != nil {
			return nil, err
		}
		sketches = part.AppendTo(sketches)
	}
	return sketches, nil
}

// Targets is what the target stage found for a chunk of targets: each pᵗ, at the
// sources only, and the rᵗ. Those come as a strip for a Matrix, and one by one
// for Pairs.
type Targets struct {
	Settled   Vectors
	Strip     product.Strip
	Residuals Vectors
}

// TargetsBlob names a chunk's Targets, which all tiles of a Matrix share.
func (t *Tile) TargetsBlob(chunk int) flow.BlobName {
	name := numbered("targets", chunk)
	name.Shared = t.Spec.Shape == plan.Matrix
	return name
}

// LoadTargets returns the chunks that hold count of the targets, from first on.
func (t *Tile) LoadTargets(ctx context.Context, blobs flow.Blobs, first, count int) ([]*Targets, error) {
	size, n := t.Spec.Plan.ChunkTargets, t.Spec.Nodes
	chunks := make([]*Targets, Pieces(count, size))
	for i := range chunks {
		var err error
		chunks[i], err = flow.Load(ctx, blobs, t.TargetsBlob(first/size+i), func(c *Targets) error {
			held := min(size, count-i*size)
			if t.Spec.Shape == plan.Pairs {
				return errors.Join(c.Settled.check(held, n), c.Residuals.check(held, n))
			}
			return errors.Join(c.Settled.check(held, n), c.Strip.Check(n))
		})
		if err != nil {
			return nil, err
		}
	}
	return chunks, nil
}
