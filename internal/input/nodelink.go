package input

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// nodeLink reads JSON that has a list of nodes and a list of edges, as NetworkX, D3 and Cytoscape write it.
type nodeLink struct {
	*collector
	json    *jsonWalker
	weights []string

	// ids and names have an entry for each listed node, which is empty if the node has none.
	ids, names []string
	// mentioned has the ends as the edges spell them, since the nodes may come last.
	mentioned roster
	edges     []gmlEdge
	// byNumber says that every end is a JSON number.
	byNumber bool

	// keys are the first few at the top, and lists those that held nodes or edges.
	keys, lists []string
	// direction is "directed", "undirected" or empty.
	direction string
	// unused is an attribute of edges that holds a number.
	unused string
}

const nodeLinkShape = `node-link JSON is like {"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "b"}]}`

func readNodeLink(t *text, c *collector) (err error) {
	c.format, c.numbers.mark = "node-link JSON", '.'
	g := nodeLink{collector: c, json: newJSONWalker(t), byNumber: true}
	if g.weights, err = c.weightAttributes(); err != nil {
		return err
	}
	if err := g.readDocument(); err != nil {
		return g.json.explain(err)
	}
	nodes, err := g.resolve()
	if err != nil {
		return err
	}
	for _, e := range g.edges {
		c.edge(nodes[e.from], nodes[e.to], e.weight, g.direction == "undirected")
	}
	if g.direction == "" && !c.opts.Directed && !c.opts.Undirected {
		c.notef("the file gives no direction (--undirected reads each edge both ways)")
	}
	if g.unused != "" && c.weight == "" && c.columns == nil && !c.opts.Unweighted {
		c.notef("the attribute %s not used (--columns source,target,ATTRIBUTE can make it the weight)", show(g.unused))
	}
	return c.checkWeightFound()
}

func (g *nodeLink) readDocument() error {
	start, err := g.json.decoder.Token()
	if err != nil {
		return err
	}
	if start == json.Delim('[') { // as pandas writes records
		err = g.readList(start, "edges", g.readEdge)
	} else {
		err = g.json.within(start, g.readEntry)
	}
	if err != nil {
		return err
	}
	switch next, err := g.json.decoder.Token(); {
	case next == json.Delim('{'), next == json.Delim('['):
		return foreign("JSON lines: save it as CSV, as pandas.read_json(FILE, lines=True).to_csv does")
	case err == nil:
		return errors.New("more follows the end of the JSON")
	case !errors.Is(err, io.EOF):
		return err
	case slices.Contains(g.lists, "edges"):
		return nil
	case slices.Contains(g.keys, "adjacency"):
		return foreign("NetworkX's adjacency JSON: save the graph with node_link_data")
	}
	return fmt.Errorf("the file is JSON with the keys %s and no list of edges: %s; %s", listNames(g.keys), saveEdges, nodeLinkShape)
}

var errJSONLD = errors.New("the file is JSON-LD: " + toNTriples)

func (g *nodeLink) readEntry(key string) error {
	value, err := g.json.decoder.Token()
	if err != nil {
		return err
	}
	if g.json.depth == 1 && len(g.keys) < 20 {
		g.keys = append(g.keys, key)
	}
	switch list, object := value == json.Delim('['), value == json.Delim('{'); {
	case key == "@context", key == "@graph", key == "@id":
		return errJSONLD
	case list && key == "nodes":
		return g.readList(value, "nodes", g.readNode)
	case list && (key == "links" || key == "edges"):
		return g.readList(value, "edges", g.readEdge)
	case object && key == "nodes": // JSON Graph Format has them by id
		return g.json.within(value, func(id string) error {
			g.ids, g.names = append(g.ids, id), append(g.names, "")
			return g.json.skip(id)
		})
	case object && (key == "elements" || key == "options" || key == "graph" && len(g.keys) == 1):
		return g.json.within(value, g.readEntry)
	case key == "directed" && value == true, key == "type" && value == "directed":
		g.direction = "directed"
	case key == "directed" && value == false, key == "type" && value == "undirected":
		g.direction = "undirected"
	}
	return g.json.within(value, g.json.skip)
}

func (g *nodeLink) readList(start json.Token, kind string, read func(any) error) error {
	if slices.Contains(g.lists, kind) {
		return fmt.Errorf("it has two lists of %s: keep one", kind)
	}
	g.lists = append(g.lists, kind)
	count := 0
	return g.json.within(start, func(string) error {
		var item any
		if err := g.json.decoder.Decode(&item); err != nil {
			return err
		}
		count++
		if err := read(item); errors.Is(err, errJSONLD) {
			return err
		} else if err != nil {
			return fmt.Errorf("%s %d: %w", strings.TrimSuffix(kind, "s"), count, err)
		}
		return nil
	})
}

