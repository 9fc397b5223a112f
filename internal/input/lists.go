package input

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/phrase"
)

// Lists says how to read files of labels, pairs and seed sets. Each field is the flag of the same name.
type Lists struct {
	// Encoding is as in Options.
	Encoding string
	// SeedColumns is [SET,]NODE[,WEIGHT], each a name or a number from 1.
	SeedColumns string
}

// Labels reads a file of one label a line, or a table with a column of them,
// and keeps their order and repeats.
//
// For every kind of list, path "-" is standard input. Known reports whether the
// graph has a label, which helps to tell a header or a comment from data. It may
// be nil. The notice is empty, or one line that says what was guessed.
func (l Lists) Labels(path string, known func(string) bool) (labels []string, notice string, err error) {
	return readList(path, l.Encoding, known, parseLabels)
}

// Pairs reads a table of sources and targets, and returns each row as a
// slice of two. The rest is as for Labels.
func (l Lists) Pairs(path string, known func(string) bool) (pairs [][]string, notice string, err error) {
	return readList(path, l.Encoding, known, parsePairs)
}

// listParser returns the items of a list, and notes on what it guessed.
type listParser[T any] func(t *text, known func(string) bool) ([]T, []string, error)

func readList[T any](path, encoding string, known func(string) bool, parse listParser[T]) ([]T, string, error) {
	if err := checkEncoding(encoding); err != nil {
		return nil, "", err
	}
	src, err := open(context.Background(), path)
	if err != nil {
		return nil, "", err
	}
	defer src.close()
	return parseList(src, encoding, known, parse)
}

func parseList[T any](src *source, encoding string, known func(string) bool, parse listParser[T]) ([]T, string, error) {
	t, err := listText(src, encoding)
	if err != nil {
		return nil, "", src.explain(err)
	}
	items, notes, err := parse(t, known)
	if err == nil && len(items) == 0 {
		err = errors.New("the file lists no labels")
	}
	if err != nil {
		return nil, "", src.explain(err)
	}
	if notes = slices.Concat(src.notes, notes, t.guess()); len(notes) == 0 {
		return items, "", nil
	}
	return items, src.name + ": " + strings.Join(notes, "; "), nil
}

// listText returns a list as text, which for Parquet is its columns with tabs between them.
func listText(src *source, encoding string) (*text, error) {
	if graph.IsSnapshot(src.head()) {
		return nil, errors.New("a list must be one table, as text, Parquet or an Excel sheet")
	}
	if !isParquet(src.head()) {
		return newText(src, encoding)
	}
	table, err := parquetAsText(src)
	if err != nil {
		return nil, err
	}
	src.readFrom(bytes.NewReader(table), withoutPath)
	t, err := newText(src, "")
	if err == nil {
		t.tabulated = true
	}
	return t, err
}

// noteIgnored counts the columns of a list beyond those used.
func (tab *table) noteIgnored(used int) {
	if tab.width > used {
		tab.notes = append(tab.notes, phrase.Count(tab.width-used, "column")+" ignored")
	}
}

func judgeLabelHeader(cells []string) likelihood {
	if findName(cells, nodeNames) == none || slices.ContainsFunc(cells, isNumber) {
		return unlikely
	}
	return likely
}

// labelDialect takes each line for one label, separators and all, unless the
// file is plainly a table.
func labelDialect(head []byte, known func(string) bool) dialect {
	d := detectDialect(head)
	var rows [][]string
	for line := range content(head) {
		if known != nil && known(string(line)) {
			return whole
		}
		if d == spaces && strings.ContainsRune(",;", rune(line[len(line)-1])) {
			return dialect(line[len(line)-1]) // one column, and an empty one
		}
		if rows = append(rows, d.cells(line)); len(rows) == maxPreamble {
			break
		}
	}
	isHeader := func(cells []string) bool {
		return len(cells) > 1 && (cells[0] == "" || judgeLabelHeader(cells) == likely)
	}
	// Labels hold spaces so often that only the graph can show that they separate.
	cut := d != spaces || known != nil && slices.ContainsFunc(slices.Concat(rows...), known)
	if _, declared := declaredIn(firstContent(head)); declared || cut && slices.ContainsFunc(rows, isHeader) {
		return d
	}
	return whole
}

func parseLabels(t *text, known func(string) bool) (labels, notes []string, err error) {
	judge := func(cells []string) likelihood {
		how := judgeLabelHeader(cells)
		if how == likely && known != nil {
			return certain // the table asks only about rows that are not known labels
		}
		return how
	}
	d := dialect('\t')
	if !t.tabulated {
		d = labelDialect(t.head(), known)
	}
	tab, err := newTable(t, d, judge, known)
	if err != nil {
		return nil, nil, err
	}
	column := findName(tab.names, nodeNames)
	if column == none {
		if column = 0; len(tab.names) > 1 && isIndexName(tab.names[0]) {
			column = 1
		}
	}
	if tab.headed {
		tab.notes = append(tab.notes, fmt.Sprintf("labels from the column headed %s", tab.title(column)))
	}
	tab.noteIgnored(1)
	tab.width, tab.needed = max(tab.width, 1), column+1
	err = tab.each(func(fields [][]byte) error {
		labels = append(labels, string(fields[column]))
		return CheckLabel(fields[column])
	})
	return labels, tab.remarks(), err
}

func parsePairs(t *text, known func(string) bool) (pairs [][]string, notes []string, err error) {
	tab, err := newTable(t, edgeDialect(t.head()), judgeEdgeHeader, known)
	if err != nil {
		return nil, nil, err
	}
	from, to, how := findEnds(tab.names)
	if how == unlikely {
		if len(tab.names) > 2 && isIndexName(tab.names[0]) {
			from = 1
		}
		to = from + 1
	}
	if other := rivalEnds(tab.names, from, to); how != unlikely && other != [2]int{from, to} {
		return nil, nil, fmt.Errorf("the pairs may be %s → %s or %s → %s: rename a column", tab.title(from), tab.title(to), tab.title(other[0]), tab.title(other[1]))
	}
	if how != certain && (tab.headed || tab.width > 2) {
		tab.notes = append(tab.notes, fmt.Sprintf("pairs from columns %s → %s", tab.title(from), tab.title(to)))
	}
	tab.noteIgnored(2)
	tab.width, tab.needed = max(tab.width, 2), max(from, to)+1
	err = tab.each(func(fields [][]byte) error {
		pairs = append(pairs, []string{string(fields[from]), string(fields[to])})
		return cmp.Or(CheckLabel(fields[from]), CheckLabel(fields[to]))
	})
	return pairs, tab.remarks(), err
}
