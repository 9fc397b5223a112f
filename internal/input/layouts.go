package input

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/phrase"
)

// The values of Options.InputFormat.
const (
	asEdges     = "edges"
	asTriples   = "triples"
	asAdjacency = "adjacency"
	asMatrix    = "matrix"
	asSIF       = "sif"
	asMETIS     = "metis"
)

// Formats returns the values of Options.InputFormat.
func Formats() []string { return []string{asEdges, asTriples, asAdjacency, asMatrix, asSIF, asMETIS} }

// readEdgeList reads text that no mark at its start gives away, in the layout that the
// options name or else that its rows show.
func readEdgeList(t *text, c *collector) error {
	if err := refuseDocument(t.head()); err != nil {
		return err
	}
	var read func(*text, *collector) error
	switch format := c.opts.InputFormat; {
	case format == asAdjacency:
		return readAdjacency(t, c)
	case format == asSIF:
		return readSIF(t, c)
	case format == asMatrix, format == "" && c.columns == nil && isLabelledMatrix(t):
		read = readMatrix
	case format == asMETIS:
		read = readMETIS
	case format == "" && c.columns == nil && isDIMACS(t.head()):
		read = readDIMACS
	default:
		return readEdgeTable(t, c)
	}
	if c.stream != nil && c.stream.src.followed {
		return errCannotFollow
	}
	return read(t, c)
}

// checkOptionsUsed refuses an option that the file's parser had no use for.
func (c *collector) checkOptionsUsed() error {
	if c.optionsChecked {
		return nil
	}
	c.optionsChecked = true
	if c.kinds.given && !c.kinds.apart {
		return badOption("kinds", "--kinds does not apply to a %s file, whose nodes share one set of ids", c.format)
	}
	// A format that has the layout in its name, as MatrixMarket has, is that layout.
	if format := c.opts.InputFormat; format != asEdges && !strings.Contains(strings.ToLower(c.format), format) {
		return badOption("input-format", "--input-format %s does not apply to a %s file", format, c.format)
	}
	return nil
}

// freeRows starts on text whose rows need not be of one width, and returns the first of them.
func freeRows(t *text, d dialect) (*table, []sampled) {
	tab := &table{text: t, splitter: splitter{dialect: d}}
	rows, above := tab.sampleOf(t.head())
	tab.skip = above
	return tab, rows
}

// skipRows has the table pass over the first n rows as titles, and returns the rest.
func (tab *table) skipRows(rows []sampled, n int) []sampled {
	if n > 0 {
		tab.skip, tab.notes = rows[n-1].line, append(tab.notes, titleNote(rows[:n]))
	}
	return rows[n:]
}

func titleNote(rows []sampled) string {
	note := fmt.Sprintf("the title %s skipped", show(strings.Join(rows[0].cells, " ")))
	if len(rows) > 1 {
		note += ", with " + phrase.Count(len(rows)-1, "more row")
	}
	return note
}

// preamble counts the first rows that are titles: words above numbers, or words that no later
// row has, if they are prose or an empty row sets them off.
func preamble(rows []sampled, d dialect) int {
	numeric := func(row sampled) bool { return all(row.cells, isNumber) }
	worded := func(row sampled) bool { return hasLetter(row.cells[0]) }
	if n := slices.IndexFunc(rows, numeric); 0 < n && n < maxPreamble && all(rows[:n], worded) && all(rows[n:], numeric) {
		if d == spaces && len(rows[n-1].cells) > len(rows[n].cells) || rows[n-1].apart || len(rows[n-1].cells) < len(rows[n].cells)-1 {
			return n
		}
	}
	n := slices.IndexFunc(rows, func(row sampled) bool { return row.apart }) + 1
	if n == 0 || n >= min(len(rows), maxPreamble) || slices.ContainsFunc(rows[n:len(rows)-1], func(row sampled) bool { return row.apart }) {
		n = slices.IndexFunc(rows, func(row sampled) bool {
			return d == spaces || len(row.cells) > 1 || !strings.Contains(row.cells[0], " ")
		})
	}
	if n <= 0 || n >= maxPreamble || !all(rows[:n], worded) || shareWords(rows[:n], rows[n:]) {
		return 0
	}
	return n
}

// shareWords reports whether a cell with a letter in it is in both sets of rows.
func shareWords(above, below []sampled) bool {
	words := map[string]bool{}
	for _, row := range above {
		for _, cell := range row.cells {
			words[cell] = hasLetter(cell)
		}
	}
	return slices.ContainsFunc(below, func(row sampled) bool {
		return slices.ContainsFunc(row.cells, func(cell string) bool { return words[cell] })
	})
}

// eachFree calls visit with the fields of every row below the titles, and adds the line's
// number to an error.
func (c *collector) eachFree(tab *table, visit func(fields [][]byte) error) error {
	c.notes, tab.notes = append(c.notes, tab.notes...), nil
	if err := tab.start(); err != nil {
		return err
	}
	for {
		fields, err := tab.next()
		if err != nil {
			c.notes = append(c.notes, tab.remarks()...)
			return unlessEOF(err)
		}
		if len(fields) > 0 {
			if err := visit(fields); err != nil {
				return tab.text.blame(err)
			}
		}
	}
}
