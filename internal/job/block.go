package job

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/wire"
)

// Block is the scores of a group's rows, before they are divided by the rows' Z, or discounted.
// Row Rows[i] has the values up to Ends[i]: one for each of its columns or, if
// it lists none, one for each of Nodes.
type Block struct {
	Rows, Ends, Nodes []uint32
	// Under plan.L1 the values are Wide, and otherwise Narrow.
	Narrow []float32
	Wide   wire.Float64s
	// Sparse says that the columns which score 0 are left out. Nodes then holds
	// each value's place among the columns.
	Sparse bool `json:",omitempty"`
}

// MatrixBlock copies the rows of a matrix, without its zeros if those are most of it.
func MatrixBlock(rows []uint32, scores []float32) *Block {
	b, width, kept := &Block{Rows: rows}, len(scores)/len(rows), 0
	for _, x := range scores {
		kept += sparse.Count(math.Float32bits(x) != 0)
	}
	if b.Sparse = kept < len(scores)/3; !b.Sparse {
		b.Narrow = slices.Clone(scores)
		for i := range rows {
			b.Ends = append(b.Ends, uint32((i+1)*width))
		}
		return b
	}
	places, values, count := make([]uint32, kept+1), make([]float32, kept+1), 0
	for row := range slices.Chunk(scores, width) {
		for place, x := range row {
			places[count], values[count] = uint32(place), x
			count += sparse.Count(math.Float32bits(x) != 0)
		}
		b.Ends = append(b.Ends, uint32(count))
	}
	b.Nodes, b.Narrow = places[:kept], values[:kept]
	return b
}

// EndRow closes the row whose values were appended last.
func (b *Block) EndRow(row int) {
	b.Rows, b.Ends = append(b.Rows, uint32(row)), append(b.Ends, uint32(b.values()))
}

func (b *Block) values() int { return len(b.Narrow) + len(b.Wide) }

// ToAggregator returns the output that stores a block and sends it on.
func (t *Tile) ToAggregator(which Scored, b *Block) flow.Output {
	const manyScores = 1 << 15
	return flow.Output{
		Blobs:   []flow.Blob{{Name: numbered("scores", t.number(which)), Value: b}},
		Tasks:   []flow.Task{{Stage: flow.Aggregator, Key: t.number(which), Body: which}},
		HandOff: t.Spec.Answer.Full && b.values() >= manyScores,
	}
}

// RangeToAggregator is ToAggregator for the block of one range.
func (t *Tile) RangeToAggregator(r int, b *Block) flow.Output {
	return flow.Output{
		Blobs: []flow.Blob{{Name: numbered("scores", r), Value: b}},
		Tasks: []flow.Task{{Stage: flow.Aggregator, Body: Scored{}, Part: r, Parts: t.Spec.Plan.Ranges}},
	}
}

// LoadBlock returns a block, for the view of its slab. With Cut.ByRange that is the
// sum of the ranges' blocks, in the order that one sampler would have added them.
func (t *Tile) LoadBlock(ctx context.Context, blobs flow.Blobs, which Scored) (*Block, error) {
	if !t.Cut.ByRange {
		return flow.Load(ctx, blobs, numbered("scores", t.number(which)), t.checkBlock)
	}
	rows, width := Run(0, t.Rows.Len()), len(t.Spec.Targets)
	parts, err := loadAll(ctx, t.Spec.Plan.Ranges, func(ctx context.Context, r int) (*Block, error) {
		return flow.Load(ctx, blobs, numbered("scores", r), func(b *Block) error {
			if !slices.Equal(b.Rows, rows) || len(b.Wide) > 0 {
				return errors.New("it does not hold the tile's rows")
			}
			return t.checkBlock(b)
		})
	})
	if err != nil {
		return nil, err
	}
	sum := make([]float32, len(rows)*width)
	for _, part := range parts {
		for i := range rows {
			lo, hi := Span(part.Ends, i)
			row := sum[i*width:][:width]
			if part.Sparse {
				for k, place := range part.Nodes[lo:hi] {
					row[place] += part.Narrow[lo+k]
				}
				continue
			}
			for place, x := range part.Narrow[lo:hi] {
				row[place] += x
			}
		}
	}
	return MatrixBlock(rows, sum), nil
}

