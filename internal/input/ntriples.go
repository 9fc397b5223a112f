package input

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"unicode/utf8"

	"github.com/pprflow/pprflow/internal/phrase"
)

// takesNTriples reports whether head is RDF in lines. With --columns it is a table like any other.
func (c *collector) takesNTriples(head []byte) bool {
	for line := range content(head) {
		if isTurtle(line) {
			return true // to be refused by name
		}
		var s statement
		err := s.parse(line)
		if err == nil && c.columns != nil {
			c.notef("the file is N-Triples, and without --columns its literals would not be nodes")
			return false
		}
		return err == nil || errors.Is(err, errTurtle)
	}
	return false
}

var errTurtle = errors.New("the file is " + aTurtle)

func isTurtle(line []byte) bool {
	words := bytes.Fields(bytes.ToLower(line[:min(len(line), 200)]))
	if len(words) < 2 {
		return false
	}
	switch string(bytes.TrimPrefix(words[0], []byte("@"))) {
	case "prefix":
		return bytes.HasSuffix(words[1], []byte(":")) || bytes.Contains(words[1], []byte(":<"))
	case "base":
		return words[1][0] == '<' && bytes.Contains(words[1], []byte(":"))
	}
	return false
}

// readNTriples reads N-Triples or N-Quads. Each statement is an edge from its subject to its
// object, unless that is a literal, such as a name or a date.
func readNTriples(t *text, c *collector) error {
	c.format, c.ends = "N-Triples", "subject → object"
	var s statement
	literals := 0
	err := t.each(func(line []byte) error {
		if isComment(line) {
			return nil
		}
		switch err := s.parse(line); {
		case err != nil && isTurtle(line):
			return errTurtle
		case err != nil && t.unended:
			return fmt.Errorf("%w, and no line end, so the file may be truncated", err)
		case err != nil:
			return err
		case !s.literal:
			return c.labelled(s.subject, s.object, 1, false)
		}
		if literals++; c.stream == nil {
			c.Node(s.subject)
		}
		return CheckLabel(s.subject)
	})
	if literals > 0 {
		c.notef("%s to a literal dropped", phrase.Count(literals, "triple"))
	}
	return err
}

// statement is one line of RDF. It reuses its memory from line to line.
type statement struct {
	subject, object, other []byte
	literal                bool
}

func (s *statement) parse(line []byte) error {
	rest, ok := cutResource(line, &s.subject)
	if ok = ok && bytes.HasPrefix(rest, []byte("<")); ok {
		rest, ok = cutResource(rest, &s.other)
	}
	if s.literal = ok && bytes.HasPrefix(rest, []byte(`"`)); s.literal {
		rest, ok = cutLiteral(rest, &s.other)
	} else if ok {
		rest, ok = cutResource(rest, &s.object)
	}
	if ok && (string(rest) == ";" || string(rest) == ",") && bytes.Contains(s.subject, []byte(":")) {
		return errTurtle
	}
	if ok && len(rest) > 0 && rest[0] != '.' {
		rest, ok = cutResource(rest, &s.other) // the graph that a quad is in
	}
	rest, ended := bytes.CutPrefix(rest, []byte("."))
	if rest = skipSpaces(rest); !ok || !ended || len(rest) > 0 && rest[0] != '#' {
		return fmt.Errorf("found %s, want a subject, a predicate, an object and a full stop", show(line))
	}
	return nil
}

func skipSpaces(text []byte) []byte { return bytes.TrimLeft(text, " \t") }

// cutResource reads an IRI without its brackets, or a blank node such as _:b0.
func cutResource(text []byte, into *[]byte) (rest []byte, ok bool) {
	*into = (*into)[:0]
	if bytes.HasPrefix(text, []byte("_:")) {
		end := bytes.IndexAny(text, " \t<\"#")
		if end < 0 {
			end = len(text)
		}
		*into = append(*into, bytes.TrimRight(text[:end], ".")...)
		return skipSpaces(text[len(*into):]), len(*into) > len("_:")
	}
	iri, rest, closed := bytes.Cut(text, []byte(">"))
	if !closed || !bytes.HasPrefix(iri, []byte("<")) || bytes.IndexByte(iri[1:], '<') >= 0 {
		return nil, false
	}
	for iri = iri[1:]; ; {
		plain, escape, escaped := bytes.Cut(iri, []byte(`\`))
		if *into = append(*into, plain...); !escaped {
			return skipSpaces(rest), true
		}
		digits := 4
		if bytes.HasPrefix(escape, []byte("U")) {
			digits = 8
		}
		if len(escape) <= digits || escape[0]|0x20 != 'u' {
			return nil, false
		}
		code, err := strconv.ParseUint(string(escape[1:1+digits]), 16, 31)
		if err != nil || !utf8.ValidRune(rune(code)) {
			return nil, false
		}
		*into, iri = utf8.AppendRune(*into, rune(code)), escape[1+digits:]
	}
}

// cutLiteral passes over a string, and its language or type.
func cutLiteral(text []byte, scratch *[]byte) (rest []byte, ok bool) {
	for i := 1; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case '"':
			rest = skipSpaces(text[i+1:])
			if datatype, typed := bytes.CutPrefix(rest, []byte("^^")); typed {
				return cutResource(skipSpaces(datatype), scratch)
			}
			if end := bytes.IndexAny(rest, " \t.<"); end > 0 && rest[0] == '@' {
				rest = skipSpaces(rest[end:])
			}
			return rest, true
		}
	}
	return nil, false
}
