package input

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/phrase"
)

// matrix is delimited text whose entry (i, j) is the edge from row i to column j. It is held
// until its end, which shows whether the rows and the columns are the same nodes.
type matrix struct {
	// columns is nil if there is no header, and corner is the name above the rows' labels.
	columns []string
	corner  string
	// labelled says that each row starts with its label, and width counts its entries.
	labelled bool
	width    int

	rows    []string
	entries []graph.ListedEdge
	missing int
}

// isMissing recognises the ways in which R, pandas and spreadsheets write an entry that is not there.
func isMissing(cell string) bool {
	return slices.Contains([]string{"NA", "NaN", "nan", "N/A", "#N/A", "-"}, cell)
}

func isEntry(cell string) bool { return cell == "" || isNumber(cell) || isMissing(cell) }

// surveyMatrix finds the labels in the first rows. It has the table skip all above the
// entries, and returns the first rows of those.
func surveyMatrix(t *text) (*matrix, *table, []sampled) {
	m := &matrix{}
	tab, rows := freeRows(t, detectDialect(t.head()))
	holdsEntries := func(row sampled) bool { return len(row.cells) > 1 && all(row.cells[1:], isEntry) }
	if n := preamble(rows, tab.dialect); n > 0 && (len(rows[n-1].cells) < len(rows[n].cells)-1 || !holdsEntries(rows[n-1])) && len(rows[n-1].cells) != len(rows[n].cells) {
		rows = tab.skipRows(rows, n)
	}
	first := slices.IndexFunc(rows, holdsEntries)
	if first < 0 {
		return m, tab, rows
	}
	width := 0
	for _, row := range rows[first:] {
		width = max(width, len(row.cells))
	}
	header := findMatrixHeader(rows, first, width, tab.dialect)
	if header == none {
		rows = tab.skipRows(rows, first)
		m.labelled = !isEntry(rows[0].cells[0])
	} else {
		rows = tab.skipRows(rows, header)
		m.columns, tab.skip, rows = rows[0].cells, rows[0].line, rows[1:]
		worded := slices.ContainsFunc(rows, func(row sampled) bool { return !isEntry(row.cells[0]) })
		switch {
		case len(m.columns) == width-1 && m.columns[0] != "": // R leaves the corner out
			m.labelled = true
		case m.columns[0] == "", worded, len(rows) != len(m.columns) && len(rows) < sampleRows-maxPreamble, isNumber(m.columns[1]) && !isNumber(m.columns[0]):
			m.labelled, m.corner, m.columns = true, m.columns[0], m.columns[1:]
		}
	}
	if m.width = len(m.columns); m.columns == nil {
		if m.width = width; m.labelled {
			m.width--
		}
	}
	return m, tab, rows
}

// findMatrixHeader returns the row that labels the columns, given the first that holds numbers.
func findMatrixHeader(rows []sampled, first, width int, d dialect) int {
	header := none
	for i, row := range rows[:first] {
		// Rows that are wide enough are a title only if an empty row parts them from the next.
		if len(row.cells) >= max(width-1, 2) && (header == none || rows[i-1].apart) {
			header = i
		}
	}
	if numbersHead(rows[first:], width, d) && (header == none || rows[first].cells[0] == "" || rows[first-1].apart && len(rows[header].cells) != width) {
		return first
	}
	return header
}

// numbersHead reports whether a first row of numbers labels the columns.
func numbersHead(rows []sampled, width int, d dialect) bool {
	cells := rows[0].cells
	switch {
	case len(rows) < 2 || distinct(cells) < len(cells) || slices.Contains(cells[1:], ""):
		return false
	case cells[0] == "":
		return true
	case len(cells) == width-1:
		return isNumber(cells[0]) && (d == spaces || len(rows) == width)
	case !isEntry(cells[0]) && len(rows[1].cells) <= len(cells):
		return isNumber(rows[1].cells[0]) || len(rows) != width-1 && !slices.ContainsFunc(rows[1:], func(row sampled) bool { return len(row.cells) > width })
	}
	return countsUp(cells) && len(rows) != width
}

// isLabelledMatrix reports whether the rows are labelled as the columns are. A small matrix
// that is labelled by numbers is left out, since pandas writes a list of edges just so. So does
// R, whose small matrices must therefore have an empty diagonal.
func isLabelledMatrix(t *text) bool {
	const small = 3
	m, _, rows := surveyMatrix(t)
	if !m.labelled || len(m.columns) < 2 || len(rows) > m.width || len(rows) < min(m.width, 2) || m.width <= small && all(m.columns, isNumber) {
		return false
	}
	if len(rows) < m.width && len(rows) < sampleRows-maxPreamble && len(t.head()) < maxLine/2 {
		return false
	}
	names := setOf(m.columns)
	for i, row := range rows {
		if !all(row.cells[1:], isEntry) || !names[row.cells[0]] && !respells(m.columns[i], row.cells[0]) {
			return false
		}
	}
	if m.width > small || !isRDefault(m.columns) {
		return true
	}
	var entries layout
	for _, row := range rows {
		entries.sample = append(entries.sample, row.cells)
	}
	return entries.hasEmptyDiagonal(1)
}

