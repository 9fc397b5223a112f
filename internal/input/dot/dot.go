// Package dot reads the nodes and edges of a graph in Graphviz's language.
package dot

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

const (
	maxNesting = 100
	// maxImplied bounds the edges that statements such as {a b} -> {c d} add beyond one for
	// each arrow, and the nodes that they go through, since no input has paid for those.
	maxImplied = 10_000_000
)

// ErrShort is the error for a file that ends too soon.
var ErrShort = errors.New("it ends inside the graph")

// Graph is what a file says, without its drawing.
type Graph struct {
	Directed bool
	// IDs name the nodes, and Labels has the label of each, or "".
	IDs, Labels []string
	Edges       []Edge
	// Merged counts the repeats that a strict graph has dropped.
	Merged int
}

// Edge joins two places in IDs.
type Edge struct {
	From, To uint32
	Line     int
	// Attributes has those that Read was asked for, by their names in lower case. Edges share it.
	Attributes map[string]string
}

// Starts reports whether head begins like a graph: "digraph name {".
func Starts(head []byte) bool {
	p := parser{scanner: scanner{r: bufio.NewReader(bytes.NewReader(head))}}
	p.advance()
	p.header()
	return p.err == nil
}

// Read reads the one graph in r, and keeps the edge attributes that are wanted.
// It returns the line of any error.
func Read(r *bufio.Reader, wanted []string) (g *Graph, line int, err error) {
	p := parser{scanner: scanner{r: r, line: 1}, wanted: wanted, nodes: map[string]uint32{}, subgraphs: map[string]*scope{}}
	p.advance()
	p.header()
	p.advance()
	p.statements(&scope{})
	if p.accept(";"); p.ahead.is("graph") || p.ahead.is("digraph") || p.ahead.is("strict") {
		p.fail(errors.New("a second graph starts here: keep one in a file"))
	} else if p.ahead != (token{}) {
		p.unexpected("the end of the file")
	}
	return &p.Graph, p.line, p.err
}

type parser struct {
	Graph
	scanner
	ahead  token
	wanted []string

	nodes     map[string]uint32
	subgraphs map[string]*scope
	// seen has the place of each edge, if the graph is strict.
	seen    map[[2]uint32]int
	implied int
}

// scope is the graph or a subgraph.
type scope struct {
	depth int
	// members are a subgraph's nodes, perhaps with repeats.
	members []uint32
	// edge has the defaults that were set here, and inherited those from outside too.
	edge, inherited map[string]string
}

func (p *parser) advance() token {
	t := p.ahead
	p.ahead = p.next()
	return t
}

func (p *parser) accept(mark string) bool {
	found := p.ahead.is(mark)
	if found {
		p.advance()
	}
	return found
}

func (p *parser) unexpected(want string) {
	if p.ahead == (token{}) {
		p.fail(ErrShort)
	}
	p.fail(fmt.Errorf("found %.60q, want %s", p.ahead.text, want))
}

func (p *parser) id(want string) string {
	if !p.ahead.id {
		p.unexpected(want)
	}
	return p.advance().text
}

// header reads up to the first brace, which stays ahead.
func (p *parser) header() {
	if p.accept("strict") {
		p.seen = map[[2]uint32]int{}
	}
	if p.Directed = p.accept("digraph"); !p.Directed && !p.accept("graph") {
		p.unexpected("graph or digraph")
	}
	if p.ahead.id {
		p.advance()
	}
	if !p.ahead.is("{") {
		p.unexpected("{")
	}
}

// statements reads through the closing brace.
func (p *parser) statements(in *scope) {
	for p.err == nil && !p.accept("}") {
		switch {
		case p.accept(";"):
		case p.accept("graph"), p.accept("node"):
			p.attributes(nil)
		case p.accept("edge"):
			set := p.attributes(p.wanted)
			in.edge, in.inherited = overlay(in.edge, set), overlay(in.inherited, set)
		default:
			p.chain(in)
		}
	}
}

// overlay returns the entries of both maps, and changes neither.
func overlay(below, above map[string]string) map[string]string {
	if len(above) == 0 {
		return below
	} else if len(below) == 0 {
		return above
	}
	both := maps.Clone(below)
	maps.Copy(both, above)
	return both
}

