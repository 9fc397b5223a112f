package input

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"html"
	"io"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/phrase"
)

// isGML looks for "graph [" after any pairs such as `Creator "yFiles"`.
func isGML(head []byte) bool {
	s := gmlScanner{r: bufio.NewReader(bytes.NewReader(head))}
	for range 10 {
		key, err := s.next()
		if err != nil || key.quoted {
			return false
		}
		value, err := s.next()
		if isGraph := strings.EqualFold(key.text, "graph"); err != nil || isGraph || value.is("[") {
			return isGraph && value.is("[")
		}
	}
	return false
}

type gmlToken struct {
	text   string
	quoted bool
}

func (t gmlToken) is(bracket string) bool { return !t.quoted && t.text == bracket }

// gmlScanner cuts GML into words, strings and brackets.
type gmlScanner struct {
	r     *bufio.Reader
	lines int // the line ends so far
	word  []byte
}

func (s *gmlScanner) next() (gmlToken, error) {
	c, err := s.skipBlanks()
	if err != nil || c == '[' || c == ']' {
		return gmlToken{text: string(c)}, err
	}
	quoted := c == '"'
	if s.word = s.word[:0]; !quoted {
		s.word = append(s.word, c)
	}
	for len(s.word) <= maxLine {
		switch c, err = s.r.ReadByte(); {
		case err != nil && quoted:
			return gmlToken{}, err
		case quoted && c == '"':
			return gmlToken{text: html.UnescapeString(string(s.word)), quoted: true}, nil
		case err != nil:
			return gmlToken{text: string(s.word)}, unlessEOF(err)
		case !quoted && (c <= ' ' || c == '[' || c == ']' || c == '"'):
			return gmlToken{text: string(s.word)}, s.r.UnreadByte()
		case c == '\n':
			s.lines++
		}
		s.word = append(s.word, c)
	}
	return gmlToken{}, fmt.Errorf("a value is longer than the limit of %s", phrase.Count(maxLine, "byte"))
}

// skipBlanks returns the first byte that is not space or part of a comment.
func (s *gmlScanner) skipBlanks() (byte, error) {
	for comment := false; ; {
		switch c, err := s.r.ReadByte(); {
		case err != nil:
			return 0, err
		case c == '\n':
			s.lines, comment = s.lines+1, false
		case c == '#' || c == '`':
			comment = true
		case c > ' ' && !comment:
			return c, nil
		}
	}
}

// gml reads the one graph of a GML file.
type gml struct {
	*collector
	gmlScanner
	roster   roster
	weights  []string
	depth    int
	directed bool
	defined  map[uint32]bool
	// edges wait for the end of the graph, since "directed" may come last.
	edges []gmlEdge
}

type gmlEdge struct {
	from, to uint32
	weight   float64
}

func readGML(t *text, c *collector) (err error) {
	c.format = "GML"
	g := gml{collector: c, gmlScanner: gmlScanner{r: t.Reader}, defined: map[uint32]bool{}}
	if g.weights, err = c.weightAttributes(); err != nil {
		return err
	}
	graphs := 0
	err = g.list(func(key string, value gmlToken) error {
		if key != "graph" || !value.is("[") {
			return g.skip(value)
		}
		if graphs++; graphs > 1 {
			return errors.New("a second graph starts here: keep one in a file")
		}
		return g.nested(g.readGraphEntry)
	})
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("%w: it ends inside a list or a string", errTruncated)
	} else if err != nil {
		return atLine(g.lines+1, err)
	}
	for v, id := range g.roster.ids {
		if !g.defined[uint32(v)] {
			return fmt.Errorf("an edge refers to the id %s, which no node has", show(id))
		}
	}
	g.roster.addTo(c, true)
	for _, e := range g.edges {
		c.edge(e.from, e.to, e.weight, !g.directed)
	}
	return c.checkWeightFound()
}

// list calls visit with each key and value up to the end of the current list.
// If the value opens a list, visit must read that.
func (g *gml) list(visit func(key string, value gmlToken) error) error {
	for {
		key, err := g.next()
		switch {
		case err != nil && g.depth == 0:
			return unlessEOF(err)
		case err != nil:
			return err
		case key.is("]") && g.depth > 0:
			return nil
		case key.quoted || key.is("[") || key.is("]"):
			return fmt.Errorf("found %s, want a key", show(key.text))
		}
		value, err := g.next()
		if err != nil {
			return err
		}
		if value.is("]") {
			return fmt.Errorf("the key %s has no value", show(key.text))
		}
		if err := visit(strings.ToLower(key.text), value); err != nil {
			return err
		}
	}
}

func (g *gml) nested(visit func(key string, value gmlToken) error) error {
	if g.depth++; g.depth > maxNesting {
		return fmt.Errorf("lists are nested past the limit of %d", maxNesting)
	}
	defer func() { g.depth-- }()
	return g.list(visit)
}

func (g *gml) skip(value gmlToken) error {
	if !value.is("[") {
		return nil
	}
	return g.nested(func(_ string, value gmlToken) error { return g.skip(value) })
}

func (g *gml) readGraphEntry(key string, value gmlToken) error {
	switch {
	case key == "node" && value.is("["):
		return g.readNode()
	case key == "edge" && value.is("["):
		return g.readEdge()
	case key == "directed":
		g.directed = value.text == "1" || strings.EqualFold(value.text, "true")
	}
	return g.skip(value)
}

func (g *gml) readNode() error {
	var id, label, name string
	err := g.nested(func(key string, value gmlToken) error {
		switch {
		case value.is("["):
			return g.skip(value)
		case key == "id":
			id = value.text
		case key == "label":
			label = value.text
		case key == "name":
			name = value.text
		}
		return nil
	})
	if err != nil {
		return err
	}
	if id == "" {
		return errors.New("the node has no id")
	}
	v, err := g.roster.node(id)
	if g.defined[v] {
		return fmt.Errorf("two nodes have the id %s", show(id))
	}
	g.defined[v] = true
	return cmp.Or(err, g.roster.name(v, cmp.Or(label, name)))
}

func (g *gml) readEdge() error {
	var source, target, weight string
	rank := len(g.weights)
	err := g.nested(func(key string, value gmlToken) error {
		switch at := slices.Index(g.weights, key); {
		case value.is("["):
			return g.skip(value)
		case key == "source":
			source = value.text
		case key == "target":
			target = value.text
		case at >= 0 && at < rank && (key != "value" || isFloat(value.text)):
			rank, weight = at, value.text
		}
		return nil
	})
	if err != nil {
		return err
	}
	e := gmlEdge{weight: 1}
	if e.from, e.to, err = g.roster.ends(source, target); err != nil {
		return err
	}
	if rank < len(g.weights) {
		if g.weight == "" {
			g.weight = "the attribute " + show(g.weights[rank])
		}
		e.weight, err = g.weigh([]byte(weight))
	}
	g.edges = append(g.edges, e)
	return err
}
