package input

import (
	"bytes"
	"strings"
)

// dialect is the byte that separates fields.
type dialect byte

const (
	spaces dialect = ' '  // any run of spaces and tabs
	whole  dialect = '\n' // nothing: a line is one field
	colons dialect = ':'  // two in a row, as MovieLens has them
)

// separators are the other dialects, with the first winning a tie.
const separators = "\t;,|"

func (d dialect) String() string {
	switch d {
	case '\t':
		return "tab-separated"
	case ',':
		return "comma-separated"
	case ';':
		return "semicolon-separated"
	case '|':
		return "pipe-separated"
	case colons:
		return "::-separated"
	default:
		return "space-separated"
	}
}

func (d dialect) separates(c byte) bool { return c == byte(d) || d == spaces && c == '\t' }

// startsAt reports whether a separator starts at row[i].
func (d dialect) startsAt(row []byte, i int) bool {
	return d.separates(row[i]) && (d != colons || i+1 < len(row) && row[i+1] == ':')
}

// splitter cuts rows into fields, and reuses its memory from row to row.
type splitter struct {
	dialect  dialect
	fields   [][]byte
	unquoted []byte
	// strayQuote says that a field of the last row began with a quote, but did
	// not end with its partner.
	strayQuote bool
}

// split returns a row's fields, without any empty ones at the end. They are valid
// until the next call. It returns open if the row ends inside quotes.
func (s *splitter) split(row []byte) (fields [][]byte, open bool) {
	d := s.dialect
	fields, s.unquoted, s.strayQuote = s.fields[:0], s.unquoted[:0], false
	for len(row) > 0 {
		if c := row[0]; c == ' ' || c == '\t' && d != '\t' {
			row = row[1:]
			continue
		}
		if d == spaces && len(fields) > 1 && row[0] == '#' && (len(row) == 1 || row[1] == ' ') {
			break // a comment after the fields
		}
		var field []byte
		end := 0
		switch {
		case row[0] == '"':
			if field, end, open = s.unquote(row); open {
				return nil, true
			}
		case row[0] == '{' && len(fields) > 1 && isDict(trim(row)):
			field, end = trim(row), len(row)
		}
		if end == 0 {
			for end < len(row) && !d.startsAt(row, end) {
				end++
			}
			field = trim(row[:end])
		}
		if d == colons {
			end++
		}
		if fields = append(fields, field); end == len(row)-1 && d != spaces {
			fields = append(fields, nil)
		}
		row = row[min(end+1, len(row)):]
	}
	s.fields = fields
	for len(fields) > 0 && len(fields[len(fields)-1]) == 0 {
		fields = fields[:len(fields)-1]
	}
	return fields, false
}

// unquote reads the quoted field that row starts with, and returns where its
// separator is. That is 0 if the quotes are only part of the field's text.
func (s *splitter) unquote(row []byte) (field []byte, end int, open bool) {
	start := len(s.unquoted)
	// closes returns where the separator is, if a quote at i would end the field.
	closes := func(i int) (int, bool) {
		for i++; i < len(row) && row[i] == ' ' && s.dialect != spaces; {
			i++
		}
		return i, i == len(row) || s.dialect.startsAt(row, i)
	}
	for i := 1; i < len(row); i++ {
		quoteFollows := i+1 < len(row) && row[i+1] == '"'
		switch {
		case row[i] == '"' && quoteFollows:
			i++
		case row[i] == '"':
			if end, ok := closes(i); ok {
				return s.unquoted[start:], end, false
			}
			s.strayQuote = true
			return nil, 0, false
		case row[i] == '\\' && quoteFollows:
			// R and Spark escape a quote like this, but a path may end in a backslash.
			_, last := closes(i + 1)
			_, beforeLast := closes(min(i+2, len(row)-1))
			if doubled := i+2 < len(row) && row[i+2] == '"'; !last && (!doubled || beforeLast) {
				i++
			}
		}
		s.unquoted = append(s.unquoted, row[i])
	}
	return nil, 0, true
}

func (d dialect) cells(row []byte) []string {
	fields, _ := (&splitter{dialect: d}).split(row)
	cells := make([]string, len(fields))
	for i, field := range fields {
		cells[i] = string(field)
	}
	return cells
}

func isDict[T string | []byte](field T) bool {
	n := len(field)
	return n >= 2 && field[0] == '{' && field[n-1] == '}' && (n == 2 || field[1] == '\'' || field[1] == '"')
}

