package input

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/pprflow/pprflow/internal/phrase"
)

// readEdgeTable reads delimited text with one edge in each row.
func readEdgeTable(t *text, c *collector) error {
	if c.guessing() {
		if err := refuseLGL(t.head()); err != nil {
			return err
		}
	}
	tab, err := newTable(t, edgeDialect(t.head()), c.judgeHeader, nil)
	if err != nil {
		return err
	}
	c.format = tab.dialect.String()
	if tab.width == 0 {
		// With no row to go by, the first that turns up must be a plain edge.
		tab.width = max(len(c.columns), 2)
	}
	if c.guessing() && tab.names == nil && marksSources(t.head(), tab) {
		return errors.New(give("a colon or a tab sets each row's first field apart from the rest", readAsAdjacency, "--input-format edges if a row is one edge"))
	}
	if c.opts.InputFormat == "" {
		tab.otherwise = raggedReadings(tab)
	}
	if c.guessing() && tab.otherwise != nil && tab.isRagged() && (tab.width > 3 || tab.width == 3 && !tab.numeric(2) && !tab.holdsDicts(2)) {
		from, to := tab.likelyEnds(0)
		return errors.New(give("the rows differ in width, and there is no header", append(tab.otherwise, tab.columnsFlag(from, to)+" if those are the source and the target")...))
	}
	r, err := c.assign(&tab.layout)
	if err != nil {
		return err
	}
	if tab.names == nil && len(tab.sample) > 0 && c.columns == nil {
		c.firstRow = tab.sample[0]
	}
	c.numbers.learnFrom(tab, r.weight)
	tab.ragged = tab.names == nil && (c.columns != nil || c.opts.Unweighted)
	undirected, declared := readSNAPComments(tab.comments)
	if err := c.readRows(tab, r, undirected); err != nil {
		return err
	}
	if c.listed == 0 && len(tab.comments) > 0 && declared == 0 {
		return errors.New("the file has no edges, only comments (quote a label that starts with # or %)")
	}
	return cmp.Or(c.checkCount(declared, t), c.checkWeightFound())
}

// guessing reports whether the options leave a table's layout to its content.
func (c *collector) guessing() bool { return c.opts.InputFormat == "" && c.columns == nil }

func (c *collector) readRows(tab *table, r roles, undirected bool) error {
	tab.needed = max(r.from, r.to, r.weight) + 1
	tab.width = max(tab.width, tab.needed)
	if c.stream == nil && r.from == 0 && r.to == 1 && r.direction == none && r.key == "" && (r.weight == none || r.weight == 2 && !c.opts.Unweighted) {
		c.readIntegers(tab, r.weight != none, undirected)
	}
	c.notes, tab.notes = append(c.notes, tab.notes...), nil // a stream tells them before its end
	err := tab.each(func(fields [][]byte) error { return c.row(fields, &r, undirected) })
	c.notes = append(c.notes, tab.remarks()...)
	return err
}

// readSNAPComments finds "Undirected graph: …" and "Nodes: 7 Edges: 9".
func readSNAPComments(comments []string) (undirected bool, edges int) {
	for _, comment := range comments {
		undirected = undirected || hasPrefix(comment, "Undirected graph:", "Undirected graph (")
		if words := strings.Fields(comment); len(words) == 4 && words[0] == "Nodes:" && words[2] == "Edges:" {
			edges, _ = strconv.Atoi(words[3])
		}
	}
	return undirected, edges
}

// checkCount compares the edges with the number that a comment declares. Fewer
// whole lines may be a sample taken on purpose, but half a line is an accident.
func (c *collector) checkCount(declared int, t *text) error {
	if c.listed >= declared {
		return nil
	}
	if t.unended || c.listed == 0 {
		return fmt.Errorf("%w: it declares %s, but stops on line %d after %d", errTruncated, phrase.Count(declared, "edge"), t.line, c.listed)
	}
	c.notef("its header declares %s, so it may be truncated", phrase.Count(declared, "edge"))
	return nil
}
