package graph

import (
	"bytes"
	"slices"
)

// A node's kind is the part of its label before the first colon, as in user:7. A label
// with no colon has none.

// HasKind reports whether v is of a kind, which must hold no colon.
func (g *Graph) HasKind(v uint32, kind string) bool {
	label := g.labels.of(v)
	return len(label) > len(kind) && label[len(kind)] == ':' && string(label[:len(kind)]) == kind
}

// OfKind returns the first so many nodes of a kind, or all of them if most is 0.
func (g *Graph) OfKind(kind string, most int) (nodes []uint32) {
	for v := range uint32(g.Nodes()) {
		if g.HasKind(v, kind) {
			if nodes = append(nodes, v); len(nodes) == most {
				break
			}
		}
	}
	return nodes
}

// Kinds returns the first so many kinds, in the order of their first nodes.
func (g *Graph) Kinds(most int) (kinds []string) {
	for v := uint32(0); int(v) < g.Nodes() && len(kinds) < most; v++ {
		kind, _, found := bytes.Cut(g.labels.of(v), []byte(":"))
		if found && len(kind) > 0 && !slices.ContainsFunc(kinds, func(k string) bool { return k == string(kind) }) {
			kinds = append(kinds, string(kind))
		}
	}
	return kinds
}
