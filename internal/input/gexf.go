package input

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/input/xmlwalk"
)

// gexf reads the one graph of a GEXF file, which is Gephi's format.
type gexf struct {
	*collector
	xml    *xmlwalk.Walker
	roster roster
	// direction is the type of an edge that gives none.
	direction string

	// weights are the attributes wanted, best first, and declared has those of the file, by id.
	weights  []string
	declared map[string]int
	// fallback is the weight of an edge that gives none.
	fallback rankedWeight
}

// rankedWeight is the best weight so far among an edge's attributes.
type rankedWeight struct {
	text string // empty if there is none
	rank int
}

// offer takes text if rank, a place in weightAttributes or -1, is no worse than the best so far.
func (w *rankedWeight) offer(rank int, text string) {
	if rank >= 0 && text != "" && (w.text == "" || rank <= w.rank) {
		*w = rankedWeight{text, rank}
	}
}

// weighRanked reads w, which was ranked among names. An edge with no weight has 1.
func (c *collector) weighRanked(w rankedWeight, names []string) (float64, error) {
	if w.text == "" {
		return 1, nil
	}
	if c.weight == "" {
		c.weight = "the attribute " + show(names[w.rank])
	}
	return c.weigh([]byte(w.text))
}

// readGEXF reads the root element.
func readGEXF(w *xmlwalk.Walker, c *collector) (err error) {
	c.format = "GEXF"
	g := gexf{collector: c, xml: w, declared: map[string]int{}}
	if g.weights, err = c.weightAttributes(); err != nil {
		return err
	}
	err = w.Each("graph", func(graph xml.StartElement) error {
		if g.direction != "" {
			return errSecondGraph
		}
		g.direction = cmp.Or(xmlwalk.Attribute(graph, "defaultedgetype"), "undirected")
		if xmlwalk.Attribute(graph, "mode") == "dynamic" {
			c.notef("its times are ignored, so every edge counts")
		}
		return w.Children(g.readPart)
	})
	if err == nil {
		g.roster.addTo(c, true)
	}
	return err
}

// readPart reads an element of the graph, or of a node, which may hold more of both.
func (g *gexf) readPart(e xml.StartElement) error {
	switch e.Name.Local {
	case "nodes":
		return g.xml.Each("node", g.readNode)
	case "edges":
		return g.xml.Each("edge", g.readEdge)
	case "attributes":
		if xmlwalk.Attribute(e, "class") == "edge" {
			return g.xml.Each("attribute", g.declare)
		}
	}
	return g.xml.Skip(e)
}

func (g *gexf) declare(e xml.StartElement) error {
	id := xmlwalk.Attribute(e, "id")
	name := strings.ToLower(cmp.Or(xmlwalk.Attribute(e, "title"), id))
	rank := slices.Index(g.weights, name)
	if rank < 0 || name == "value" && xmlwalk.Attribute(e, "type") == "string" {
		return g.xml.Skip(e)
	}
	g.declared[id] = rank
	return g.xml.Each("default", func(xml.StartElement) error {
		text, err := g.xml.Text()
		g.fallback.offer(rank, text)
		return err
	})
}

func (g *gexf) readNode(node xml.StartElement) error {
	v, err := g.roster.node(xmlwalk.Attribute(node, "id"))
	if err := cmp.Or(err, g.roster.name(v, xmlwalk.Attribute(node, "label"))); err != nil {
		return err
	}
	return g.xml.Children(g.readPart)
}

func (g *gexf) readEdge(edge xml.StartElement) error {
	u, v, err := g.roster.ends(xmlwalk.Attribute(edge, "source"), xmlwalk.Attribute(edge, "target"))
	if err != nil {
		return err
	}
	undirected, err := parseDirection([]byte(cmp.Or(xmlwalk.Attribute(edge, "type"), g.direction)), false)
	if err != nil && !g.opts.Directed && !g.opts.Undirected {
		return err
	}
	best, given := g.fallback, rankedWeight{}
	best.offer(slices.Index(g.weights, "weight"), xmlwalk.Attribute(edge, "weight"))
	err = g.xml.Each("attvalues", func(xml.StartElement) error {
		return g.xml.Each("attvalue", func(e xml.StartElement) error {
			id := cmp.Or(xmlwalk.Attribute(e, "for"), xmlwalk.Attribute(e, "id"))
			rank, ok := g.declared[id]
			if !ok { // Gephi does not declare its own
				rank = slices.Index(g.weights, id)
			}
			value := xmlwalk.Attribute(e, "value")
			if given.text != "" && given.rank == rank && given.text != value {
				return fmt.Errorf("the edge's %s changes over time: export one moment, or give --unweighted", show(g.weights[rank]))
			}
			given.offer(rank, value)
			return g.xml.Skip(e)
		})
	})
	if err != nil {
		return err
	}
	best.offer(given.rank, given.text)
	weight, err := g.weighRanked(best, g.weights)
	if err == nil {
		g.edge(u, v, weight, undirected)
	}
	return err
}
