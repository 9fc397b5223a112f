package stages

import (
	"errors"
	"math"
	"slices"

	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/wire"
)

// block is the scores of some rows, before they are divided by the job's Z.
// Row Rows[i] has the values up to Ends[i]: one for each of its columns or, if
// it has none, one for each of Nodes.
type block struct {
	Rows, Ends, Nodes []uint32
	// An exact answer's values are Wide, and any other's Narrow.
	Narrow []float32
	Wide   wire.Float64s
	// Sparse says that the columns which score 0 are left out. Nodes then holds
	// each value's place among the columns.
	Sparse bool `json:",omitempty"`
}

// matrixBlock copies the rows of a matrix, without its zeros if those are most of it.
func matrixBlock(rows []uint32, scores []float32) *block {
	b, width, kept := &block{Rows: rows}, len(scores)/len(rows), 0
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

func (b *block) values() int { return len(b.Narrow) + len(b.Wide) }

func (j *job) checkBlock(tile int) func(*block) error {
	return func(b *block) error {
		ok := j.inTile(tile, b.Rows) && len(b.Ends) == len(b.Rows) && slices.IsSorted(b.Ends) &&
			int(b.Ends[len(b.Ends)-1]) == b.values() && (len(b.Narrow) == 0 || len(b.Wide) == 0)
		for i := 0; ok && i < len(b.Rows); i++ {
			lo, hi := span(b.Ends, i)
			if columns := j.columns(int(b.Rows[i])); columns != nil && !b.Sparse {
				ok = hi-lo == len(columns)
			} else {
				ok = hi <= len(b.Nodes)
			}
		}
		if b.Sparse {
			ok = ok && len(j.Distinct) > 0 && len(b.Wide) == 0 && sparse.CheckBelow(b.Nodes, len(j.Distinct)) == nil
		}
		if !ok {
			return errors.New("its rows do not fit its job")
		}
		return errors.Join(sparse.CheckBelow(b.Nodes, j.Nodes), sparse.CheckValues(b.Narrow), sparse.CheckValues(b.Wide))
	}
}

// blockWriter fills a block from rows that have a score at any node.
type blockWriter struct {
	block
	job    *job
	best   []rank.Entry
	listed []float64
}

// addRow keeps what the answer needs of a row: its columns, its best scores, or all.
func addRow[T float32 | float64](w *blockWriter, row int, scores sparse.Vector[T]) {
	switch columns := w.job.columns(row); {
	case columns != nil:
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
	case w.job.Plan.Top > 0:
		w.best = rank.Top(w.best, scores, w.job.Plan.Top, w.job.excluded(row))
		for _, e := range w.best {
			w.Nodes = append(w.Nodes, e.ID)
			w.addValue(e.Score)
		}
	default:
		w.Nodes = append(w.Nodes, scores.Nodes...)
		for _, x := range scores.Values {
			w.addValue(float64(x))
		}
	}
	w.endRow(row)
}

func (w *blockWriter) addValue(x float64) {
	if w.job.Plan.Method == plan.Exact {
		w.Wide = append(w.Wide, x)
	} else {
		w.Narrow = append(w.Narrow, float32(x))
	}
}

func (b *block) endRow(row int) {
	b.Rows, b.Ends = append(b.Rows, uint32(row)), append(b.Ends, uint32(b.values()))
}