// fieldsOf returns an object's entries by their keys in lower case, with those that Cytoscape
// and Graphology keep one level down. A key that is in lower case already wins.
func fieldsOf(item any) map[string]any {
	object, _ := item.(map[string]any)
	fields := make(map[string]any, len(object))
	for _, level := range []any{object["metadata"], object["attributes"], object["data"], item} {
		entries, _ := level.(map[string]any)
		for _, key := range slices.Sorted(maps.Keys(entries)) {
			fields[strings.ToLower(key)] = entries[key]
		}
	}
	return fields
}

// identify returns what a node goes by. Either may be empty.
func identify(item any) (id, name string) {
	if _, ok := item.(map[string]any); !ok {
		return jsonText(item), ""
	}
	fields := fieldsOf(item)
	return cmp.Or(jsonText(fields["id"]), jsonText(fields["key"])), cmp.Or(jsonText(fields["name"]), jsonText(fields["label"]))
}

func (g *nodeLink) readNode(item any) error {
	id, name := identify(item)
	g.ids, g.names = append(g.ids, id), append(g.names, name)
	return nil
}

func (g *nodeLink) readEdge(item any) error {
	fields := fieldsOf(item)
	source, target := fields["source"], fields["target"]
	if source == nil && target == nil {
		source, target = fields["from"], fields["to"]
	}
	if fields["@id"] != nil {
		return errJSONLD
	} else if source == nil || target == nil {
		return fmt.Errorf("%s lacks a source or a target: %s; %s", show(jsonText(item)), saveEdges, nodeLinkShape)
	}
	var ends [2]string
	for i, end := range []any{source, target} {
		_, number := end.(json.Number)
		id, name := identify(end) // D3 replaces each end with its node
		ends[i], g.byNumber = cmp.Or(id, name), g.byNumber && number
	}
	u, v, err := g.mentioned.ends(ends[0], ends[1])
	if err != nil {
		return err
	}
	var best rankedWeight
	for rank, name := range g.weights {
		value, given := fields[name]
		if text := jsonText(value); given && (name != "value" || isFloat(text)) {
			best.offer(rank, cmp.Or(text, "null"))
		}
	}
	if len(g.edges) == 0 {
		for _, name := range slices.Sorted(maps.Keys(fields)) {
			if _, number := fields[name].(json.Number); number && !slices.Contains([]string{"source", "target", "from", "to", "id", "key", "index"}, name) {
				g.unused = cmp.Or(g.unused, name)
			}
		}
	}
	weight, err := g.weighRanked(best, g.weights)
	g.edges = append(g.edges, gmlEdge{u, v, weight})
	return err
}

// resolve adds the nodes, and returns the one that each end stands for. Ends are ids if they all
// can be, or else places in the list of nodes, or else names.
func (g *nodeLink) resolve() ([]uint32, error) {
	if len(g.ids) == 0 {
		g.ids, g.names = g.mentioned.ids, g.mentioned.names
	}
	places := make([]string, len(g.ids))
	for v := range places {
		places[v] = strconv.Itoa(v)
	}
	nodes, missing := g.match(g.ids)
	how := ""
	if nodes == nil && g.byNumber {
		nodes, _ = g.match(places)
		how = ", ends by their place in the list"
	}
	if nodes == nil {
		var unnamed string
		if nodes, unnamed = g.match(g.names); g.ids[0] == "" && !g.byNumber {
			missing = unnamed
		}
		how = ", ends by name"
	}
	if nodes == nil {
		return nil, fmt.Errorf("an edge refers to %s, which is not the id, name or place of exactly one node", show(missing))
	}
	// A node with no id goes by its name, or failing that by its place.
	hasIDs := !slices.Contains(g.ids, "")
	var listed roster
	for v, id := range g.ids {
		if !hasIDs {
			id = places[v]
		}
		u, err := listed.node(id)
		if int(u) != v {
			return nil, fmt.Errorf("two nodes have the id %s", show(id))
		} else if err == nil && !hasIDs {
			err = listed.name(u, cmp.Or(g.ids[v], g.names[v]))
		}
		if err != nil {
			return nil, err
		}
	}
	listed.addTo(g.collector, !hasIDs)
	g.ends += how
	return nodes, nil
}

// match finds each end among keys, or returns one that is not there exactly once.
func (g *nodeLink) match(keys []string) (nodes []uint32, missing string) {
	places := make(map[string]int, len(keys))
	for v, key := range keys {
		if _, twice := places[key]; twice {
			v = none
		}
		places[key] = v
	}
	nodes = make([]uint32, len(g.mentioned.ids))
	for i, end := range g.mentioned.ids {
		v, ok := places[end]
		if !ok || v == none {
			return nil, end
		}
		nodes[i] = uint32(v)
	}
	return nodes, ""
}
