package product

import "github.com/pprflow/pprflow/internal/kernel/sparse"

// Table holds a few sparse columns by node, without rounding. It suits the
// targets' settled parts, which are needed only at the sources.
type Table struct {
	ranks   sparse.Ranks
	columns int
	ends    []uint32 // row i has the entries from ends[i] up to ends[i+1]
	entries []tableEntry
}

type tableEntry struct {
	column uint32
	value  float32
}

// NewTable arranges up to Columns columns, on a graph of n nodes.
func NewTable(n int, columns []sparse.Vector[float32]) *Table {
	t := &Table{ranks: sparse.RanksOf(n, columns), columns: len(columns)}
	t.ends = make([]uint32, t.ranks.Len()+2)
	next := t.ends[1:] // each row's start, which filling moves to its end
	for _, column := range columns {
		for _, v := range column.Nodes {
			row, _ := t.ranks.Rank(v)
			next[row+1]++
		}
	}
	for row := range t.ranks.Len() {
		next[row+1] += next[row]
	}
	t.entries = make([]tableEntry, next[t.ranks.Len()])
	for j, column := range columns {
		for i, v := range column.Nodes {
			row, _ := t.ranks.Rank(v)
			t.entries[next[row]] = tableEntry{uint32(j), column.Values[i]}
			next[row]++
		}
	}
	return t
}

// Combine sets out, for each column, to its weighted sum over the seeds.
func (t *Table) Combine(out []float32, seeds sparse.Vector[float64]) {
	var sum [Columns]float64
	for i, v := range seeds.Nodes {
		if row, ok := t.ranks.Rank(v); ok {
			for _, e := range t.entries[t.ends[row]:t.ends[row+1]] {
				sum[e.column%Columns] += seeds.Values[i] * float64(e.value)
			}
		}
	}
	for j, x := range sum[:t.columns] {
		out[j] = float32(x)
	}
}

// Bytes returns the memory that t takes.
func (t *Table) Bytes() int { return t.ranks.Bytes() + 4*len(t.ends) + 8*len(t.entries) }

// Dot returns the product of a vector that is indexed by node and a sparse one.
func Dot(byNode []float32, v sparse.Vector[float32]) float64 {
	sum := 0.0
	for i, node := range v.Nodes {
		sum += float64(byNode[node]) * float64(v.Values[i])
	}
	return sum
}
