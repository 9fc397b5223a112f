package input

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"unicode/utf8"

	"github.com/pprflow/pprflow/internal/input/npy"
)

// readNPY reads one array: an edge_index, rows of edges, or a dense matrix.
func readNPY(r io.Reader, c *collector) error {
	c.format, c.numbers.mark = "NumPy", '.'
	a, err := npy.Open(r)
	if err == nil {
		err = c.readArray(a)
	}
	return explainArray(err)
}

func explainArray(err error) error {
	if errors.Is(err, npy.ErrShort) {
		return fmt.Errorf("%w: %w", errTruncated, err)
	}
	return err
}

// readArray picks the reading that the array's shape and the options leave.
func (c *collector) readArray(a *npy.Array) error {
	if len(a.Shape) != 2 {
		return fmt.Errorf("the array has the shape %.60s, want 2 × E or E × 2 edges, or a matrix", fmt.Sprint(a.Shape))
	}
	rows, columns := a.Shape[0], a.Shape[1]
	shape, short, long := fmt.Sprintf("%d × %d", rows, columns), min(rows, columns), max(rows, columns)
	// An edge's fields lie along the short side. In an edge_index that is down a column.
	down, line := rows < columns && rows >= int64(len(c.columns)), "row"
	if down {
		line = "column"
	}
	matrixFlags := "--input-format matrix"
	if rows != columns {
		matrixFlags += " --kinds row,column"
	}
	if c.opts.InputFormat == asTriples {
		c.format += " triples"
	}
	switch format := c.opts.InputFormat; {
	case format != "" && format != asEdges && format != asMatrix && format != asTriples:
		return badOption("input-format", "--input-format %s does not apply to a NumPy array", format)
	case a.Len == 0:
		return nil
	case format == asMatrix, format == "" && a.IsBool():
		return c.readDense(a)
	case c.columns != nil:
		return c.readEdgeArray(a, nil, down, c.columns)
	case format == asTriples:
		return c.readEdgeArray(a, nil, down && rows != 2, []string{"1", "3"})
	case long == 2 && short == 2 && format == "":
		return errors.New("the array is 2 × 2: give --input-format edges if it is an edge_index, with an edge in each column, " +
			"--columns 1,2 if each row is an edge, or --input-format matrix")
	case rows == 2 && columns == 3 && !a.IsInteger() && format == "":
		return errors.New("the array is 2 × 3: give --input-format edges if each column is an edge, or --columns 1,2,3 if each row is an edge and its weight")
	case rows == 2, columns == 2:
		return c.readEdgeArray(a, nil, rows == 2, []string{"1", "2"})
	case format == "" && rows == columns && !a.IsText():
		if rows == 3 {
			c.notef("read as a matrix (--columns 1,2,3 reads each row as an edge and its weight)")
		}
		return c.readDense(a)
	case short == 3 && format == asEdges:
		return c.readEdgeArray(a, nil, down, []string{"1", "2", "3"})
	case short == 3:
		return fmt.Errorf("the array is %s: give --columns 1,2,3 if each %s is an edge and its weight, --columns 1,3 if it is a head, a relation and a tail, or %s",
			shape, line, matrixFlags)
	// A table has a few fields and many records. Kinds do not tell it from a matrix.
	case format == "" && c.kinds.names[0] != "" && !a.IsText() && (short > 8 || long < 4*short):
		return c.readDense(a)
	}
	return fmt.Errorf("the array is %s: give --columns SRC,DST[,WEIGHT] as numbers if each %s is an edge, or %s", shape, line, matrixFlags)
}

// readEdgeArray reads an edge from each row, or with down from each column. The fields are
// numbers from 1. The weights, if any, have an element for each edge.
func (c *collector) readEdgeArray(a, weights *npy.Array, down bool, fields []string) error {
	edges, width, line := a.Shape[0], a.Shape[1], "row"
	if down {
		edges, width, line = width, edges, "column"
	}
	at := make([]int64, len(fields))
	for i, field := range fields {
		n, err := strconv.ParseInt(field, 10, 64)
		if at[i] = n - 1; err != nil || n < 1 || n > width {
			return badOption("columns", "there is no field %s: each %s of the array has the fields 1 to %d", show(field), line, width)
		} else if i > 0 && at[i] == at[0] || i > 1 && at[i] == at[1] {
			return badOption("columns", "--columns names one column twice")
		}
	}
	c.ends = fmt.Sprintf("%d × %d, an edge in each %s, fields %d → %d", a.Shape[0], a.Shape[1], line, at[0]+1, at[1]+1)
	if len(at) == 3 {
		c.weight = fmt.Sprint("field ", at[2]+1)
	}
	data, err := a.Rest()
	if err != nil {
		return err
	}
	element := func(edge, field int64) []byte {
		i := edge*width + field
		if down != a.Fortran {
			i = field*edges + edge
		}
		return data[i*int64(a.Size):][:a.Size]
	}
	if c.useKinds("", ""); down && !a.IsText() && !c.kinds.apart && c.stream == nil {
		c.numberFromZero(a, edges, func(edge int64) [2][]byte { return [2][]byte{element(edge, at[0]), element(edge, at[1])} })
	}
	var from, to []byte
	add := func(edge int64) (err error) {
		weight := 1.0
		if len(at) == 3 {
			weight, err = c.weighElement(a, element(edge, at[2]))
		} else if weights != nil {
			weight, err = c.weighNext(weights)
		}
		if err != nil {
			return err
		}
		source, target := element(edge, at[0]), element(edge, at[1])
		if !a.IsText() {
			u, okU := a.Int(source)
			v, okV := a.Int(target)
			if !okU || !okV || u < 0 || v < 0 {
				return fmt.Errorf("the ends are %s and %s, want whole numbers from 0 that the array's type holds exactly", show(a.AppendText(nil, source)), show(a.AppendText(nil, target)))
			} else if c.stream == nil {
				c.edge(c.numbered(sourceEnd, uint64(u)), c.numbered(targetEnd, uint64(v)), weight, false)
				return nil
			}
			return c.labelled(strconv.AppendInt(from[:0], u, 10), strconv.AppendInt(to[:0], v, 10), weight, false)
		}
		if from, to = a.AppendText(from[:0], source), a.AppendText(to[:0], target); !utf8.Valid(from) || !utf8.Valid(to) {
			return errors.New("a label is not UTF-8 text")
		}
		return c.labelled(from, to, weight, false)
	}
	for edge := range edges {
		if err := add(edge); err != nil {
			return fmt.Errorf("%s %d, counting from 0: %w", line, edge, err)
		}
	}
	return nil
}

