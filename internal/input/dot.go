package input

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pprflow/pprflow/internal/input/dot"
	"github.com/pprflow/pprflow/internal/phrase"
)

// isDOT passes over NetworkX's "graph theory {'weight': 2}", which is an edge.
func isDOT(head []byte) bool {
	for line := range content(head) {
		start := string(line[:min(len(line), 200)])
		if _, dict := dictDialect([][]byte{line}); dict && (strings.Contains(start, "':") || strings.HasPrefix(start, "graph") && strings.HasSuffix(start, "{}")) {
			return false
		} else if hasPrefix(start, "digraph ", "graph ", "strict ") && strings.HasSuffix(start, "{") {
			return true // even if its name is malformed
		}
		break
	}
	return dot.Starts(head)
}

// readDOT reads a graph in Graphviz's language.
func readDOT(t *text, c *collector) error {
	c.format = "DOT"
	weights, err := c.weightAttributes()
	if err != nil {
		return err
	}
	g, line, err := dot.Read(t.Reader, append(slices.Clone(weights), "dir"))
	if errors.Is(err, dot.ErrShort) {
		return fmt.Errorf("%w: %w", errTruncated, err)
	} else if err != nil {
		return atLine(line, err)
	}
	// Doxygen, pprof and others make up ids such as Node1, which mean nothing to a user.
	madeUp := all(g.IDs, func(id string) bool {
		stem := strings.ToLower(strings.TrimRight(id, "0123456789"))
		return stem != strings.ToLower(id) && (stem == "n" || stem == "node")
	})
	var nodes roster
	for i, id := range g.IDs {
		v, err := nodes.node(id)
		if label := g.Labels[i]; err == nil && madeUp && label != `\N` && len(label) <= maxLabel {
			err = nodes.name(v, label)
		}
		if err != nil {
			return err
		}
	}
	nodes.addTo(c, madeUp)
	redrawn := 0
	for _, e := range g.Edges {
		var best rankedWeight
		for rank, name := range weights {
			if text := e.Attributes[name]; name != "value" || isFloat(text) {
				best.offer(rank, text)
			}
		}
		weight, err := c.weighRanked(best, weights)
		if err != nil {
			return atLine(e.Line, err)
		}
		if dir := e.Attributes["dir"]; dir != "" && (g.Directed && dir != "forward" || !g.Directed && dir != "none") {
			redrawn++
		}
		c.edge(e.From, e.To, weight, !g.Directed)
	}
	if g.Merged > 0 {
		c.notef("%s dropped, as the graph is strict", phrase.Count(g.Merged, "repeat"))
	}
	if redrawn > 0 {
		c.notef("%s read as written, whatever arrowheads dir draws", phrase.Count(redrawn, "edge"))
	}
	return c.checkWeightFound()
}
