package input

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/phrase"
)

func isMatrixMarket(head []byte) bool {
	start := trim(head[:min(len(head), 64)])
	return isComment(start) && strings.HasPrefix(squeeze(string(start)), "matrixmarketmatrix")
}

// matrixMarket reads a matrix whose entry (i, j) is the edge from i to j.
type matrixMarket struct {
	*collector
	splitter
	dense, pattern, symmetric, skew bool

	sized                         bool
	rows, columns, declared, seen uint64
	// firstColumn is the node of the first column, which follows the rows if it is of another kind.
	firstColumn uint32
	// i and j are the place of a dense matrix's next entry.
	i, j uint64
}

func readMatrixMarket(t *text, c *collector) error {
	c.format = "MatrixMarket"
	if err := c.refuseColumns(); err != nil {
		return err
	}
	c.numbers.mark = '.'
	m, bannered := matrixMarket{collector: c, splitter: splitter{dialect: spaces}}, false
	err := t.each(func(line []byte) error {
		switch {
		case !bannered:
			bannered = true
			return m.readBanner(line)
		case isComment(line):
			return nil
		}
		fields, _ := m.split(line)
		if !m.sized {
			return m.readSize(fields)
		}
		return m.readEntry(fields)
	})
	switch {
	case err != nil:
		return err
	case !m.sized:
		return fmt.Errorf("%w: it ends before the matrix's size", errTruncated)
	case m.seen < m.declared:
		return fmt.Errorf("%w: it has %d of the %d entries that it declares", errTruncated, m.seen, m.declared)
	}
	for end, size := range []uint64{m.rows, m.columns} {
		for i := range size {
			c.numbered(end, i+1)
		}
	}
	return nil
}

func (m *matrixMarket) readBanner(line []byte) error {
	words := strings.Fields(strings.ToLower(string(bytes.TrimLeft(line, "%"))))
	if len(words) != 5 || !slices.Contains([]string{"coordinate", "array"}, words[2]) ||
		!slices.Contains([]string{"general", "symmetric", "hermitian", "skew-symmetric"}, words[4]) {
		return fmt.Errorf("the banner is %s, want one like \"%%%%MatrixMarket matrix coordinate real general\"", show(line))
	}
	m.dense, m.pattern, m.symmetric = words[2] == "array", words[3] == "pattern", words[4] != "general"
	m.skew = words[4] == "skew-symmetric" && m.readsWeights()
	switch {
	case m.dense && (words[3] == "complex" || words[4] == "skew-symmetric"):
		return errors.New("a complex or skew-symmetric array is not a graph: save its entries as real coordinates")
	case words[3] == "complex" && !m.opts.Unweighted:
		return errors.New("complex entries cannot be weights (--unweighted ignores them)")
	case m.skew && !m.dropsNegatives():
		return errors.New("a skew-symmetric matrix has negative weights: give --negative drop to keep the positive ones")
	case !m.pattern:
		m.weight = "the entries"
	}
	return nil
}

func (m *matrixMarket) readSize(fields [][]byte) error {
	sizes, ok := parseSizes(fields)
	if want := 3; !ok || len(fields) != want && !m.dense || len(fields) != want-1 && m.dense {
		return fmt.Errorf("the size is %s, want the numbers of rows, columns and, unless it is an array, entries", show(bytes.Join(fields, []byte(" "))))
	}
	m.sized, m.rows, m.columns, m.declared = true, sizes[0], sizes[1], sizes[2]
	if !m.symmetric && (m.rows != m.columns || m.kinds.given) {
		m.useKinds("", "")
	}
	nodes := m.rows
	switch {
	case m.kinds.apart:
		nodes, m.firstColumn = min(m.rows, math.MaxUint32)+min(m.columns, math.MaxUint32), uint32(m.rows)
	case m.rows != m.columns && m.symmetric:
		return fmt.Errorf("the matrix has %d rows and %d columns, but a symmetric one is square", m.rows, m.columns)
	case m.rows != m.columns:
		return fmt.Errorf("the matrix has %d rows and %d columns, so it is not square: give --kinds row,column if those are different things", m.rows, m.columns)
	}
	if m.dense {
		if m.declared = m.rows * m.columns; m.symmetric {
			m.declared = m.rows * (m.rows + 1) / 2
		}
	}
	// The nodes are added only once every declared entry has been seen.
	return checkDeclared(nodes, 2*min(m.declared, math.MaxUint32))
}

func (m *matrixMarket) readEntry(fields [][]byte) (err error) {
	if m.seen++; m.seen > m.declared {
		return fmt.Errorf("there are more entries than the %d declared", m.declared)
	}
	if m.dense {
		return m.readDenseEntry(fields)
	}
	want := 3
	if m.pattern || !m.readsWeights() {
		want = 2
	}
	if len(fields) < want {
		return fmt.Errorf("%w: the entry has %d, want %d", errFewFields, len(fields), want)
	}
	u, err := parseNode(fields[0], m.rows)
	if err != nil {
		return err
	}
	v, err := parseNode(fields[1], m.columns)
	weight := 1.0
	if err == nil && want == 3 {
		if m.skew { // of the entry and its mirror image, one is negative
			if m.negatives++; bytes.HasPrefix(fields[2], []byte("-")) {
				u, v, fields[2] = v, u, fields[2][1:]
			}
		}
		weight, err = m.weigh(fields[2])
	}
	if err == nil {
		m.edge(u, m.firstColumn+v, weight, m.symmetric && !m.skew)
	}
	return err
}

// readDenseEntry goes down each column, from the diagonal if the matrix is symmetric.
func (m *matrixMarket) readDenseEntry(fields [][]byte) error {
	if len(fields) != 1 {
		return fmt.Errorf("the entry has %s, want 1", phrase.Count(len(fields), "field"))
	}
	if err := m.matrixEntry(uint32(m.i), m.firstColumn+uint32(m.j), fields[0], m.symmetric); err != nil {
		return err
	}
	if m.i++; m.i == m.rows {
		if m.i, m.j = 0, m.j+1; m.symmetric {
			m.i = m.j
		}
	}
	return nil
}

// matrixEntry adds the edge for an entry of a dense matrix, unless that is zero.
func (c *collector) matrixEntry(u, v uint32, field []byte, undirected bool) error {
	if value, ok := parseFloat(string(field)); ok && value == 0 {
		return nil
	}
	weight, err := c.weigh(field)
	if err == nil {
		c.edge(u, v, weight, undirected)
	}
	return err
}

// parseEnds reads the first two fields with parseNode.
func parseEnds(fields [][]byte, nodes uint64) (u, v uint32, err error) {
	if u, err = parseNode(fields[0], nodes); err == nil {
		v, err = parseNode(fields[1], nodes)
	}
	return u, v, err
}

// parseNode turns a number from 1 up to the declared size into a node.
func parseNode(field []byte, nodes uint64) (uint32, error) {
	n, ok := parseWhole(field)
	if !ok || n < 1 || n > nodes {
		return 0, fmt.Errorf("the node %s is not a number from 1 to %d", show(field), nodes)
	}
	return uint32(n - 1), nil
}
