package output

import (
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/pprflow/pprflow/messages"
)

// lines writes the formats that give each score a line of the form
//
//	start source afterSource target afterTarget score end
type lines struct {
	sink
	start, afterSource, afterTarget, end string
	wide                                 bool
	appendLabel                          func(dst []byte, label string) []byte

	// The rows of a matrix all have the same list, which is escaped only once:
	// labels[i] is written as cells[ends[i]:ends[i+1]].
	labels []string
	cells  []byte
	ends   []int
	// before and after surround a cell in each line of the current row.
	before, after []byte
}

func newDelimited(w io.Writer, separator string, options Options) *lines {
	notices := notifier{options.Notice}
	l := &lines{sink: sink{w: w}, wide: options.Wide, afterSource: separator, afterTarget: separator, end: "\n"}
	l.buffer = append(l.buffer, options.Header[0]+separator+options.Header[1]+separator+"score\n"...)
	l.appendLabel = func(dst []byte, label string) []byte {
		if !options.RawLabels {
			label = notices.guardFormula(label)
		}
		if !needsQuotes(label, separator[0]) {
			return append(dst, label...)
		}
		return appendQuoted(dst, label)
	}
	return l
}

func appendQuoted(dst []byte, label string) []byte {
	dst = append(dst, '"')
	dst = append(dst, strings.ReplaceAll(label, `"`, `""`)...)
	return append(dst, '"')
}

// needsQuotes goes beyond RFC 4180 for the sake of spreadsheets, which trim
// spaces and may also split at tabs and semicolons.
func needsQuotes(label string, separator byte) bool {
	for i := range len(label) {
		switch label[i] {
		case separator, '"', '\n', '\r', '\t', ';':
			return true
		}
	}
	return strings.HasPrefix(label, " ") || strings.HasSuffix(label, " ")
}

func newJSONLines(w io.Writer, options Options) *lines {
	const hex = "0123456789abcdef"
	notices := notifier{options.Notice}
	l := &lines{sink: sink{w: w}, wide: options.Wide, start: `{"` + options.Header[0] + `":"`, afterSource: `","` + options.Header[1] + `":"`, afterTarget: `","score":`, end: "}\n"}
	l.appendLabel = func(dst []byte, label string) []byte {
		for _, r := range notices.validUTF8(label) {
			switch {
			case r == '"' || r == '\\':
				dst = append(dst, '\\', byte(r))
			case r < ' ' || r == '\u0085' || r == '\u2028' || r == '\u2029':
				// Some readers end a line at the last three.
				dst = append(dst, '\\', 'u', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15])
			default:
				dst = append(dst, string(r)...)
			}
		}
		return dst
	}
	return l
}

func (l *lines) Write(row messages.Row) error {
	s, err := sidesOf(row)
	if err != nil || len(s.others) == 0 {
		return err
	}
	l.before, l.after = append(l.before[:0], l.start...), l.after[:0]
	if s.byTarget {
		l.after = l.appendLabel(append(l.after, l.afterSource...), s.own)
	} else {
		l.before = append(l.appendLabel(l.before, s.own), l.afterSource...)
	}
	l.after = append(l.after, l.afterTarget...)
	l.escape(s.others)

	for i, score := range row.Scores {
		line := append(l.buffer, l.before...) //nolint:gocritic // It is stored back below.
		line = append(line, l.cells[l.ends[i]:l.ends[i+1]]...)
		line = append(line, l.after...)
		l.buffer = append(appendScore(line, score, l.wide), l.end...)
		if l.full() && l.flush() != nil {
			break
		}
	}
	return l.err
}

// escape fills the cells. It compares the labels, not the slice's address, as
// the caller may have reused that; strings that share memory compare at once.
func (l *lines) escape(labels []string) {
	if slices.Equal(labels, l.labels) {
		return
	}
	l.labels = append(l.labels[:0], labels...)
	l.cells, l.ends = l.cells[:0], append(l.ends[:0], 0)
	for _, label := range labels {
		l.cells = l.appendLabel(l.cells, label)
		l.ends = append(l.ends, len(l.cells))
	}
}

func (l *lines) Close() error { return l.flush() }

// appendScore appends the shortest text that reads back as score. An estimate
// computed in single precision is printed in it, without digits that mean nothing.
// A wide score keeps all its digits, even if it happens to be a float32.
//
// The text is never that of an integer. Readers guess a column's type from its
// first lines, and after enough zeros DuckDB rounds every later score to 0.
func appendScore(dst []byte, score float64, wide bool) []byte {
	switch {
	case score == 0:
		return append(dst, "0.0"...)
	case math.IsNaN(score) || math.IsInf(score, 0):
		return append(dst, "null"...) // the one spelling that is also JSON
	case score == math.Trunc(score):
		return strconv.AppendFloat(dst, score, 'f', 1, 64)
	case !wide && float64(float32(score)) == score:
		return strconv.AppendFloat(dst, score, 'g', -1, 32)
	}
	return strconv.AppendFloat(dst, score, 'g', -1, 64)
}

// sink is a write buffer that formats append to directly. Its first error sticks.
type sink struct {
	w      io.Writer
	buffer []byte
	err    error
}

func (s *sink) full() bool { return len(s.buffer) >= bufferBytes }

func (s *sink) flush() error {
	if s.err == nil && len(s.buffer) > 0 {
		_, s.err = s.w.Write(s.buffer)
	}
	s.buffer = s.buffer[:0]
	return s.err
}
