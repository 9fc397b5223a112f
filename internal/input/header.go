package input

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/pprflow/pprflow/internal/phrase"
)

// maxPreamble is how many rows of titles and export details may precede a header.
const maxPreamble = 30

// sampled is one of a file's first rows.
type sampled struct {
	line  int // its last
	cells []string
	// comments are those just above the row, without their marks.
	comments []string
	// apart says that an empty row follows.
	apart bool
}

// survey fills in the layout from the first rows, and returns the last line of any
// header or title.
func (tab *table) survey(rows []sampled, judge func([]string) likelihood) (skip int) {
	width := commonWidth(rows)
	commented, first := tab.commentedHeader(rows, width, judge)
	at, found := tab.findHeader(rows, width, judge)
	switch {
	case found && (commented == nil || judge(rows[at].cells) != unlikely):
		tab.names, tab.headed, first = rows[at].cells, true, at+1
	case commented != nil:
		tab.names, at = commented, first
	default:
		if first, at = titles(rows, width, tab.dialect), 0; first == 0 {
			first = tab.titlesSetOff(rows, width)
		}
		if first > 0 {
			tab.notes = append(tab.notes, titleNote(rows[:first]))
		}
	}
	if at > 0 {
		tab.notes = append(tab.notes, fmt.Sprintf("%s above the header skipped", phrase.Count(at, "row")))
	}
	if first > 0 {
		skip = rows[first-1].line
	}
	for _, row := range rows[first:] {
		tab.sample = append(tab.sample, row.cells)
	}
	if first < len(rows) {
		width, tab.firstLine = commonWidth(rows[first:]), rows[first].line
	}
	// R leaves the column of row names out of the header.
	if tab.headed && width == len(tab.names)+1 && tab.countsRows(0) {
		tab.names = append([]string{""}, tab.names...)
	}
	if tab.width = width; tab.names != nil {
		tab.width = len(tab.names)
	}
	return skip
}

// sampleOf returns the first rows, and the number of lines above them.
func (tab *table) sampleOf(head []byte) (rows []sampled, above int) {
	var comments []string
	for number := 0; len(head) > 0; {
		line := tab.firstRow(head)
		head, number = head[min(len(line)+1, len(head)):], number+1+bytes.Count(line, []byte("\n"))
		bare, cells := trim(line), tab.dialect.cells(line)
		_, declaration := declaredDialect(bare)
		comment := isComment(bare) && (tab.known == nil || len(cells) == 0 || !tab.known(cells[0]))
		switch started := len(rows) > 0; {
		case comment:
			if comments = append(comments, string(trim(bytes.TrimLeft(bare, "#%")))); !started {
				tab.comments, above = comments, number
			}
		case declaration && !started:
			above = number
		case len(cells) > 0:
			if rows, comments = append(rows, sampled{line: number, cells: cells, comments: comments}), nil; len(rows) == sampleRows {
				return rows, above
			}
		case started:
			rows[len(rows)-1].apart = true
		}
	}
	return rows, above
}

// firstRow returns the first line of head, with the next few if quotes join them.
func (tab *table) firstRow(head []byte) []byte {
	const mostLines = 20
	first, _, _ := bytes.Cut(head, []byte("\n"))
	row := first
	for range mostLines {
		if _, open := tab.split(row); !open {
			return row
		}
		if len(row) == len(head) || isComment(trim(first)) {
			break
		}
		next, _, _ := bytes.Cut(head[len(row)+1:], []byte("\n"))
		row = head[:len(row)+1+len(next)]
	}
	return first
}

// commonWidth returns the commonest number of fields. A single one counts only
// if no row has more, since titles and broken rows look like that.
func commonWidth(rows []sampled) int {
	width, seen := 1, map[int]int{}
	for _, row := range rows {
		if n := len(row.cells); n > 1 {
			if seen[n]++; seen[n] > seen[width] {
				width = n
			}
		}
	}
	return width
}

// findHeader returns the row that names the columns.
func (tab *table) findHeader(rows []sampled, width int, judge func([]string) likelihood) (int, bool) {
	if tab.text.tabulated {
		return 0, true
	}
	for at, row := range rows[:min(len(rows), maxPreamble)] {
		if tab.knowsAll(row.cells) {
			break
		}
		if len(row.cells) >= width-1 && judge(row.cells) == certain && (at == 0 || !recurs(rows, at)) {
			return at, true
		}
	}
	at := max(slices.IndexFunc(rows, func(row sampled) bool { return len(row.cells) >= width }), 0)
	if cells := rows[0].cells; len(cells) == width-1 && judge(cells) == likely {
		at = 0
	} else if tab.hasRowNames(rows, width) {
		return 0, true
	}
	cells, below := rows[at].cells, rows[at+1:]
	switch {
	case at >= maxPreamble || tab.knowsAll(cells):
		return 0, false
	case isPandasDefault(cells):
		return at, true
	case slices.ContainsFunc(cells, isNumber) || slices.ContainsFunc(cells, isDict) || recurs(rows, at):
		return 0, false
	case len(cells) > 2 && cells[0] == "", standsOverNumbers(cells, below):
		return at, true
	case judge(cells) == likely:
		return at, len(below) > 0 && !sharesStem(cells, below)
	}
	// Two unknown words above known labels are hardly a pair of slips.
	return at, tab.known != nil && len(cells) > 1 && len(below) > 0 && !sharesStem(cells, below) &&
		!slices.ContainsFunc(cells, tab.known) && slices.ContainsFunc(below[0].cells, tab.known)
}