// numberFromZero adds every node up to the highest in an edge_index, whose numbers are places in
// a list of nodes. Numbers too scattered for that are only ids.
func (c *collector) numberFromZero(a *npy.Array, edges int64, ends func(edge int64) [2][]byte) {
	highest := int64(-1)
	for edge := range edges {
		for _, end := range ends(edge) {
			if v, ok := a.Int(end); ok {
				highest = max(highest, v)
			}
		}
	}
	const slack = 1000
	if highest < 4*edges+slack {
		for v := range uint64(highest + 1) {
			c.Numbered(v)
		}
	}
}

// weighElement is weigh for an element of an array.
func (c *collector) weighElement(a *npy.Array, element []byte) (float64, error) {
	if value := a.Float(element); 0 <= value && value <= math.MaxFloat64 && !c.opts.Unweighted {
		return value, nil
	}
	return c.weigh(a.AppendText(nil, element))
}

func (c *collector) weighNext(a *npy.Array) (float64, error) {
	element, err := a.Next()
	if err != nil {
		return 0, err
	}
	return c.weighElement(a, element)
}

// arrayMatrix takes the entries of a matrix, in which (i, j) is the edge from i to j.
type arrayMatrix struct {
	*collector
	rows, columns int64
	// offset is the node of column 0, which comes after the rows if there are two kinds.
	offset int64
}

// newArrayMatrix checks the shape against the number of entries that the file declares.
func (c *collector) newArrayMatrix(rows, columns, entries int64) (*arrayMatrix, error) {
	m := &arrayMatrix{collector: c, rows: rows, columns: columns}
	if err := c.refuseColumns(); err != nil {
		return nil, err
	}
	c.format += " matrix"
	c.ends, c.weight = fmt.Sprintf("%d × %d, row → column", rows, columns), "the entries"
	if rows != columns || c.kinds.given {
		c.useKinds("", "")
	}
	if c.kinds.apart {
		m.offset = rows
	} else if rows != columns {
		return nil, fmt.Errorf("the matrix has %d rows and %d columns, so it is not square: give --kinds row,column if those are different things", rows, columns)
	}
	return m, checkDeclared(uint64(m.offset)+uint64(columns), 2*uint64(entries))
}

// add takes one entry. With padded, a zero is no entry at all.
func (m *arrayMatrix) add(i, j int64, a *npy.Array, element []byte, padded bool) error {
	if padded && a.Float(element) == 0 {
		return nil
	} else if i < 0 || i >= m.rows || j < 0 || j >= m.columns {
		return fmt.Errorf("the entry (%d, %d) lies outside the %d × %d matrix", i, j, m.rows, m.columns)
	}
	weight, err := m.weighElement(a, element)
	if err != nil {
		return fmt.Errorf("the entry (%d, %d): %w", i, j, err)
	}
	m.edge(uint32(i), uint32(m.offset+j), weight, false)
	return nil
}

// finish adds the nodes, once every declared entry has been seen.
func (m *arrayMatrix) finish(arrays ...*npy.Array) error {
	for _, a := range arrays {
		if err := a.End(); err != nil {
			return err
		}
	}
	for i := range uint64(m.offset) {
		m.numbered(sourceEnd, i)
	}
	for j := range uint64(m.columns) {
		m.numbered(targetEnd, j)
	}
	return nil
}

func (c *collector) readDense(a *npy.Array) error {
	if a.IsText() {
		return errors.New("the array holds text, so it is no matrix: give --columns SRC,DST[,WEIGHT]")
	}
	m, err := c.newArrayMatrix(a.Shape[0], a.Shape[1], a.Len)
	if err != nil {
		return err
	}
	for n := range a.Len {
		i, j := n/m.columns, n%m.columns
		if a.Fortran {
			i, j = n%m.rows, n/m.rows
		}
		element, err := a.Next()
		if err != nil {
			return err
		}
		if err := m.add(i, j, a, element, true); err != nil {
			return err
		}
	}
	return m.finish(a)
}
