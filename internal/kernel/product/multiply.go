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

// panelTerms holds each source's dense terms in one panel. Source i has those from ends[i] to the next.
type panelTerms struct {
	terms []term
	ends  []uint32
}

// Multiplier is scratch space for Multiply. Its zero value is ready to use. It
// is not safe for concurrent use.
type Multiplier struct {
	panel   panel // first, where it starts on a cache line
	kernels kernels
	// Each has a block to spare. Or all would compete for the same quarter of the cache.
	sums    [][Columns + blockColumns]float32
	byPanel []panelTerms
	ranked  sparse.Vector[float32]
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
	for len(mu.byPanel) < panels {
		mu.byPanel = append(mu.byPanel, panelTerms{})
	}
	byPanel := mu.byPanel[:panels]
	for number, p := range byPanel {
		byPanel[number] = panelTerms{p.terms[:0], append(p.ends[:0], 0)}
	}

	var multiplies int64
	for i, y := range ys {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		multiplies += mu.split(m, y)
		mu.addSparse(m, (*[Columns]float32)(mu.sums[i][:]))
		multiplies += int64(len(mu.loose)) * int64(m.columns)
		file(byPanel, mu.loose)
	}
	for number, p := range byPanel {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		for block := 0; block < m.blocks && len(p.terms) > 0; block++ {
			rows, cells := m.block(number, block)
			mu.kernels.expand(&mu.panel, rows, cells)
			for i := range ys {
				if terms := p.terms[p.ends[i]:p.ends[i+1]]; len(terms) > 0 {
					mu.kernels.dense((*[blockColumns]float32)(mu.sums[i][block*blockColumns:]), &mu.panel, terms)
				}
			}
		}
	}

	unscale := float32(m.limit / top)
	for i := range ys {
		mu.kernels.addScaled(out[i*stride:][:m.columns], (*[Columns]float32)(mu.sums[i][:]), unscale)
	}
	return multiplies, nil
}

// split sorts y's entries into dense terms (loose) and sparse ones, dropping
// those with no row. It returns the number of entries in the sparse rows.
func (mu *Multiplier) split(m *Matrix, y sparse.Vector[float32]) int64 {
	mu.ranked.Truncate(0)
	ranked := mu.ranked.Extend(y.Len())
	ranked.Truncate(m.ranks.Renumber(ranked, y))
	// The rows lie far apart, and in a loop of their own many are fetched at once.
	terms, rows, values := sparse.Resize(mu.sparse[:0], ranked.Len()), m.rows, ranked.Values[:ranked.Len()]
	for i, rank := range ranked.Nodes {
		terms[i] = sparseTerm{rows[rank], values[i]}
	}
	loose := sparse.Resize(mu.loose[:0], len(terms))
	dense, entries := separate(terms, loose)
	mu.loose, mu.sparse = loose[:dense], terms[:len(terms)-dense]
	return entries
}

// separate moves the terms of dense rows to loose, and closes the ranks of the others. It
// returns the number that it moved, and the entries of the others.
func separate(terms []sparseTerm, loose []term) (dense int, entries int64) {
	for i, t := range terms {
		loose[dense], terms[i-dense] = term{t.start, t.y}, t
		dense, entries = dense+sparse.Count(t.length == 0), entries+int64(t.length)
	}
	return dense, entries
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

// file adds one source's dense terms to their panels' lists.
func file(byPanel []panelTerms, loose []term) {
	for _, t := range loose {
		p := &byPanel[t.row/panelRows]
		p.terms = append(p.terms, term{t.row % panelRows, t.y})
	}
	for number := range byPanel {
		p := &byPanel[number]
		p.ends = append(p.ends, uint32(len(p.terms)))
	}
}
