package input

import (
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/phrase"
)

// maxCompared is how many labels are searched for other spellings, which bounds the time that takes.
const maxCompared = 100_000

// placeholders are what programs write where a value is missing.
const placeholders = `- -- ? . -1 NA N/A n/a #N/A <NA> NaN nan null NULL Null None none nil \N unknown Unknown UNKNOWN undefined`

// warn notes what is valid in a graph that has been read, but seldom meant.
func (c *collector) warn(g *graph.Graph) {
	c.warnOfFirstRow(g)
	if c.integerRows < c.listed {
		c.warnOfSpellings(g)
		c.warnOfPlaceholders(g)
	}
}

// edgesAt counts the edges at a node.
func edgesAt(g *graph.Graph, v uint32) int {
	if g.Info().Undirected {
		return g.Out.Degree(v)
	}
	return g.Out.Degree(v) + g.In.Degree(v)
}

// warnOfFirstRow points out a first row that was read as an edge, but looks like a header.
func (c *collector) warnOfFirstRow(g *graph.Graph) {
	const enough = 4
	row := c.firstRow
	if len(row) != 2 || c.listed < enough {
		return
	}
	plain := func(cell string) bool {
		return len(cell) < 60 && hasLetter(cell) && cell[0] != '-' &&
			!strings.ContainsFunc(cell, func(r rune) bool {
				return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-.", r)
			})
	}
	nodes, err := strconv.Atoi(row[0])
	switch {
	case err == nil && row[1] == strconv.Itoa(c.listed-1) && nodes <= g.Nodes() && g.Nodes() <= nodes+2:
		c.notef("the first row was read as an edge (if it counts the nodes and edges, put # before it)")
	case all(row, plain) && row[0] != row[1] && firstEdgeStandsAlone(g) && c.listed >= g.Nodes()-2:
		c.notef("the first edge touches no other: give --columns %s,%s if it is a header", row[0], row[1])
	}
}

// firstEdgeStandsAlone allows for repeats, since each part of a table may have the header.
func firstEdgeStandsAlone(g *graph.Graph) bool {
	targets, _ := g.Out.Neighbours(0)
	return len(targets) > 0 && all(targets, func(v uint32) bool { return v == 1 }) && edgesAt(g, 0) == len(targets) && edgesAt(g, 1) == len(targets)
}

// warnOfSpellings counts the labels that differ from an earlier one only by Unicode form or letter case.
func (c *collector) warnOfSpellings(g *graph.Graph) {
	for _, difference := range []struct {
		name  string
		usual func(string) string
	}{
		{"Unicode form", norm.NFC.String},
		{"letter case", strings.ToLower},
	} {
		// Labels that are as usual are in the graph's own table, so only the rest are kept here.
		seen := map[string]string{}
		var example [2]string
		count := 0
		for v := range uint32(min(g.Nodes(), maxCompared)) {
			label := g.Label(v)
			usual := difference.usual(label)
			if usual == label {
				continue
			}
			other, found := seen[usual]
			if !found {
				seen[usual], other = label, usual
				_, found = g.Find(usual)
			}
			if found {
				if count++; count == 1 {
					example = [2]string{label, other}
				}
			}
		}
		if count > 0 {
			c.notef("%s kept apart from another only by %s, such as %s and %s", phrase.Count(count, "label"), difference.name, show(example[0]), show(example[1]))
		}
	}
}

// warnOfPlaceholders points out a missing value that has become a node with many edges.
func (c *collector) warnOfPlaceholders(g *graph.Graph) {
	const few = 2
	prefixes := []string{""}
	if c.kinds.apart {
		prefixes = []string{c.kinds.names[0] + ":", c.kinds.names[1] + ":"}
	}
	for _, prefix := range prefixes {
		for word := range strings.FieldsSeq(placeholders) {
			if v, ok := g.Find(prefix + word); ok && edgesAt(g, v) > max(few, 2*c.listed/g.Nodes()) {
				c.notef("%s is a node with %s, though it may stand for a missing value", show(prefix+word), phrase.Count(edgesAt(g, v), "edge"))
			}
		}
	}
}
