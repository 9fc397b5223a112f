package product

import (
	"context"

	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// runLength is the most sparse rows summed before the sum is set aside, which
// bounds float32 rounding however long a row of Y is.
const runLength = 4096

// term scales dense row number row of a panel by y.
type term struct {
	row uint32
	y   float32
}

// sparseTerm scales a sparse row by y.
type sparseTerm struct {
	row
	y float32
}

// Multiplier is scratch space for Multiply. Its zero value is ready to use. It
// is not safe for concurrent use.
type Multiplier struct {
	panel   panel // first, where it starts on a cache line
	kernels kernels
	sums    [][Columns]float32
	terms   []term   // every source's dense terms, by source and then by panel
	ends    []uint32 // where each of those lists ends
	loose   []term
	sparse  []sparseTerm
}

// Multiply adds Y·R to out, where ys are the rows of Y, and row i of the product
// starts at out[i*stride]. It returns the number of multiply-adds. A row's sums
// do not depend on the other rows, to the last bit.
func (mu *Multiplier) Multiply(ctx context.Context, m *Matrix, ys []sparse.Vector[float32], out []float32, stride int) (int64, error) {
	if mu.kernels.dense == nil {
		mu.kernels = supported()[0]
	}
	panels := m.panels()
	mu.sums = sparse.Resize(mu.sums[:0], len(ys))
	clear(mu.sums)
	mu.terms, mu.ends = mu.terms[:0], append(mu.ends[:0], 0)

	var multiplies int64
	for i, y := range ys {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		multiplies += mu.split(m, y)
		mu.addSparse(m, &mu.sums[i])
		mu.fileByPanel(panels)
	}
	for number := range panels {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		for block := range m.blocks {
			expanded := false
			for i := range ys {
				terms := mu.terms[mu.ends[i*panels+number]:mu.ends[i*panels+number+1]]
				if len(terms) == 0 {
					continue
				}
				if !expanded {
					rows, cells := m.block(number, block)
					mu.kernels.expand(&mu.panel, rows, cells)
					expanded = true
				}
				mu.kernels.dense((*[blockColumns]float32)(mu.sums[i][block*blockColumns:]), &mu.panel, terms)
			}
		}
	}

	unscale := float32(m.limit / top)
	for i := range ys {
		mu.kernels.addScaled(out[i*stride:][:m.columns], &mu.sums[i], unscale)
	}
	return multiplies + int64(len(mu.terms))*int64(m.columns), nil
}

// split sorts y's entries into dense terms (loose) and sparse ones, dropping
// those with no row. It returns the number of entries in the sparse rows.
func (mu *Multiplier) split(m *Matrix, y sparse.Vector[float32]) int64 {
	loose, terms := sparse.Resize(mu.loose[:0], y.Len()), sparse.Resize(mu.sparse[:0], y.Len())
	found := 0
	for i, v := range y.Nodes {
		rank, ok := m.ranks.Rank(v)
		terms[found] = sparseTerm{row{start: uint32(rank)}, y.Values[i]}
		found += sparse.Count(ok)
	}
	// The rows lie far apart, and in a loop of their own many are fetched at once.
	terms, rows := terms[:found], m.rows
	for i := range terms {
		terms[i].row = rows[terms[i].start]
	}
	nd, ns, entries := 0, 0, int64(0)
	for _, t := range terms {
		loose[nd], terms[ns] = term{t.start, t.y}, t
		dense := sparse.Count(t.length == 0)
		nd, ns, entries = nd+dense, ns+1-dense, entries+int64(t.length)
	}
	mu.loose, mu.sparse = loose[:nd], terms[:ns]
	return entries
}

func (mu *Multiplier) addSparse(m *Matrix, sum *[Columns]float32) {
	first := min(runLength, len(mu.sparse))
	mu.kernels.sparse(sum, m.entries, mu.sparse[:first])
	for lo := first; lo < len(mu.sparse); lo += runLength {
		part := new([Columns]float32)
		mu.kernels.sparse(part, m.entries, mu.sparse[lo:min(lo+runLength, len(mu.sparse))])
		for j, x := range part {
			sum[j] += x
		}
	}
}

// fileByPanel moves the loose terms to the end of terms, by a counting sort.
func (mu *Multiplier) fileByPanel(panels int) {
	first, total := len(mu.ends), uint32(len(mu.terms))
	mu.ends = sparse.Resize(mu.ends, first+panels)
	next := mu.ends[first:]
	clear(next)
	for _, t := range mu.loose {
		next[t.row/panelRows]++
	}
	for i, count := range next {
		next[i] = total
		total += count
	}
	mu.terms = sparse.Resize(mu.terms, int(total))
	for _, t := range mu.loose {
		at := &next[t.row/panelRows]
		mu.terms[*at] = term{t.row % panelRows, t.y}
		*at++
	}
}
