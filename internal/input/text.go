package input

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"sync/atomic"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/transform"

	"github.com/pprflow/pprflow/internal/phrase"
)

// text is a source as UTF-8, with every line ending in "\n".
type text struct {
	*bufio.Reader
	cleaner *cleaner
	// line is the number of the line last read, and unended says that the file
	// stopped there without a line end.
	line    int
	unended bool
	// arrived is the head of text that comes over time, and is nil for any other.
	arrived []byte
	// tabulated says that the text was written from a binary table, with a header and tabs.
	tabulated bool
}

const encodingAdvice = "give --encoding, such as windows-1251 or shift-jis"

// newText decodes src.
func newText(src *source, encodingName string) (*text, error) {
	room := lineRoom(src)
	decoded, err := decode(src, encodingName)
	if err != nil {
		return nil, err
	}
	c := &cleaner{src: src}
	return &text{Reader: bufio.NewReaderSize(transform.NewReader(decoded, c), room), cleaner: c}, nil
}

// lineRoom returns the size of a buffer that holds any allowed line of src, once decoded.
func lineRoom(src *source) int {
	if !src.arriving {
		if whole, err := src.Peek(sourceBuffer); err != nil { // it comes again with the next read
			return utf8.UTFMax * (len(whole) + 1)
		}
	}
	return maxLine
}

// readAsItArrives makes do with the head that comes at once, and has flush called soon after
// any line is read. Nothing may have been read yet.
func (t *text) readAsItArrives(ctx context.Context, hasData func(head []byte) bool, flush func() error) {
	a := newArrivals(ctx, t.Reader, flush)
	t.Reader, t.arrived = bufio.NewReaderSize(a, maxLine), append([]byte{}, a.head(hasData)...)
}

// head returns the first whole lines without consuming them, or as much as fits
// of one very long line.
func (t *text) head() []byte {
	if t.arrived != nil {
		return t.arrived
	}
	for size := 1 << 16; ; size *= 4 {
		head, err := t.Peek(min(size, maxLine)) // an error comes again with the next read
		end := bytes.LastIndexByte(head, '\n') + 1
		switch {
		case err != nil, size >= maxLine && end == 0:
			return head
		case size >= maxLine, countContent(head[:end]) >= sampleRows:
			return head[:end]
		}
	}
}

// next returns the next line without its end, valid until the next call, or io.EOF.
func (t *text) next() ([]byte, error) {
	line, err := t.ReadSlice('\n')
	switch {
	case err == nil:
		line = line[:len(line)-1]
	case errors.Is(err, bufio.ErrBufferFull):
		return nil, atLine(t.line+1, fmt.Errorf("the line is longer than the limit of %s", phrase.Count(maxLine, "byte")))
	case errors.Is(err, io.EOF) && len(line) > 0:
		t.unended = true
	default:
		return nil, err
	}
	t.line++
	return line, nil
}

// each calls visit with every remaining line that is not blank, trimmed, and
// adds the line's number to an error.
func (t *text) each(visit func(line []byte) error) error {
	for {
		line, err := t.next()
		if err != nil {
			return unlessEOF(err)
		}
		if line = trim(line); len(line) > 0 {
			if err := visit(line); err != nil {
				return t.blame(err)
			}
		}
	}
}

// blame places an error on the line last read.
func (t *text) blame(err error) error {
	if t.unended && t.line > 1 && errors.Is(err, errFewFields) {
		err = fmt.Errorf("%w, and no line end, so the file may be truncated", err)
	}
	return atLine(t.line, err)
}

// guess returns a note if the text was taken for Windows-1252.
func (t *text) guess() []string {
	line := t.cleaner.firstGuess.Load()
	if line == 0 {
		return nil
	}
	return []string{fmt.Sprintf("line %d is not UTF-8, so read as Windows-1252 (if that is wrong, %s)", line, encodingAdvice)}
}

func unlessEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// trim removes spaces of all kinds, and the marks that joined files leave behind.
func trim(s []byte) []byte {
	if n := len(s); n == 0 || s[0]-'!' <= '~'-'!' && s[n-1]-'!' <= '~'-'!' {
		return s
	}
	return bytes.Trim(s, " \t\n\v\f\x1a\u00a0\u200b\u3000\ufeff")
}

// isComment reports whether a trimmed line is a comment, or a Markdown code fence.
func isComment(line []byte) bool {
	return len(line) > 0 && (line[0] == '#' || line[0] == '%' || bytes.HasPrefix(line, []byte("```")))
}

// content yields the lines of head that are neither blank nor comments, trimmed.
func content(head []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for line := range bytes.Lines(head) {
			if line = trim(line); len(line) > 0 && !isComment(line) && !yield(line) {
				return
			}
		}
	}
}

func countContent(head []byte) (lines int) {
	for range content(head) {
		if lines++; lines == sampleRows {
			break
		}
	}
	return lines
}

// cleaner is the transformer that gives text its promises. It reads bytes that
// are not UTF-8 as Windows-1252, unless they cannot be Western European text.
type cleaner struct {
	transform.NopResetter
	src *source

	lines   int  // the line ends so far
	afterCR bool // the last byte was a carriage return
	run     int  // the bytes since the last ASCII one that were not UTF-8
	// firstGuess is the first line that was not UTF-8.
	firstGuess atomic.Int64
}

// longestAccentRun is the most accented letters that Western words have in a row.
const longestAccentRun = 3

// Transform implements transform.Transformer.
func (c *cleaner) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	if n := len(src); 0 < n && n <= len(dst) && !c.afterCR &&
		bytes.IndexByte(src, '\r') < 0 && bytes.IndexByte(src, 0) < 0 && utf8.Valid(src) {
		c.lines, c.run = c.lines+bytes.Count(src, []byte{'\n'}), 0
		return copy(dst, src), n, nil
	}
	for read < len(src) {
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		// Copy a run of printable ASCII at once.
		from, to := src[read:min(len(src), read+len(dst)-written)], dst[written:]
		n := 0
		for ; n < len(from) && from[n]-('\r'+1) < utf8.RuneSelf-('\r'+1); n++ {
			to[n] = from[n]
		}
		if n > 0 {
			read, written, c.afterCR, c.run = read+n, written+n, false, 0
			continue
		}
		if !atEOF && !utf8.FullRune(src[read:]) {
			return written, read, transform.ErrShortSrc
		}
		r, size, err := c.decodeRune(src[read:])
		if err != nil {
			return written, read, c.src.fail(atLine(c.lines+1, err))
		}
		read += size
		endsCRLF := c.afterCR && r == '\n'
		if c.afterCR = r == '\r'; endsCRLF {
			continue
		}
		if r == '\r' || r == '\n' {
			r, c.lines = '\n', c.lines+1
		}
		written += utf8.EncodeRune(dst[written:], r)
	}
	return written, read, nil
}

func (c *cleaner) decodeRune(src []byte) (r rune, size int, err error) {
	switch r, size = utf8.DecodeRune(src); {
	case r == 0:
		return 0, 0, errors.New("it holds a NUL byte, so the file is damaged or is not text")
	case r < utf8.RuneSelf:
		c.run = 0
	case size == 1:
		r, c.run = charmap.Windows1252.DecodeByte(src[0]), c.run+1
		if r == utf8.RuneError || c.run > longestAccentRun {
			return 0, 0, errors.New("the text is neither UTF-8 nor Western European: " + encodingAdvice)
		}
		c.firstGuess.CompareAndSwap(0, int64(c.lines+1))
	}
	return r, size, nil
}
