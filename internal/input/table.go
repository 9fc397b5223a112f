package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/phrase"
)

// sampleRows is how many rows decide what a file's layout is.
const sampleRows = 200

var (
	errFewFields = errors.New("too few fields")
	errTooWide   = fmt.Errorf("the row is wider than the limit of %d columns", maxColumns)
)

// layout is what the first rows show of a table, whatever its format.
type layout struct {
	names  []string // nil if there is no header
	width  int
	sample [][]string
	// firstLine is where the sample starts in a text file.
	firstLine int
}

// values returns the sample's cells in one column, apart from empty ones.
func (l *layout) values(column int) (values []string) {
	for _, row := range l.sample {
		if 0 <= column && column < len(row) && row[column] != "" {
			values = append(values, row[column])
		}
	}
	return values
}

// numeric reports whether a column of the sample is mostly numbers, so that a
// bad value is reported on its own line and does not change the layout.
func (l *layout) numeric(column int) bool {
	values := l.values(column)
	total := len(values)
	return total > 0 && 2*len(slices.DeleteFunc(values, isNumber)) <= total
}

// name returns what the header calls a column, if anything.
func (l *layout) name(column int) string {
	if column < len(l.names) {
		return l.names[column]
	}
	return ""
}

// title names a column in a message.
func (l *layout) title(column int) string {
	if name := l.name(column); name != "" {
		return show(name)
	}
	return fmt.Sprint(column + 1)
}

// table reads the rows of delimited text.
type table struct {
	layout
	splitter
	text *text
	// comments are those above the first row, without their marks.
	comments []string
	notes    []string
	// headed says that the header is a row of its own, and not a comment.
	headed bool
	// ragged allows rows of any width from needed up.
	ragged bool
	needed int
	known  func(string) bool
	// skip is the last line above the data.
	skip int
	// otherwise has the readings to offer for a row of another width.
	otherwise []string

	joined []byte
	// hashRows and hashComments count the lines that could be either.
	hashRows, hashComments int
	// longRows counts the rows with fields past the width, and headers the repeats of the header.
	longRows, headers int
}

// newTable works out the layout, and reads up to the first row of data. It asks
// judge whether a row's words name the columns. Known may be nil.
func newTable(t *text, d dialect, judge func([]string) likelihood, known func(string) bool) (*table, error) {
	head := t.head()
	if err := refuseDocument(head); err != nil {
		return nil, err
	}
	tab := &table{text: t, splitter: splitter{dialect: d}, known: known}
	rows, skip := tab.sampleOf(head)
	for _, row := range rows {
		if len(row.cells) > maxColumns {
			return nil, atLine(row.line, errTooWide)
		}
	}
	if len(rows) > 0 {
		skip = max(skip, tab.survey(rows, judge))
	}
	tab.skip = skip
	return tab, tab.start()
}

// start reads up to the first row of data.
func (tab *table) start() error {
	for tab.text.line < tab.skip {
		if _, err := tab.text.next(); err != nil {
			return err
		}
	}
	return nil
}

// each calls visit with the fields of every row, at least tab.needed of them,
// and adds the line's number to an error.
func (tab *table) each(visit func(fields [][]byte) error) error {
	for {
		fields, err := tab.next()
		if err != nil {
			return unlessEOF(err)
		}
		if len(fields) == 0 {
			continue
		}
		if len(fields) != tab.width {
			if fields, err = tab.mend(fields); err != nil && tab.otherwise != nil && !tab.text.unended {
				err = fmt.Errorf("%w; or give %s", err, strings.Join(tab.otherwise, ", or "))
			}
		}
		if err == nil {
			err = visit(fields)
		}
		if err != nil {
			return tab.text.blame(err)
		}
	}
}

// next returns the fields of a line, which are none if it is not a row of data.
func (tab *table) next() ([][]byte, error) {
	line, err := tab.text.next()
	if err != nil {
		return nil, err
	}
	fields, open := tab.split(line)
	if bare := trim(line); isComment(bare) && !tab.hashStartsRow(bare, fields) {
		return nil, nil
	}
	if open {
		return tab.join(line)
	}
	if tab.headed && slices.EqualFunc(fields, tab.names, func(f []byte, name string) bool { return string(f) == name }) {
		tab.headers++
		return nil, nil // the header again, as joined files have it
	}
	return fields, nil
}