// fit measures how well a dialect cuts the sample into a table.
type fit struct {
	dialect dialect
	width   int // the commonest number of fields above one
	even    int // the rows of that width
	cut     int // the rows of more than one field
	numeric int // the rows whose fields are all numbers
	weighed int // the rows whose last field is a number
	excused int // the rows of separators alone, or that go on inside quotes
}

func measure(d dialect, lines [][]byte) fit {
	f, widths := fit{dialect: d}, map[int]int{}
	for _, line := range lines {
		cells := d.cells(line)
		if len(cells) == 0 {
			f.excused++
		}
		if len(cells) < 2 {
			continue
		}
		f.cut++
		if widths[len(cells)]++; widths[len(cells)] > f.even {
			f.width, f.even = len(cells), widths[len(cells)]
		}
		if all(cells, isNumber) {
			f.numeric++
		}
		if isNumber(cells[len(cells)-1]) {
			f.weighed++
		}
	}
	return f
}

// detectDialect picks the separator that cuts most of the first lines into equal
// numbers of fields. Spaces come last, since labels hold them most often.
func detectDialect(head []byte) dialect {
	lines := firstContent(head)
	if d, ok := declaredIn(lines); ok {
		return d
	}
	if d, ok := dictDialect(lines); ok {
		return d
	}
	var best fit
	blank := measure(spaces, lines)
	for _, d := range []dialect(separators) {
		f := measure(d, lines)
		if f.cut == 0 || 2*f.cut < len(lines)-f.excused && f.even < blank.even {
			continue
		}
		// "Doe, J|Roe, R" and "a|b|0,5" split evenly at commas too.
		pipeFirst := d == '|' && best.dialect == ',' && (f.width > best.width && min(f.weighed, best.weighed) > 0 || bytes.Contains(lines[len(lines)-1], []byte(", ")))
		if f.even > best.even || f.even == best.even && pipeFirst {
			best = f
		}
	}
	switch uniform := blank.even == len(lines); {
	case best.dialect == 0:
		return spaces
	case best.dialect == '\t' && uniform && (best.even < blank.even || blank.numeric == len(lines) && best.width != blank.width):
		return spaces // tabs and spaces mixed
	case best.dialect == ',' && best.width == 2 && best.weighed == best.cut && blank.width == 3 && blank.weighed >= max(best.cut, len(lines)-1):
		return spaces // the commas are decimal marks
	}
	return best.dialect
}

// edgeDialect is detectDialect for rows of two labels or more. Labels may hold double colons
// too, so those separate only if nothing else does, or if they stand between numbers.
func edgeDialect(head []byte) dialect {
	d, lines := detectDialect(head), firstContent(head)
	cut, numbered := 0, 0
	for _, line := range lines {
		if !bytes.Contains(line, []byte("::")) {
			continue
		}
		if cells := colons.cells(line); len(cells) > 1 {
			if cut++; isWhole(cells[0]) && isWhole(cells[1]) {
				numbered++
			}
		}
	}
	if 2*numbered > len(lines) || 2*cut > len(lines) && measure(d, lines).cut < cut {
		return colons
	}
	return d
}

// firstContent returns the lines that decide a dialect.
func firstContent(head []byte) (lines [][]byte) {
	for line := range content(head) {
		if lines = append(lines, line); len(lines) == sampleRows {
			break
		}
	}
	return lines
}

func declaredIn(lines [][]byte) (dialect, bool) {
	if len(lines) == 0 {
		return 0, false
	}
	return declaredDialect(lines[0])
}

// declaredDialect reads the line that tells Excel the separator.
func declaredDialect(line []byte) (dialect, bool) {
	rest, ok := strings.CutPrefix(strings.ToLower(strings.Trim(string(line), `"`)), "sep=")
	if ok && rest == "" {
		rest = "\t" // trimmed away
	}
	if !ok || len(rest) != 1 || strings.IndexByte(separators, rest[0]) < 0 {
		return 0, false
	}
	return dialect(rest[0]), true
}

// dictDialect finds the separator before NetworkX's attributes, whose own commas
// and spaces would mislead a count.
func dictDialect(lines [][]byte) (dialect, bool) {
	if len(lines) == 0 {
		return 0, false
	}
	at := bytes.IndexByte(lines[0], '{')
	if at < 2 || !isDict(lines[0][at:]) {
		return 0, false
	}
	for _, c := range []byte{lines[0][at-2], lines[0][at-1]} {
		if strings.IndexByte(separators, c) >= 0 {
			return dialect(c), true
		}
	}
	return spaces, true
}
