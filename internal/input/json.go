package input

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/transform"

	"github.com/pprflow/pprflow/internal/phrase"
)

// maxJSONValue bounds a node, an edge, or a string outside them.
const maxJSONValue = 1 << 24

// isJSON asks for a quote or a second bracket, since a label may start with one.
func isJSON(head []byte) bool {
	var start []byte
	for line := range content(head) {
		if bytes.HasPrefix(line, []byte("//")) {
			continue
		}
		if start = append(start, bytes.Join(bytes.Fields(line[:min(len(line), 200)]), nil)...); len(start) >= 2 {
			break
		}
	}
	return hasPrefix(string(start), `{"`, `[{`, `[[`, `["`)
}

// jsonWalker reads JSON value by value, in bounded memory.
type jsonWalker struct {
	decoder *json.Decoder
	depth   int
	// taken counts the bytes that the decoder has been given, and lines the line ends in them.
	taken int64
	lines int
}

func newJSONWalker(t *text) *jsonWalker {
	w, strict := &jsonWalker{}, transform.NewReader(t, &jsonMender{})
	w.decoder = json.NewDecoder(readerFunc(func(p []byte) (int, error) {
		if w.taken-w.decoder.InputOffset() > maxJSONValue {
			return 0, fmt.Errorf("a value is longer than the limit of %s", phrase.Count(maxJSONValue, "byte"))
		}
		n, err := strict.Read(p)
		w.taken, w.lines = w.taken+int64(n), w.lines+bytes.Count(p[:n], []byte("\n"))
		return n, err
	}))
	w.decoder.UseNumber()
	return w
}

// explain puts the decoder's errors into words, and places them.
func (w *jsonWalker) explain(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w: it ends inside a JSON value", errTruncated)
	}
	if _, ok := errors.AsType[*json.SyntaxError](err); ok {
		unread, _ := io.ReadAll(w.decoder.Buffered()) // it is in memory
		line := 1 + w.lines - bytes.Count(bytes.TrimLeft(unread, ", \t\n"), []byte("\n"))
		return atLine(line, fmt.Errorf("the JSON is malformed: %s", show(err.Error())))
	}
	return err
}

// within calls visit for each value in the object or array that start has opened, and gives it
// the value's key, if any. Visit must read the value. A start that opens nothing has none.
func (w *jsonWalker) within(start json.Token, visit func(key string) error) error {
	if _, opens := start.(json.Delim); !opens {
		return nil
	}
	if w.depth++; w.depth > maxNesting {
		return fmt.Errorf("values are nested past the limit of %d", maxNesting)
	}
	defer func() { w.depth-- }()
	for w.decoder.More() {
		var key string
		if start == json.Delim('{') {
			token, err := w.decoder.Token()
			if err != nil {
				return err
			}
			key, _ = token.(string)
		}
		if err := visit(key); err != nil {
			return err
		}
	}
	_, err := w.decoder.Token()
	return err
}

// skip reads a value.
func (w *jsonWalker) skip(string) error {
	start, err := w.decoder.Token()
	if err != nil {
		return err
	}
	return w.within(start, w.skip)
}

// jsonMender drops comments and code fences, and turns Python's NaN and Infinity into strings.
type jsonMender struct {
	transform.NopResetter
	inString, escaped, inComment bool
}

// Transform implements transform.Transformer.
func (q *jsonMender) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	const longest = len(`"-Infinity"`)
scan:
	for read < len(src) {
		if len(dst)-written < longest {
			return written, read, transform.ErrShortDst
		}
		switch c := src[read]; {
		case q.inComment && c != '\n', !q.inString && (c == '#' || c == '`' || bytes.HasPrefix(src[read:], []byte("//"))):
			q.inComment, read = true, read+1
			continue
		case !q.inString && c == '/' && read+1 == len(src) && !atEOF:
			return written, read, transform.ErrShortSrc
		case q.inComment:
			q.inComment = false
		case q.escaped:
			q.escaped = false
		case c == '"':
			q.inString = !q.inString
		case q.inString:
			q.escaped = c == '\\'
		case c == 'N', c == 'I', c == '-':
			if !atEOF && len(src)-read < longest {
				return written, read, transform.ErrShortSrc
			}
			for _, word := range []string{"NaN", "Infinity", "-Infinity"} {
				if bytes.HasPrefix(src[read:], []byte(word)) {
					written, read = written+copy(dst[written:], `"`+word+`"`), read+len(word)
					continue scan
				}
			}
		}
		dst[written] = src[read]
		written, read = written+1, read+1
	}
	return written, read, nil
}

// jsonText gives a string as it is, and any other value as JSON. Null is empty.
func jsonText(value any) string {
	switch value := value.(type) {
	case nil:
		return ""
	case string:
		return value
	case json.Number:
		return value.String()
	}
	text, _ := json.Marshal(value) // it was just decoded
	return string(text)
}