// hasRowNames recognises R's write.table, which quotes the names and has none above its row numbers.
func (tab *table) hasRowNames(rows []sampled, width int) bool {
	var numbers []string
	for _, row := range rows[1:] {
		numbers = append(numbers, row.cells[0])
	}
	names := rows[0].cells
	return width > 2 && len(names) == width-1 && all(names, hasLetter) && countsUp(numbers) && bytes.HasPrefix(tab.text.head(), []byte(`"`))
}

func (tab *table) knowsAll(cells []string) bool { return tab.known != nil && all(cells, tab.known) }

// recurs reports whether a cell of one row is also a value in a different row,
// as a label would be and a column's name would not.
func recurs(rows []sampled, at int) bool {
	cells := map[string]bool{}
	for _, cell := range rows[at].cells {
		cells[cell] = cell != ""
	}
	return slices.ContainsFunc(rows, func(row sampled) bool {
		return len(row.cells) >= len(rows[at].cells) && !slices.Equal(row.cells, rows[at].cells) &&
			slices.ContainsFunc(row.cells, func(cell string) bool { return cells[cell] })
	})
}

// standsOverNumbers reports whether some column is all numbers below a word that
// is not one of the ways to write a bad number.
func standsOverNumbers(cells []string, below []sampled) bool {
	for i, cell := range cells {
		if slices.Contains([]string{"", "nan", "na", "inf", "infinity", "null", "none"}, squeeze(cell)) {
			continue
		}
		if len(below) > 0 && !slices.ContainsFunc(below, func(row sampled) bool { return i >= len(row.cells) || !isNumber(row.cells[i]) }) {
			return true
		}
	}
	return false
}

// sharesStem reports whether rows such as "user3,user4" show "user1,user2" to be data.
func sharesStem(cells []string, below []sampled) bool {
	shorten := func(cell string) string {
		if stem := strings.TrimRightFunc(cell, unicode.IsDigit); stem != cell || cell == "" {
			return stem
		}
		return cell[:len(cell)-1]
	}
	stem := shorten(cells[0])
	return stem != "" && slices.ContainsFunc(below, func(row sampled) bool {
		return slices.ContainsFunc(row.cells, func(cell string) bool { return shorten(cell) == stem })
	})
}

// isPandasDefault recognises ",0,1": an index, and columns that have no names.
func isPandasDefault(cells []string) bool {
	for i, cell := range cells[1:] {
		if cell != strconv.Itoa(i) {
			return false
		}
	}
	return len(cells) > 1 && cells[0] == ""
}

// countsRows reports whether a column of the sample counts up from 0 or 1.
func (l *layout) countsRows(column int) bool { return countsUp(l.values(column)) }

// titles counts the rows of prose above a table that has no header. A row that
// may as well be a broken edge is left to be reported.
func titles(rows []sampled, width int, d dialect) int {
	n := slices.IndexFunc(rows, func(row sampled) bool { return len(row.cells) == width })
	if n <= 0 || n > maxPreamble {
		return 0
	}
	setOff := rows[n-1].apart
	for _, row := range rows[:n] {
		words := strings.Join(row.cells, " ")
		prose := d != spaces && len(row.cells) == 1 && strings.Contains(words, " ") || all(rows[n].cells, isNumber) && !isNumber(row.cells[0])
		if !hasLetter(words) || !setOff && !prose {
			return 0
		}
	}
	return n
}

// titlesSetOff counts the rows above an empty one that are titles, though some are as wide as
// the table. If they look like its rows in every way they are data, with a warning.
func (tab *table) titlesSetOff(rows []sampled, width int) int {
	n := preamble(rows, tab.dialect)
	if n == 0 || !rows[n-1].apart {
		return 0
	}
	holds := func(rows []sampled, test func(string) bool) bool {
		return slices.ContainsFunc(rows, func(row sampled) bool { return slices.ContainsFunc(row.cells, test) })
	}
	prose := func(cell string) bool { return strings.Contains(cell, " ") }
	odd := slices.ContainsFunc(rows[:n], func(row sampled) bool { return len(row.cells) != width })
	if odd || holds(rows[:n], prose) && !holds(rows[n:], prose) && len(rows) > n+2 {
		return n
	}
	if tab.known == nil || !holds(rows[:n], tab.known) {
		tab.notes = append(tab.notes, fmt.Sprintf("%s above the empty line read as data (if it is a title, put # before it)", phrase.Count(n, "row")))
	}
	return 0
}

func hasLetter(text string) bool { return strings.ContainsFunc(text, unicode.IsLetter) }

// commentedHeader returns the last comment above the first full row that names its
// columns, and the number of rows above that comment.
func (tab *table) commentedHeader(rows []sampled, width int, judge func([]string) likelihood) (names []string, above int) {
	full := slices.IndexFunc(rows, func(row sampled) bool { return len(row.cells) == width })
	for above = min(full, maxPreamble); above >= 0; above-- {
		for _, comment := range slices.Backward(rows[above].comments) {
			for _, d := range []dialect{tab.dialect, spaces, ','} {
				if cells := d.cells([]byte(comment)); len(cells) == width && all(cells, hasLetter) && !strings.HasSuffix(cells[0], ":") && judge(cells) != unlikely {
					return cells, above
				}
			}
		}
	}
	return nil, 0
}
