package stages

import (
	"context"
	"slices"
	"strconv"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// scoreMatrix returns pᵗ(s) + ⟨yˢ, rᵗ⟩ for the group's sources and every target.
func (g *group) scoreMatrix(ctx context.Context) (*block, error) {
	width := len(g.Distinct)
	scores := sparse.Resize(g.scratch.scores[:0], len(g.Rows)*width)
	g.scratch.scores = scores
	// One group joins the targets while the others walk: not the first, which is the largest.
	if g.Group == min(1, g.blocks(g.Tile)-1) {
		if _, err := g.loadColumns(ctx, 0); err != nil {
			return nil, err
		}
	}
	err := g.estimate(ctx, func(first int, ys []sparse.Vector[float32]) error {
		return g.multiply(ctx, first, ys, scores[first*width:])
	})
	if err != nil {
		return nil, err
	}
	return matrixBlock(g.Rows, scores), nil
}

// multiply sets out to the rows pᵗ(s) + ⟨yˢ, rᵗ⟩ of the sources from first on.
func (g *group) multiply(ctx context.Context, first int, ys []sparse.Vector[float32], out []float32) error {
	width := len(g.Distinct)
	for column := 0; column < width; column += product.Columns {
		targets, err := g.loadColumns(ctx, column)
		if err != nil {
			return err
		}
		for i := range ys {
			targets.settled.Combine(out[i*width+column:], g.seeds(int(g.Rows[first+i])))
		}
		multiplies, err := g.scratch.multiplier.Multiply(ctx, targets.residuals, ys, out[column:], width)
		if err != nil {
			return err
		}
		g.work.Multiplies += multiplies
	}
	return nil
}

// surrogate returns the part of the group's scores that the pushes alone give,
// pᵗ(s) + ⟨pˢ, rᵗ⟩ over Z, with a column for each distinct target.
func (g *group) surrogate(ctx context.Context) ([][]float64, error) {
	width := len(g.Distinct)
	settled, flat := make([]sparse.Vector[float32], len(g.Rows)), make([]float32, len(g.Rows)*width)
	for i, source := range g.sources {
		settled[i] = source.Settled
	}
	if err := g.multiply(ctx, 0, settled, flat); err != nil {
		return nil, err
	}
	rows := make([][]float64, len(g.Rows))
	for i, row := range g.Rows {
		rows[i] = make([]float64, width)
		for j, x := range flat[i*width:][:width] {
			rows[i][j] = float64(x) / g.z(int(row))
		}
	}
	return rows, nil
}

// targetColumns is pᵗ and rᵗ of up to product.Columns targets, arranged by node.
type targetColumns struct {
	settled   *product.Table
	residuals *product.Matrix
}

// loadColumns joins the chunks of the targets from first on, once in each process.
func (b *batch) loadColumns(ctx context.Context, first int) (*targetColumns, error) {
	return flow.Derive(ctx, b.blobs, "columns-"+strconv.Itoa(first), func() (*targetColumns, int, error) {
		count := min(product.Columns, len(b.Distinct)-first)
		chunks, err := b.loadTargets(ctx, 0, first, count)
		if err != nil {
			return nil, 0, err
		}
		var strips []*product.Strip
		var settled []sparse.Vector[float32]
		for _, c := range chunks {
			strips = append(strips, &c.Strip)
			for i := range c.Settled.Ends {
				settled = append(settled, c.Settled.at(i))
			}
		}
		t := &targetColumns{product.NewTable(b.Nodes, settled), product.NewMatrix(b.Nodes, strips, count, b.Plan.Backward)}
		return t, t.settled.Bytes() + t.residuals.Bytes(), nil
	})
}

// loadTargets returns the chunks that hold count of a tile's targets, from first on.
func (b *batch) loadTargets(ctx context.Context, tile, first, count int) ([]*targetResiduals, error) {
	size := b.Plan.ChunkTargets
	chunks := make([]*targetResiduals, pieces(count, size))
	for i := range chunks {
		var err error
		chunks[i], err = flow.Load(ctx, b.blobs, blobName(targetsBlob, tile, first/size+i), b.checkTargets(min(size, count-i*size)))
		if err != nil {
			return nil, err
		}
	}
	return chunks, nil
}

// scorePairs returns the same sum as scoreMatrix, for each source's own targets only.
func (g *group) scorePairs(ctx context.Context) (*block, error) {
	targets := g.tileTargets(g.Tile)
	chunks, err := g.loadTargets(ctx, g.Tile, 0, len(targets))
	if err != nil {
		return nil, err
	}
	if g.scratch.byNode == nil {
		g.scratch.byNode = make([]float32, g.Nodes)
	}
	out, byNode := &block{}, g.scratch.byNode
	return out, g.estimate(ctx, func(first int, ys []sparse.Vector[float32]) error {
		for i, y := range ys {
			row := int(g.Rows[first+i])
			for k, v := range y.Nodes {
				byNode[v] = y.Values[k]
			}
			for _, t := range g.columns(row) {
				at, _ := slices.BinarySearch(targets, t)
				c, at := chunks[at/g.Plan.ChunkTargets], at%g.Plan.ChunkTargets
				settled, residual := c.Settled.at(at), c.Residuals.at(at)
				score := product.Dot(byNode, residual)
				if k := slices.Index(settled.Nodes, g.Seeds[row]); k >= 0 {
					score += float64(settled.Values[k])
				}
				out.Narrow = append(out.Narrow, float32(score))
				g.work.Multiplies += int64(residual.Len())
			}
			for _, v := range y.Nodes {
				byNode[v] = 0
			}
			out.endRow(row)
		}
		return nil
	})
}