// isRDefault recognises V1, V2, … and X1, X2, …, as R calls columns that have no names.
func isRDefault(names []string) bool {
	for i, name := range names {
		if number := strconv.Itoa(i + 1); name != "V"+number && name != "X"+number {
			return false
		}
	}
	return true
}

// respells reports whether R would give a column that name for a row's label.
func respells(column, row string) bool {
	return column == row || column == "V"+row || column == "X"+row ||
		strings.Contains(column, ".") && (squeeze(column) == squeeze(row) || squeeze(column) == "x"+squeeze(row))
}

func readMatrix(t *text, c *collector) error {
	m, tab, sample := surveyMatrix(t)
	if c.format, c.weight = tab.dialect.String()+" matrix", "the entries"; c.columns != nil {
		return c.refuseColumns()
	}
	if m.width > maxColumns {
		return errTooWide
	} else if m.width == 0 {
		return errors.New("no row is a label and numbers, or numbers alone, as in a matrix")
	}
	first := 0
	if m.labelled {
		first = 1
	}
	var entries []string
	for _, row := range sample {
		entries = append(entries, row.cells[first:]...)
	}
	c.numbers.learnIn(tab.dialect, entries)
	tab.headed, tab.width = m.labelled, m.width+first // so that a label may start with #
	err := c.eachFree(tab, func(fields [][]byte) error {
		label := strconv.Itoa(len(m.rows))
		if m.labelled {
			label = string(fields[0])
		}
		// Empty entries at the end are there, though not among the fields.
		if n := len(fields) - first; n > m.width || len(tab.fields)-first < m.width {
			return fmt.Errorf("the row has %d entries, want %d", n, m.width)
		}
		m.rows = append(m.rows, label)
		return m.readRow(c, fields[first:])
	})
	if err != nil || len(m.rows) == 0 {
		return err
	}
	if m.missing > 0 {
		c.notef("%s such as NA (no edge)", phrase.Count(m.missing, "missing value"))
	}
	return m.addTo(c)
}

func (m *matrix) readRow(c *collector, fields [][]byte) error {
	for j, field := range fields {
		if len(field) == 0 || len(field) == 1 && field[0] == '0' {
			continue
		}
		cell := string(field)
		if isMissing(cell) {
			m.missing++
			continue
		}
		if !isNumber(cell) {
			return fmt.Errorf("the entry %s is not a number", show(cell))
		}
		if value, ok := parseFloat(strings.Replace(cell, ",", ".", 1)); ok && value == 0 {
			continue
		}
		weight, err := c.weigh(field)
		if err != nil {
			return err
		}
		m.entries = append(m.entries, graph.ListedEdge{From: uint32(len(m.rows) - 1), To: uint32(j), Weight: weight})
	}
	return nil
}

// label gives a side that has no labels those of the other, if they fit, or else numbers.
func (m *matrix) label(c *collector) {
	square := len(m.rows) == m.width
	c.ends = "rows → columns"
	switch {
	case m.columns == nil && square:
		m.columns = m.rows
	case m.columns == nil:
		for j := range m.width {
			m.columns = append(m.columns, strconv.Itoa(j))
		}
	case !m.labelled && square:
		m.rows = m.columns
		return
	case square && slices.EqualFunc(m.columns, m.rows, respells):
		m.columns = m.rows
	}
	if !m.labelled {
		c.ends += ", numbered from 0"
	}
}

func (m *matrix) addTo(c *collector) error {
	m.label(c)
	sides := [2][]string{m.rows, m.columns}
	for _, labels := range sides {
		if label, ok := firstRepeat(slices.Values(labels)); ok {
			return fmt.Errorf("two rows or two columns are labelled %s", show(label))
		}
	}
	for _, labels := range sides {
		if last := labels[len(labels)-1]; isAmong(squeeze(last), "total grandtotal sum all") {
			c.notef("%s is a node, though it may be the totals", show(last))
			break
		}
	}
	shared := countIn(m.rows, setOf(m.columns))
	oneSpace := shared == len(m.rows) && shared == m.width
	if !oneSpace || c.kinds.given {
		c.useKinds(m.corner, "")
	}
	switch {
	case oneSpace, c.kinds.apart, c.opts.Kinds == oneKind:
	case shared == 0:
		c.ends += ", which are different nodes"
	default:
		return errors.New(give(fmt.Sprintf("the matrix has %s and %s, with %s in common", phrase.Count(len(m.rows), "row"), phrase.Count(m.width, "column"), phrase.Count(shared, "label")),
			"--kinds row,column if those are different things", "--kinds none if a label means one node"))
	}
	var nodes [2][]uint32
	for end, labels := range sides {
		for _, text := range labels {
			label := []byte(text)
			if c.kinds.apart && text != "" {
				label = c.kinds.spaces[end].labelOf(label)
			}
			if err := CheckLabel(label); err != nil {
				return err
			}
			nodes[end] = append(nodes[end], c.Node(label))
		}
	}
	for _, e := range m.entries {
		c.edge(nodes[sourceEnd][e.From], nodes[targetEnd][e.To], e.Weight, false)
	}
	return nil
}
