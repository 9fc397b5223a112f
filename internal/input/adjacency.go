package input

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
)

// neighbourNames head the second column of an adjacency list.
const neighbourNames = "neighbors neighbours neighbor neighbour neighbor1 neighbour1 adjacent adjacency friends targets links outlinks successors items"

// readAdjacency reads rows of a node and the targets of its edges.
func readAdjacency(t *text, c *collector) error {
	mark, d := adjacencyDialect(t.head())
	if c.format = d.String() + " adjacency list"; c.columns != nil {
		return c.refuseColumns()
	}
	tab, rows := freeRows(t, d)
	rows = tab.skipRows(rows, preamble(rows, d))
	if len(rows) > 1 && !shareWords(rows[:1], rows[1:]) && isAdjacencyHeader(rows) {
		rows = tab.skipRows(rows, 1)
	}
	c.doubtFirstRow(rows)
	c.useKinds("", "")
	return c.eachFree(tab, func(fields [][]byte) error {
		source, targets := fields[0], fields[1:]
		if mark != 0 {
			source, targets = cutAtMark(fields, mark)
		}
		return c.fanOut(source, targets)
	})
}

func isAdjacencyHeader(rows []sampled) bool {
	cells := rows[0].cells
	return findName(cells[1:], neighbourNames) != none || judgeEdgeHeader(cells) == certain ||
		hasLetter(cells[0]) && all(rows[1:], func(row sampled) bool { return all(row.cells, isNumber) })
}

// adjacencyDialect returns the separator of the targets, and any other mark that ends the
// source, as in "a: b c" and "1<tab>2,3".
func adjacencyDialect(head []byte) (mark byte, d dialect) {
	lines := firstContent(head)
	for _, mark := range []byte(":\t") {
		var rests []byte
		marked := 0
		for _, line := range lines {
			source, rest, found := bytes.Cut(line, []byte{mark})
			numbers := len(bytes.Trim(rest, "0123456789,; ")) == 0 && isWhole(string(source))
			if found && (numbers || mark == ':' && (len(rest) == 0 || rest[0] == ' ' || rest[0] == '\t')) || !found && mark == '\t' && isWhole(string(line)) {
				marked, rests = marked+1, append(append(rests, rest...), '\n')
			}
		}
		if marked == len(lines) && marked > 0 && len(trim(rests)) > 0 {
			return mark, raggedDialect(rests)
		}
	}
	return 0, raggedDialect(head)
}

// marksSources reports whether rows such as "a: b c" or "1<tab>2,3" would pass for a table.
func marksSources(head []byte, tab *table) bool {
	mark, _ := adjacencyDialect(head)
	if mark != ':' {
		listed := func(cell string) bool { return !isWhole(wholeOfFloat(cell)) }
		return mark != 0 && tab.dialect == '\t' && tab.width == 2 && slices.ContainsFunc(tab.values(1), listed)
	}
	// A label may well hold a colon, as a film's title or a place on a chromosome does.
	var sources, targets []string
	for _, row := range tab.sample {
		source, first, found := strings.Cut(row[0], ":")
		if !found {
			return false
		}
		sources, targets = append(sources, source), append(append(targets, strings.TrimSpace(first)), row[1:]...)
	}
	marked := func(cell string) bool { return strings.HasSuffix(cell, ":") }
	return all(tab.values(0), marked) && !slices.ContainsFunc(targets, marked) ||
		distinct(sources) == len(sources) && countIn(sources, setOf(targets)) > 0
}

// raggedDialect picks the separator that the most rows hold, since their widths say nothing.
func raggedDialect(head []byte) dialect {
	lines := firstContent(head)
	if d, ok := declaredIn(lines); ok {
		return d
	}
	best, most := spaces, (measure(spaces, lines).cut-1)/2
	for _, d := range []dialect(separators) {
		if cut := measure(d, lines).cut; cut > max(most, 0) {
			best, most = d, cut
		}
	}
	return best
}

// cutAtMark parts the source from a first target that shares its field.
func cutAtMark(fields [][]byte, mark byte) (source []byte, targets [][]byte) {
	source = fields[0]
	if at := bytes.LastIndexByte(source, mark); at >= 0 {
		if before := bytes.Index(source, []byte{mark, ' '}); before >= 0 {
			at = before
		}
		source, fields[0] = trim(source[:at]), trim(source[at+1:])
		return source, fields
	}
	if len(fields) > 1 && len(fields[1]) == 1 && fields[1][0] == mark {
		return source, fields[2:]
	}
	return source, fields[1:]
}

// readSIF reads Cytoscape's rows of a node, a relation and any number of targets.
func readSIF(t *text, c *collector) error {
	d := raggedDialect(t.head())
	if slices.ContainsFunc(firstContent(t.head()), func(line []byte) bool { return bytes.IndexByte(line, '\t') >= 0 }) {
		d = '\t' // one tab makes spaces part of the labels
	}
	tab, rows := freeRows(t, d)
	rows = tab.skipRows(rows, preamble(rows, d))
	if len(rows) > 1 && len(rows[0].cells) > 2 && isRelationName(rows[0].cells[1]) && !shareWords(rows[:1], rows[1:]) {
		// Below a header, as Pathway Commons writes one, further columns are not targets.
		c.opts.InputFormat = asTriples
		return readEdgeTable(t, c)
	}
	if c.format = d.String() + " SIF"; c.columns != nil {
		return c.refuseColumns()
	}
	c.ends = "relations ignored"
	c.doubtFirstRow(rows)
	c.useKinds("", "")
	return c.eachFree(tab, func(fields [][]byte) error {
		if len(fields) == 2 {
			return fmt.Errorf("%w: the relation %s has no target", errFewFields, show(fields[1]))
		}
		return c.fanOut(fields[0], fields[min(2, len(fields)):])
	})
}

// doubtFirstRow points out a first row that may be a title, since such a row is valid too.
func (c *collector) doubtFirstRow(rows []sampled) {
	if len(rows) > 2 && len(rows) < sampleRows && hasLetter(rows[0].cells[0]) && !shareWords(rows[:1], rows[1:]) && shareWords(rows[1:2], rows[2:]) {
		c.notef("the first row, %s, shares no node with the others (if it is a title, put # before it)", show(strings.Join(rows[0].cells, " ")))
	}
}

// fanOut adds an edge to each target that is not empty, or else the source alone.
func (c *collector) fanOut(source []byte, targets [][]byte) error {
	before := c.listed
	for _, target := range targets {
		if len(target) > 0 {
			if err := c.labelled(source, target, 1, false); err != nil {
				return err
			}
		}
	}
	if err := CheckLabel(source); err != nil || c.listed > before {
		return err
	}
	if c.kinds.apart {
		source = c.kinds.spaces[sourceEnd].labelOf(source)
	}
	if c.stream != nil {
		c.stream.bareRows++
	} else {
		c.Node(source)
	}
	return CheckLabel(source)
}
