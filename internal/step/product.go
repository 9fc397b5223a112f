package step

import (
	"context"
	"strconv"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// scratch is memory that outlives a task.
type scratch struct {
	multiplier product.Multiplier // first, where it starts on a cache line
	residual   sparse.Vector[float32]
}

func (e *Env) own() *scratch {
	if e.scratch == nil {
		e.scratch = BorrowNew(e, func() *scratch { return new(scratch) })
	}
	return e.scratch
}

// Multiply sets out to pᵗ(s) + ⟨yˢ, rᵗ⟩ for each of some rows of a Matrix, with a
// column for each distinct target. It takes the yˢ cut into the plan's ranges.
func (e *Env) Multiply(ctx context.Context, rows []uint32, ranges []job.Vectors, out []float32) error {
	ys := make([]sparse.Vector[float32], 0, len(ranges[0].Ends))
	for r := range ranges {
		if err := e.MultiplyRange(ctx, r, rows, ranges[r].AppendTo(ys), out); err != nil {
			return err
		}
	}
	return nil
}

// MultiplyRange is one range's part of Multiply, given the ys within that range.
// The first range sets out, and each other adds to it.
func (e *Env) MultiplyRange(ctx context.Context, r int, rows []uint32, ys []sparse.Vector[float32], out []float32) error {
	width := len(e.Tile.Spec.Targets)
	for column := 0; column < width; column += product.Columns {
		targets, err := e.columns(ctx, column, r)
		if err != nil {
			return err
		}
		for i := 0; r == 0 && i < len(ys); i++ {
			targets.settled.Combine(out[i*width+column:], e.Tile.Rows.Seeds(int(rows[i])))
		}
		multiplies, err := e.own().multiplier.Multiply(ctx, targets.residuals, ys, out[column:], width)
		if err != nil {
			return err
		}
		e.Work.Multiplies += multiplies
	}
	return nil
}

// Surrogate returns the part of a group's scores that the pushes alone give,
// pᵗ(s) + ⟨pˢ, rᵗ⟩ over Z, with a column for each distinct target.
func (e *Env) Surrogate(ctx context.Context, g *Group) ([][]float64, error) {
	width := len(e.Tile.Spec.Targets)
	settled, flat := make([]job.Vectors, e.Plan().Ranges), make([]float32, len(g.Rows)*width)
	var splitter product.Splitter
	for _, source := range g.Sources {
		job.AppendByRange(settled, source.Settled, &splitter)
	}
	if err := e.Multiply(ctx, g.Rows, settled, flat); err != nil {
		return nil, err
	}
	rows := make([][]float64, len(g.Rows))
	for i, row := range g.Rows {
		rows[i] = make([]float64, width)
		for j, x := range flat[i*width:][:width] {
			rows[i][j] = float64(x) / e.Tile.Rows.Normaliser(int(row))
		}
	}
	return rows, nil
}

// PrepareColumns does ahead of time what the first Multiply of a process would.
func (e *Env) PrepareColumns(ctx context.Context) error {
	for r := range e.Plan().Ranges {
		if _, err := e.columns(ctx, 0, r); err != nil {
			return err
		}
	}
	return nil
}

// columns is pᵗ and rᵗ of up to product.Columns targets, arranged by node.
type columns struct {
	settled   *product.Table
	residuals *product.Matrix
}

// columns joins the chunks of the targets from first on, in one range of nodes,
// once in each process.
func (e *Env) columns(ctx context.Context, first, r int) (*columns, error) {
	before, _ := e.Tile.Margins()
	spec, name := &e.Tile.Spec, flow.BlobName{Name: "columns-" + strconv.Itoa(before+first) + "-" + strconv.Itoa(r), Shared: true}
	return flow.Derive(ctx, e.Blobs, name, func() (*columns, int, error) {
		count := min(product.Columns, len(spec.Targets)-first)
		chunks, err := e.Tile.LoadTargets(ctx, e.Blobs, before+first, count, r)
		if err != nil {
			return nil, 0, err
		}
		var strips []*product.Strip
		var settled []sparse.Vector[float32]
		for _, c := range chunks {
			strips, settled = append(strips, &c.Strip), c.Settled.AppendTo(settled)
		}
		c := &columns{residuals: product.NewMatrix(spec.Nodes, strips, count, spec.Plan.Backward)}
		if r > 0 {
			return c, c.residuals.Bytes(), nil
		}
		c.settled = product.NewTable(spec.Nodes, settled)
		return c, c.settled.Bytes() + c.residuals.Bytes(), nil
	})
}
