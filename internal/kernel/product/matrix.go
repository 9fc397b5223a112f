package product

import "github.com/pprflow/pprflow/internal/kernel/sparse"

const (
	// blockColumns is the width that the dense kernel sums in registers.
	blockColumns = 256
	// panelRows of one block take 512 KB, which stays in a core's own cache
	// while every source of a group passes over it.
	panelRows = 1024
	// A row is dense if it has this many entries for each block.
	denseEntries = 16
)

// Matrix is R for up to Columns targets. It is safe for concurrent use.
type Matrix struct {
	columns, blocks int
	limit           float64

	ranks   sparse.Ranks
	rows    []row    // by rank
	entries []uint32 // of the sparse rows
	// halves holds the dense rows: block b of row i is halves[b*dense+i].
	halves [][blockColumns]uint16
	dense  int
}

// row is entries[start:][:length] or, if length is 0, dense row number start.
type row struct{ start, length uint32 }

// NewMatrix joins strips that were made with the same n and limit.
func NewMatrix(n int, strips []*Strip, columns int, limit float64) *Matrix {
	m := &Matrix{columns: columns, blocks: (columns + blockColumns - 1) / blockColumns, limit: limit}
	lists := make([][]uint32, len(strips))
	for i, s := range strips {
		lists[i] = s.Nodes
	}
	m.ranks = sparse.NewRanks(n, lists...)
	m.rows = make([]row, m.ranks.Len()+1) // Rank may name one past the last
	for _, s := range strips {
		for i, v := range s.Nodes {
			rank, _ := m.ranks.Rank(v)
			m.rows[rank].length += uint32(s.Lengths[i])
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
	m.halves = make([][blockColumns]uint16, m.blocks*m.dense)
	for _, s := range strips {
		m.fill(s)
	}
	for i := range m.rows {
		m.rows[i].start -= m.rows[i].length
	}
	return m
}

func (m *Matrix) fill(s *Strip) {
	rest := s.Entries
	for i, v := range s.Nodes {
		entries := rest[:s.Lengths[i]]
		rest = rest[len(entries):]
		rank, _ := m.ranks.Rank(v)
		r := &m.rows[rank]
		if r.length > 0 {
			r.start += uint32(copy(m.entries[r.start:], entries))
			continue
		}
		for _, e := range entries {
			if block := int(e & columnMask / blockColumns); block < m.blocks {
				m.halves[block*m.dense+int(r.start)][e%blockColumns] = toHalf(e)
			}
		}
	}
}

// Bytes returns the memory that m takes.
func (m *Matrix) Bytes() int {
	return m.ranks.Bytes() + 8*len(m.rows) + 4*len(m.entries) + 2*blockColumns*len(m.halves)
}