// attributes reads any lists in brackets.
func (p *parser) attributes(wanted []string) (found map[string]string) {
	for p.accept("[") {
		for p.err == nil && !p.accept("]") {
			name := strings.ToLower(p.id("an attribute or ]"))
			if !p.accept("=") {
				p.unexpected("=")
			}
			if value := p.id("a value"); slices.Contains(wanted, name) {
				found = overlay(found, map[string]string{name: value})
			}
			_ = p.accept(",") || p.accept(";")
		}
	}
	return found
}

// chain reads nodes or subgraphs with arrows between them, or a setting such as rankdir=LR.
func (p *parser) chain(in *scope) {
	arrow, other := "--", "->"
	if p.Directed {
		arrow, other = other, arrow
	}
	line, listed := p.line, p.ahead.id
	ends := [][]uint32{p.end(in, true)}
	for p.err == nil && p.accept(arrow) {
		ends = append(ends, p.end(in, false))
	}
	if p.ahead.is(other) {
		p.unexpected(arrow + ", as the graph's first word says")
	}
	if len(ends) == 1 {
		if label, ok := p.attributes([]string{"label"})["label"]; ok && listed {
			for _, v := range ends[0] {
				p.Labels[v] = label
			}
		}
		return
	}
	own := p.attributes(p.wanted)
	attributes := overlay(in.inherited, own)
	for i, targets := range ends[1:] {
		if p.imply(max(len(ends[i])*len(targets)-1, 0)); p.err != nil {
			return
		}
		for _, u := range ends[i] {
			for _, v := range targets {
				p.addEdge(Edge{u, v, line, attributes}, own)
			}
		}
	}
}

func (p *parser) imply(n int) {
	if p.implied += n; p.implied > maxImplied {
		p.fail(errors.New("its groups in braces stand for more than the limit of 10 million edges or nodes"))
	}
}

// addEdge adds e. In a strict graph, a repeat only gives its own attributes to the first.
func (p *parser) addEdge(e Edge, own map[string]string) {
	if p.seen != nil {
		key := [2]uint32{e.From, e.To}
		if !p.Directed {
			key = [2]uint32{min(e.From, e.To), max(e.From, e.To)}
		}
		if at, ok := p.seen[key]; ok {
			p.Edges[at].Attributes = overlay(p.Edges[at].Attributes, own)
			p.Merged++
			return
		}
		p.seen[key] = len(p.Edges)
	}
	p.Edges = append(p.Edges, e)
}

// end reads a subgraph, or nodes with commas between them.
func (p *parser) end(in *scope, first bool) (nodes []uint32) {
	if p.ahead.is("subgraph") || p.ahead.is("{") {
		nodes = p.subgraph(in)
	} else {
		for more := true; more && p.err == nil; more = p.accept(",") {
			id := p.id("a node")
			if first && nodes == nil && p.accept("=") {
				p.id("a value")
				return nil
			}
			for p.err == nil && p.accept(":") {
				p.id("a port")
			}
			nodes = append(nodes, p.node(id))
		}
	}
	if in.depth > 0 {
		in.members = append(in.members, nodes...)
	}
	return nodes
}

func (p *parser) node(id string) uint32 {
	v, ok := p.nodes[id]
	if !ok {
		v = uint32(len(p.IDs))
		p.nodes[id], p.IDs, p.Labels = v, append(p.IDs, id), append(p.Labels, "")
	}
	return v
}

// subgraph returns its nodes, with those from any earlier time that its name was used.
func (p *parser) subgraph(outer *scope) []uint32 {
	in := &scope{}
	if p.accept("subgraph") && p.ahead.id {
		name := p.advance().text
		if p.subgraphs[name] == nil {
			p.subgraphs[name] = in
		}
		in = p.subgraphs[name]
	}
	depth := outer.depth + 1
	if depth > maxNesting {
		p.fail(fmt.Errorf("subgraphs are nested past the limit of %d", maxNesting))
	}
	if !p.accept("{") {
		p.unexpected("{")
	}
	p.imply(len(in.members))
	in.depth, in.inherited = depth, overlay(outer.inherited, in.edge)
	p.statements(in)
	slices.Sort(in.members)
	in.members = slices.Compact(in.members)
	return slices.Clone(in.members)
}
