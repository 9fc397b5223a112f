package pprflow

import "weak"

// Newest points at the edges of the revision that g holds in memory.
func Newest(g *Graph) weak.Pointer[uint32] { return weak.Make(&g.revisions.newest.graph.Out.Nodes[0]) }