// hashStartsRow tells a label such as a hashtag from a comment. Files that have
// such labels come from programs that write a header and no comments.
func (tab *table) hashStartsRow(line []byte, fields [][]byte) bool {
	if len(fields) != tab.width || len(fields) == 0 || len(fields[0]) < 2 || line[1] == ' ' {
		return false
	}
	if tab.known != nil {
		return tab.known(string(fields[0]))
	}
	row := tab.headed && tab.dialect != spaces
	if row {
		tab.hashRows++
	} else {
		tab.hashComments++
	}
	return row
}

// join reads the rest of a row that has a line end inside quotes.
func (tab *table) join(line []byte) ([][]byte, error) {
	const maxLines = 1000 // bounds the work of splitting the row again for each
	first := tab.text.line
	tab.joined = append(tab.joined[:0], line...)
	for len(tab.joined) <= maxLine && tab.text.line-first < maxLines {
		line, err := tab.text.next()
		if errors.Is(err, io.EOF) {
			return nil, atLine(first, errors.New("a quote is never closed, so the file is malformed or truncated"))
		} else if err != nil {
			return nil, err
		}
		if tab.joined = append(append(tab.joined, '\n'), line...); bytes.IndexByte(line, '"') < 0 {
			continue
		}
		if fields, open := tab.split(tab.joined); !open {
			if tab.strayQuote {
				break
			}
			return fields, nil
		}
	}
	return nil, atLine(first, errors.New("a quote is not closed"))
}

// mend accepts a row of another width, if its fields must still be in place.
func (tab *table) mend(fields [][]byte) ([][]byte, error) {
	// Split drops empty fields at the end, and so do some writers.
	present := len(tab.fields)
	shortened := tab.dialect != spaces && (present > len(fields) || tab.names != nil && !tab.text.unended)
	switch {
	case len(fields) > tab.width && !tab.ragged:
		return nil, fmt.Errorf("it has %s where the other rows have %d: quote a label that holds the separator", phrase.Count(len(fields), "field"), tab.width)
	case present >= tab.needed && (shortened || tab.ragged):
		if len(fields) > tab.width {
			tab.longRows++
		}
		return tab.fields, nil
	}
	return nil, fmt.Errorf("%w: %s has %d, want %d", errFewFields, show(bytes.Join(fields, []byte{byte(tab.dialect)})), len(fields), max(tab.width, tab.needed))
}

// remarks returns what the table guessed, once it has been read.
func (tab *table) remarks() []string {
	notes := tab.notes
	if tab.longRows > 0 {
		note := fmt.Sprintf("fields past column %d ignored in %s", tab.width, phrase.Count(tab.longRows, "row"))
		if tab.otherwise != nil && tab.isRagged() {
			note = give(note, tab.otherwise...)
		}
		notes = append(notes, note)
	}
	if tab.headers > 0 {
		notes = append(notes, phrase.Count(tab.headers, "repeat")+" of the header skipped")
	}
	if tab.hashRows > 0 {
		notes = append(notes, phrase.Count(tab.hashRows, "line")+" starting with # or % read as data")
	}
	if tab.hashComments > 0 {
		notes = append(notes, phrase.Count(tab.hashComments, "line")+" starting with # or % skipped (quote a label that starts so)")
	}
	return notes
}

// refuseDocument names the kinds of text that would split into a table of nonsense.
func refuseDocument(head []byte) error {
	start := strings.ToLower(string(trim(head[:min(len(head), 200)])))
	if _, rest, ok := strings.Cut(start, "*/"); ok && strings.HasPrefix(start, "/*") {
		start = strings.TrimSpace(rest)
	}
	line, _, _ := strings.Cut(start, "\n")
	_, attributes := dictDialect([][]byte{[]byte(line)})
	switch packed := strings.Join(strings.Fields(start), ""); {
	case hasPrefix(packed, `{"`, `[{`, `[[`, `["`):
		return errors.New("the file is JSON, and not a table: save it as CSV")
	case hasPrefix(packed, "<!doctypehtml", "<html"):
		return errWebPage
	case hasPrefix(line, "digraph", "graph ", "graph{", "strict ") && strings.Contains(line, "{") && !attributes:
		return errors.New("the file is Graphviz DOT, and not a table")
	}
	return nil
}

var errWebPage = errors.New("the file is a web page, as a failed download leaves")

func hasPrefix(s string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(s, prefix) })
}
