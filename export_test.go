package pprflow

import (
	"context"
	"weak"

	"github.com/pprflow/pprflow/internal/local"
)

// Newest points at the edges of g's latest revision.
func Newest(g *Graph) (edges weak.Pointer[uint32]) {
	_ = g.revisions.Use(context.Background(), func(v *local.Version) error {
		edges = weak.Make(&v.Graph.Out.Nodes[0])
		return nil
	})
	return edges
}
