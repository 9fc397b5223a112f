package input

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// ReadLabels reads a file of one label a line, or a table with a column of them,
// and keeps their order and repeats.
//
// For every kind of list, path "-" is standard input. Known reports whether the
// graph has a label, which helps to tell a header or a comment from data. It may
// be nil. The notice is empty, or one line that says what was guessed.
func ReadLabels(path string, known func(string) bool) (labels []string, notice string, err error) {
	return readList(path, known, parseLabels)
}

// ReadPairs reads a table of sources and targets, and returns each row as a
// slice of two. The rest is as for ReadLabels.
func ReadPairs(path string, known func(string) bool) (pairs [][]string, notice string, err error) {
	return readList(path, known, parsePairs)
}

// listParser returns the items of a list, and notes on what it guessed.
type listParser[T any] func(t *text, known func(string) bool) ([]T, []string, error)

func readList[T any](path string, known func(string) bool, parse listParser[T]) ([]T, string, error) {
	src, err := open(context.Background(), path)
	if err != nil {
		return nil, "", err
	}
	defer src.close()
	return parseList(src, known, parse)
}

func parseList[T any](src *source, known func(string) bool, parse listParser[T]) ([]T, string, error) {
	if isParquet(src.head()) {
		return nil, "", src.explain(errors.New("a list must be text, and this is Parquet: save it as CSV"))
	}
	t, err := newText(src, "", "save the file as UTF-8")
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
	if notes = append(notes, t.guess()...); len(notes) == 0 {
		return items, "", nil
	}
	return items, src.name + ": " + strings.Join(notes, "; "), nil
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
	if d != spaces && slices.ContainsFunc(rows, isHeader) {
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
	tab, err := newTable(t, labelDialect(t.head(), known), judge, known)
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
	tab.width, tab.needed = max(tab.width, 1), column+1
	err = tab.each(func(fields [][]byte) error {
		labels = append(labels, string(fields[column]))
		return CheckLabel(fields[column])
	})
	return labels, tab.remarks(), err
}

func parsePairs(t *text, known func(string) bool) (pairs [][]string, notes []string, err error) {
	tab, err := newTable(t, detectDialect(t.head()), judgeEdgeHeader, known)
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
	if how != certain && (tab.headed || tab.width > 2) {
		tab.notes = append(tab.notes, fmt.Sprintf("pairs from columns %s → %s", tab.title(from), tab.title(to)))
	}
	tab.width, tab.needed = max(tab.width, 2), max(from, to)+1
	err = tab.each(func(fields [][]byte) error {
		pairs = append(pairs, []string{string(fields[from]), string(fields[to])})
		return cmp.Or(CheckLabel(fields[from]), CheckLabel(fields[to]))
	})
	return pairs, tab.remarks(), err
}
