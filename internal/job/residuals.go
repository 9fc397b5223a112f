package job

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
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
	// Withheld says that those were too large to send, so the sampler must push again.
	Withheld bool `json:",omitempty"`
	// Paused is for a route that pushes on in the sampler.
	Paused *Paused `json:",omitempty"`
}

// Paused is a push that stopped at a level of its schedule, with pˢ at full width.
type Paused struct {
	Level  int
	Nodes  []uint32
	Values wire.Float64s
}

// Pause returns a copy of a push's settled part.
func Pause(level int, settled sparse.Vector[float64]) *Paused {
	return &Paused{Level: level, Nodes: slices.Clone(settled.Nodes), Values: slices.Clone(settled.Values)}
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
// sources only, and the rᵗ. Those come as a strip, or one by one where each tile has
// its own targets.
type Targets struct {
	Settled   Vectors
	Strip     product.Strip
	Residuals Vectors
}

// TargetsBlob names a chunk's Targets in one range of nodes. Tiles that have the
// same targets share it. The settled parts go with the first range.
func (t *Tile) TargetsBlob(chunk, r int) flow.BlobName {
	name := numbered("targets", chunk, r)
	name.Shared = !t.Spec.OwnTargets()
	return name
}

// LoadTargets returns, for one range, the chunks that hold count of the targets,
// from first on.
func (t *Tile) LoadTargets(ctx context.Context, blobs flow.Blobs, first, count, r int) ([]*Targets, error) {
	size, n := t.Spec.Plan.ChunkTargets, t.Spec.Nodes
	return loadAll(ctx, Pieces(count, size), func(ctx context.Context, i int) (*Targets, error) {
		return flow.Load(ctx, blobs, t.TargetsBlob(first/size+i, r), func(c *Targets) error {
			switch held := min(size, count-i*size); {
			case t.Spec.OwnTargets():
				return errors.Join(c.Settled.check(held, n), c.Residuals.check(held, n))
			case r > 0:
				return errors.Join(c.Settled.check(0, n), c.Strip.Check(n))
			default:
				return errors.Join(c.Settled.check(held, n), c.Strip.Check(n))
			}
		})
	})
}

// EstimatesBlob names the Vectors that hold a group's estimates in one range of nodes.
func EstimatesBlob(group, r int) flow.BlobName { return numbered("estimates", group, r) }

// LoadEstimates returns every row's estimate in one range.
func (t *Tile) LoadEstimates(ctx context.Context, blobs flow.Blobs, r int) (all []sparse.Vector[float32], err error) {
	groups, err := loadAll(ctx, t.Groups(), func(ctx context.Context, group int) (*Vectors, error) {
		lo, hi := Span(t.Cut.Ends, group)
		return flow.Load(ctx, blobs, EstimatesBlob(group, r), func(v *Vectors) error { return v.check(hi-lo, t.Spec.Nodes) })
	})
	if err != nil {
		return nil, err
	}
	for _, group := range groups {
		all = group.AppendTo(all)
	}
	return all, nil
}

// loadAll makes count loads, a few at a time, so that their round trips overlap.
func loadAll[T any](ctx context.Context, count int, load func(context.Context, int) (*T, error)) (all []*T, err error) {
	all = make([]*T, count)
	if count == 1 {
		all[0], err = load(ctx, 0)
		return all, err
	}
	group, inner := errgroup.WithContext(ctx)
	group.SetLimit(4)
	for i := range all {
		group.Go(func() (err error) {
			all[i], err = load(inner, i)
			return err
		})
	}
	return all, group.Wait()
}
