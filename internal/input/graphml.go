package input

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/phrase"
)

// maxXMLToken bounds a tag or a run of text. It allows for the images that yEd embeds.
const maxXMLToken = 1 << 24

// isXML passes over edge lists whose labels are in angle brackets.
func isXML(head []byte) bool {
	for line := range content(head) {
		return hasPrefix(strings.ToLower(string(line[:min(len(line), 20)])), "<?xml", "<!--", "<!doctype", "<graphml", "<gexf", "<html")
	}
	return false
}

// graphML reads the one graph of a GraphML file, with any nested in its nodes.
type graphML struct {
	*collector
	decoder *xml.Decoder
	input   *tokenLimit
	depth   int
	roster  roster

	// weights and names are the attributes wanted, best first, and weightKey and
	// nameKey the best that the file declares.
	weights, names     []string
	weightKey, nameKey graphMLKey
	weightIDs          []string // the ids of all keys with the name of weightKey
}

type graphMLKey struct {
	id, fallback string
	rank         int
}

func readGraphML(t *text, c *collector) (err error) {
	c.format = "GraphML"
	g := graphML{collector: c, input: &tokenLimit{Reader: t.Reader}, names: []string{"name", "label"}}
	if g.weights, err = c.weightAttributes(); err != nil {
		return err
	}
	g.decoder = xml.NewDecoder(g.input)
	// The text is UTF-8 by now, whatever it declares.
	g.decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }

	err = g.children(g.readRoot, nil)
	line, _ := g.decoder.InputPos()
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		if strings.HasPrefix(syntax.Msg, "unexpected EOF") {
			return fmt.Errorf("%w: it ends on line %d, inside an element", errTruncated, line)
		}
		err = fmt.Errorf("the XML is malformed: %s", show(syntax.Msg))
	}
	if err != nil {
		return atLine(line, err)
	}
	// Ids such as n0 are made up by igraph, yEd and Neo4j, and mean nothing to a user.
	g.roster.addTo(c, all(g.roster.ids, func(id string) bool { return id[0] == 'n' && strings.Trim(id, "n:0123456789") == "" }))
	return c.checkWeightFound()
}

// children calls visit for each element within the current one, which visit must
// read to its end, and gathers the text between them into text unless that is nil.
func (g *graphML) children(visit func(xml.StartElement) error, text *[]byte) error {
	if g.depth++; g.depth > maxNesting {
		return fmt.Errorf("elements are nested past the limit of %d", maxNesting)
	}
	defer func() { g.depth-- }()
	for {
		g.input.read = 0
		token, err := g.decoder.Token()
		switch token := token.(type) {
		case xml.StartElement:
			err = visit(token)
		case xml.CharData:
			if text != nil && len(*text) <= maxLine {
				*text = append(*text, token...)
			}
		case xml.EndElement:
			return nil
		}
		if err != nil {
			return unlessEOF(err) // the decoder gives EOF only outside every element
		}
	}
}

func (g *graphML) skip(xml.StartElement) error { return g.children(g.skip, nil) }

// readText returns the current element's text.
func (g *graphML) readText() (string, error) {
	var text []byte
	err := g.children(g.skip, &text)
	return string(bytes.TrimSpace(text)), err
}

func attribute(e xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

func (g *graphML) readRoot(root xml.StartElement) error {
	switch strings.ToLower(root.Name.Local) {
	case "graphml":
	case "html":
		return errWebPage
	default:
		return fmt.Errorf("the file is XML of the kind %s, and pprflow reads only GraphML: export it as that", show(root.Name.Local))
	}
	graphs := 0
	return g.children(func(e xml.StartElement) error {
		switch e.Name.Local {
		case "key":
			return g.readKey(e)
		case "graph":
			if graphs++; graphs > 1 {
				return errors.New("a second graph starts here: keep one in a file")
			}
			return g.readGraph(e)
		}
		return g.skip(e)
	}, nil)
}

func (g *graphML) readKey(e xml.StartElement) error {
	key := graphMLKey{id: attribute(e, "id")}
	err := g.children(func(e xml.StartElement) (err error) {
		if e.Name.Local != "default" {
			return g.skip(e)
		}
		key.fallback, err = g.readText()
		return err
	}, nil)
	name, domain := strings.ToLower(cmp.Or(attribute(e, "attr.name"), key.id)), cmp.Or(attribute(e, "for"), "all")
	offer := func(best *graphMLKey, wanted []string, element string) bool {
		key.rank = slices.Index(wanted, name)
		better := key.rank >= 0 && (domain == element || domain == "all") && (best.id == "" || key.rank < best.rank)
		if better {
			*best = key
		}
		return better
	}
	offer(&g.nameKey, g.names, "node")
	if name == "value" && attribute(e, "attr.type") == "string" {
		return err
	}
	if offer(&g.weightKey, g.weights, "edge") {
		g.weight, g.weightIDs = "the attribute "+show(name), nil
	}
	// NetworkX declares one key for each type that an attribute's values have.
	if key.rank == g.weightKey.rank && g.weightKey.id != "" && domain != "node" {
		g.weightIDs = append(g.weightIDs, key.id)
	}
	return err
}

func (g *graphML) readGraph(graph xml.StartElement) error {
	undirected := attribute(graph, "edgedefault") == "undirected"
	return g.children(func(e xml.StartElement) error {
		switch e.Name.Local {
		case "node":
			return g.readNode(e)
		case "edge":
			return g.readEdge(e, undirected)
		case "hyperedge":
			return errors.New("a hyperedge cannot be read as an edge")
		}
		return g.skip(e)
	}, nil)
}

func (g *graphML) readNode(node xml.StartElement) error {
	v, err := g.roster.node(attribute(node, "id"))
	if err != nil {
		return err
	}
	var visit func(e xml.StartElement) error
	visit = func(e xml.StartElement) error {
		named := e.Name.Local == "data" && g.nameKey.id != "" && attribute(e, "key") == g.nameKey.id
		switch {
		case e.Name.Local == "graph":
			return g.readGraph(e)
		case named, e.Name.Local == "NodeLabel" && g.roster.names[v] == "": // yEd's, deep in its drawing
			name, err := g.readText()
			return cmp.Or(err, g.roster.name(v, name))
		}
		return g.children(visit, nil)
	}
	return g.children(visit, nil)
}

func (g *graphML) readEdge(edge xml.StartElement, undirected bool) error {
	u, v, err := g.roster.ends(attribute(edge, "source"), attribute(edge, "target"))
	if err != nil {
		return err
	}
	if directed := attribute(edge, "directed"); directed != "" {
		undirected = directed == "false" || directed == "0"
	}
	text := cmp.Or(g.weightKey.fallback, "1")
	err = g.children(func(e xml.StartElement) (err error) {
		if e.Name.Local != "data" || !slices.Contains(g.weightIDs, attribute(e, "key")) {
			return g.skip(e)
		}
		text, err = g.readText()
		return err
	}, nil)
	if err != nil {
		return err
	}
	weight, err := g.weigh([]byte(text))
	if err == nil {
		g.edge(u, v, weight, undirected)
	}
	return err
}

// tokenLimit stops the XML decoder, which reads byte by byte, from gathering a
// token without end.
type tokenLimit struct {
	*bufio.Reader
	read int
}

// ReadByte implements io.ByteReader.
func (l *tokenLimit) ReadByte() (byte, error) {
	if l.read++; l.read > maxXMLToken {
		return 0, fmt.Errorf("a tag or its text is longer than the limit of %s", phrase.Count(maxXMLToken, "byte"))
	}
	return l.Reader.ReadByte()
}
