package product

import "github.com/pprflow/pprflow/internal/kernel/sparse"

const (
	// blockColumns is the width that the dense kernel sums in registers.
	blockColumns = 256
	// panelRows of one block take 256 KB, which stays in a core's own cache while
	// every source of a group passes over it.
	panelRows = 512
)

// Matrix is R for up to Columns targets. It is safe for concurrent use.
type Matrix struct {
	columns, blocks int
	limit           float64

	ranks   sparse.Ranks
	rows    []row    // by rank
	entries []uint32 // of the sparse rows

	// Even dense rows are mostly zeros. Writing a panel into the cache from its
	// cells is quicker than reading it whole from memory, so only those are kept.
	// A cell is a place in the panel (17 bits) and a value without its sign (15).
	dense    int
	cells    []uint32
	cellEnds []uint32 // block b of panel p has those from cellEnds[p*blocks+b] to the next
}

// row is entries[start:][:length] or, if length is 0, dense row number start.
type row struct{ start, length uint32 }

// NewMatrix joins strips that were made with the same n and limit.
func NewMatrix(n int, strips []*Strip, columns int, limit float64) *Matrix {
	return newMatrix(n, strips, columns, limit, supported()[0].denseEntries)
}

// newMatrix makes a row dense if it has denseEntries for each block.
func newMatrix(n int, strips []*Strip, columns int, limit float64, denseEntries int) *Matrix {
	m := &Matrix{columns: columns, blocks: (columns + blockColumns - 1) / blockColumns, limit: limit}
	lists := make([][]uint32, len(strips))
	for i, s := range strips {
		lists[i] = s.Nodes
	}
	m.ranks = sparse.NewRanks(n, lists...)
	m.rows = make([]row, m.ranks.Len()+1) // Rank may name one past the last
	for _, s := range strips {
		for i, v := range s.Nodes {
			m.row(v).length += uint32(s.Lengths[i])
		}
	}

	total := uint32(0)
	for i := range m.ranks.Len() {
		r := &m.rows[i]
		if r.length == 0 || int(r.length) >= denseEntries*m.blocks {
			*r = row{start: uint32(m.dense)}
			m.dense++
		} else {
			r.start = total // for now, where its next entry goes
			total += r.length
		}
	}
	m.entries = make([]uint32, total)

	m.cellEnds = make([]uint32, m.panels()*m.blocks+2)
	next := m.cellEnds[1:] // each list's start, which filling moves to its end
	for _, s := range strips {
		counts := next[1+m.blockOf(s):]
		for i, v := range s.Nodes {
			if r := m.row(v); r.length == 0 {
				counts[int(r.start)/panelRows*m.blocks] += uint32(s.Lengths[i])
			}
		}
	}
	for i := range len(next) - 1 {
		next[i+1] += next[i]
	}
	m.cells = make([]uint32, next[len(next)-1])

	for _, s := range strips {
		m.fill(s, next[m.blockOf(s):])
	}
	for i := range m.rows {
		m.rows[i].start -= m.rows[i].length
	}
	return m
}

func (m *Matrix) panels() int { return max(1, (m.dense+panelRows-1)/panelRows) }

func (m *Matrix) row(v uint32) *row {
	rank, _ := m.ranks.Rank(v)
	return &m.rows[rank]
}

// blockOf returns the one block that holds a strip's columns.
func (m *Matrix) blockOf(s *Strip) int {
	if len(s.Entries) == 0 {
		return 0
	}
	return int(s.Entries[0]&columnMask/blockColumns) % m.blocks
}

func (m *Matrix) fill(s *Strip, nextCell []uint32) {
	rest := s.Entries
	for i, v := range s.Nodes {
		entries, r := rest[:s.Lengths[i]], m.row(v)
		rest = rest[len(entries):]
		switch {
		case r.length == 0:
			next := &nextCell[int(r.start)/panelRows*m.blocks]
			cells, place := m.cells[*next:][:len(entries)], r.start%panelRows*blockColumns
			for k, e := range entries {
				cells[k] = (place+e%blockColumns)<<15 | uint32(toHalf(e))
			}
			*next += uint32(len(entries))
		case len(entries) == 1:
			m.entries[r.start] = entries[0]
			r.start++
		default:
			r.start += uint32(copy(m.entries[r.start:], entries))
		}
	}
}

// block returns how many rows a panel has, and the cells of one of its blocks.
func (m *Matrix) block(panel, block int) (rows int, cells []uint32) {
	list := panel*m.blocks + block
	return min(panelRows, m.dense-panel*panelRows), m.cells[m.cellEnds[list]:m.cellEnds[list+1]]
}

// Bytes returns the memory that m takes.
func (m *Matrix) Bytes() int {
	return m.ranks.Bytes() + 8*len(m.rows) + 4*(len(m.entries)+len(m.cells))
}
