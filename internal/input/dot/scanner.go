package dot

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
)

// maxID bounds the bytes of a name or a value.
const maxID = 1 << 20

var errLongID = errors.New("a name or value is longer than the limit of 1 MiB")

// token is an ID, or else a keyword in lower case or a mark. The zero token is the end of the file.
type token struct {
	text string
	id   bool
}

func (t token) is(mark string) bool { return !t.id && t.text == mark }

// scanner cuts DOT into tokens. After its first error it gives only the zero token.
type scanner struct {
	r    *bufio.Reader
	line int
	err  error
	word []byte
}

func (s *scanner) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

// peek returns the byte that is i ahead, or 0 past the end.
func (s *scanner) peek(i int) byte {
	ahead, err := s.r.Peek(i + 1)
	if err != nil && !errors.Is(err, io.EOF) {
		s.fail(err)
	}
	if err != nil || s.err != nil {
		return 0
	}
	return ahead[i]
}

// take consumes a byte, which must be there.
func (s *scanner) take() byte {
	c := s.peek(0)
	switch c {
	case 0:
		s.fail(ErrShort)
	case '\n':
		s.line++
	}
	_, _ = s.r.Discard(1) // peek has seen any error
	return c
}

func (s *scanner) keep(c byte) {
	if s.word = append(s.word, c); len(s.word) > maxID {
		s.fail(errLongID)
	}
}

func (s *scanner) skipBlanks() {
	for {
		switch c := s.peek(0); {
		case c == '#', c == '/' && s.peek(1) == '/', c == '`':
			for c := s.peek(0); c != '\n' && c != 0; c = s.peek(0) {
				s.take()
			}
		case c == '/' && s.peek(1) == '*':
			s.take()
			s.take()
			for closed := false; !closed && s.err == nil; {
				closed = s.take() == '*' && s.peek(0) == '/'
			}
			s.take()
		case 0 < c && c <= ' ':
			s.take()
		default:
			return
		}
	}
}

func isLetter(c byte) bool { return c == '_' || c >= 0x80 || 'a' <= c|0x20 && c|0x20 <= 'z' }
func isDigit(c byte) bool  { return '0' <= c && c <= '9' }

func (s *scanner) next() token {
	s.skipBlanks()
	s.word = s.word[:0]
	t := s.scan()
	if s.err != nil {
		return token{}
	}
	return t
}

func (s *scanner) scan() token {
	switch c := s.peek(0); {
	case c == 0:
		return token{}
	case c == '"':
		s.scanQuoted()
	case c == '<':
		s.scanHTML()
	case c == '-' && (s.peek(1) == '>' || s.peek(1) == '-'):
		return token{text: string([]byte{s.take(), s.take()})}
	case isDigit(c), c == '-', c == '.':
		for s.keep(s.take()); isDigit(s.peek(0)) || s.peek(0) == '.'; {
			s.keep(s.take())
		}
		// Graphviz would warn, and make two nodes of 2nd.
		if isLetter(s.peek(0)) || !strings.ContainsAny(string(s.word), "0123456789") {
			s.fail(fmt.Errorf("a name starts with or holds %.20q, so it needs quotes", s.word))
		}
	case isLetter(c):
		for isLetter(s.peek(0)) || isDigit(s.peek(0)) {
			s.keep(s.take())
		}
		if c := s.peek(0); c == '.' || c == '-' && isDigit(s.peek(1)) { // again, two nodes to Graphviz
			s.fail(fmt.Errorf("the name that starts with %.60q needs quotes", s.word))
		}
		switch word := strings.ToLower(string(s.word)); word {
		case "strict", "graph", "digraph", "subgraph", "node", "edge":
			return token{text: word}
		}
	default:
		return token{text: string(s.take())}
	}
	return token{text: string(s.word), id: true}
}

// scanQuoted reads a string, and any that + joins to it.
func (s *scanner) scanQuoted() {
	for s.take(); s.err == nil; {
		switch c := s.take(); {
		case c == '\\' && s.peek(0) == '"':
			s.keep(s.take())
		case c == '\\' && s.peek(0) == '\n':
			s.take()
		case c == '\\' && s.peek(0) == '\\':
			s.keep(c)
			s.keep(s.take())
		case c != '"':
			s.keep(c)
		default:
			if s.skipBlanks(); s.peek(0) != '+' {
				return
			}
			s.take()
			if s.skipBlanks(); s.take() != '"' {
				s.fail(errors.New("a quoted string must follow +"))
			}
		}
	}
}

func (s *scanner) scanHTML() {
	s.take()
	for depth := 1; s.err == nil; {
		c := s.take()
		switch c {
		case '<':
			depth++
		case '>':
			if depth--; depth == 0 {
				return
			}
		}
		s.keep(c)
	}
}
