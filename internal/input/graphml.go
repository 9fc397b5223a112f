package input

import (
	"cmp"
	"encoding/xml"
	"errors"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/input/xmlwalk"
)

// graphML reads the one graph of a GraphML file, with any nested in its nodes.
type graphML struct {
	*collector
	xml    *xmlwalk.Walker
	roster roster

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

// readGraphML reads the root element.
func readGraphML(w *xmlwalk.Walker, c *collector) (err error) {
	c.format = "GraphML"
	g := graphML{collector: c, xml: w, names: []string{"name", "label"}}
	if g.weights, err = c.weightAttributes(); err != nil {
		return err
	}
	graphs := 0
	err = g.xml.Children(func(e xml.StartElement) error {
		switch e.Name.Local {
		case "key":
			return g.readKey(e)
		case "graph":
			if graphs++; graphs > 1 {
				return errSecondGraph
			}
			return g.readGraph(e)
		}
		return g.xml.Skip(e)
	})
	if err == nil {
		// Ids such as n0 are made up by igraph, yEd and Neo4j, and mean nothing to a user.
		g.roster.addTo(c, all(g.roster.ids, func(id string) bool { return id[0] == 'n' && strings.Trim(id, "n:0123456789") == "" }))
	}
	return err
}

func (g *graphML) readKey(e xml.StartElement) error {
	key := graphMLKey{id: xmlwalk.Attribute(e, "id")}
	err := g.xml.Children(func(e xml.StartElement) (err error) {
		if e.Name.Local != "default" {
			return g.xml.Skip(e)
		}
		key.fallback, err = g.xml.Text()
		return err
	})
	name, domain := strings.ToLower(cmp.Or(xmlwalk.Attribute(e, "attr.name"), key.id)), cmp.Or(xmlwalk.Attribute(e, "for"), "all")
	offer := func(best *graphMLKey, wanted []string, element string) bool {
		key.rank = slices.Index(wanted, name)
		better := key.rank >= 0 && (domain == element || domain == "all") && (best.id == "" || key.rank < best.rank)
		if better {
			*best = key
		}
		return better
	}
	offer(&g.nameKey, g.names, "node")
	if name == "value" && xmlwalk.Attribute(e, "attr.type") == "string" {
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
	undirected := xmlwalk.Attribute(graph, "edgedefault") == "undirected"
	return g.xml.Children(func(e xml.StartElement) error {
		switch e.Name.Local {
		case "node":
			return g.readNode(e)
		case "edge":
			return g.readEdge(e, undirected)
		case "hyperedge":
			return errors.New("a hyperedge cannot be read as an edge")
		}
		return g.xml.Skip(e)
	})
}

func (g *graphML) readNode(node xml.StartElement) error {
	v, err := g.roster.node(xmlwalk.Attribute(node, "id"))
	if err != nil {
		return err
	}
	var visit func(e xml.StartElement) error
	visit = func(e xml.StartElement) error {
		named := e.Name.Local == "data" && g.nameKey.id != "" && xmlwalk.Attribute(e, "key") == g.nameKey.id
		switch {
		case e.Name.Local == "graph":
			return g.readGraph(e)
		case named, e.Name.Local == "NodeLabel" && g.roster.names[v] == "": // yEd's, deep in its drawing
			name, err := g.xml.Text()
			return cmp.Or(err, g.roster.name(v, name))
		}
		return g.xml.Children(visit)
	}
	return g.xml.Children(visit)
}

func (g *graphML) readEdge(edge xml.StartElement, undirected bool) error {
	u, v, err := g.roster.ends(xmlwalk.Attribute(edge, "source"), xmlwalk.Attribute(edge, "target"))
	if err != nil {
		return err
	}
	if directed := xmlwalk.Attribute(edge, "directed"); directed != "" {
		undirected = directed == "false" || directed == "0"
	}
	text := cmp.Or(g.weightKey.fallback, "1")
	err = g.xml.Children(func(e xml.StartElement) (err error) {
		if e.Name.Local != "data" || !slices.Contains(g.weightIDs, xmlwalk.Attribute(e, "key")) {
			return g.xml.Skip(e)
		}
		text, err = g.xml.Text()
		return err
	})
	if err != nil {
		return err
	}
	weight, err := g.weigh([]byte(text))
	if err == nil {
		g.edge(u, v, weight, undirected)
	}
	return err
}