func (t *Tile) checkBlock(b *Block) error {
	ok := len(b.Rows) > 0 && sparse.CheckBelow(b.Rows, t.Rows.Len()) == nil && len(b.Ends) == len(b.Rows) && slices.IsSorted(b.Ends) &&
		int(b.Ends[len(b.Ends)-1]) == b.values() && (len(b.Narrow) == 0 || len(b.Wide) == 0)
	for i := 0; ok && i < len(b.Rows); i++ {
		lo, hi := Span(b.Ends, i)
		if columns, listed := t.Columns(int(b.Rows[i])); listed && !b.Sparse {
			ok = hi-lo == len(columns)
		} else {
			ok = hi <= len(b.Nodes)
		}
	}
	if b.Sparse {
		ok = ok && t.Spec.Shape == plan.Matrix && len(b.Wide) == 0 && sparse.CheckBelow(b.Nodes, len(t.Spec.Targets)) == nil
	}
	if !ok {
		return errors.New("its rows do not fit its tile")
	}
	return errors.Join(sparse.CheckBelow(b.Nodes, t.Spec.Nodes), sparse.CheckValues(b.Narrow), sparse.CheckValues(b.Wide))
}

// BlockWriter fills a Block from rows that have a score at any node.
type BlockWriter struct {
	Tile  *Tile
	Block Block
	// Factor returns a row's factors, by which its best scores are picked.
	Factor func(row int) rank.Factor
	// Normalised says that the rankings to come are scores already, though the tile has
	// its rows' Z. They are multiplied by that, since the aggregator will divide.
	Normalised bool

	best   []rank.Entry
	listed []float64
}

// AddRow keeps what the answer needs of a row: its columns, its best scores, or all.
func AddRow[T float32 | float64](w *BlockWriter, row int, scores sparse.Vector[T]) {
	switch columns, listed := w.Tile.Columns(row); {
	case listed:
		w.listed = sparse.Resize(w.listed[:0], len(columns))
		clear(w.listed)
		for i, v := range scores.Nodes {
			for at, _ := slices.BinarySearch(columns, v); at < len(columns) && columns[at] == v; at++ {
				w.listed[at] = float64(scores.Values[i])
			}
		}
		for _, x := range w.listed {
			w.addValue(x)
		}
	case w.Tile.Top() > 0:
		factor, z := w.Factor(row), 1.0
		if w.Normalised {
			z = w.Tile.Rows.Normaliser(row)
		}
		w.best = rank.Top(w.best, scores, w.Tile.Top(), factor)
		for _, e := range w.best {
			w.Block.Nodes = append(w.Block.Nodes, e.ID)
			w.addValue(factor.Plain(e) * z)
		}
	default:
		w.Block.Nodes = append(w.Block.Nodes, scores.Nodes...)
		for _, x := range scores.Values {
			w.addValue(float64(x))
		}
	}
	w.Block.EndRow(row)
}

// AddTargets is AddRow for a row that has a score at each of the Spec's Targets.
func AddTargets[T float32 | float64](w *BlockWriter, row int, scores []T) {
	if spec := &w.Tile.Spec; spec.Shape == plan.Matrix {
		for _, x := range scores {
			w.addValue(float64(x))
		}
	} else {
		columns, _ := w.Tile.Columns(row)
		for _, target := range columns {
			at, _ := slices.BinarySearch(spec.Targets, target)
			w.addValue(float64(scores[at]))
		}
	}
	w.Block.EndRow(row)
}

func (w *BlockWriter) addValue(x float64) {
	if b := &w.Block; w.Tile.Spec.Plan.Promise == plan.L1 {
		b.Wide = append(b.Wide, x)
	} else {
		b.Narrow = append(b.Narrow, float32(x))
	}
}
