package walk

import (
	"context"
	"fmt"
	"slices"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// A table holds the ends of the first few walks from each of a run of nodes, in order:
// as many as a forward push can ask for if it leaves at most perEdge walks for each
// out-edge. One process takes them, and any number of pools start from them.

func tableCount(g *graph.Graph, v uint32, perEdge float64) uint32 {
	return uint32(min(perEdge*float64(max(g.Out.Degree(v), 1)), MaxWalks)) + 1
}

// TableSize returns about how many walks the tables of all nodes hold.
func TableSize(nodes, edges int, perEdge float64) float64 {
	return perEdge*float64(edges) + float64(nodes)
}

// Table takes the walks of the nodes from lo up to hi, and returns their ends.
func (p *Pool) Table(ctx context.Context, lo, hi uint32, perEdge float64) ([]uint32, error) {
	var all Starts
	for v := lo; v < hi; v++ {
		all.Nodes, all.Counts = append(all.Nodes, v), append(all.Counts, tableCount(p.walker.g, v, perEdge))
	}
	if p.Need(all); p.Needed() > MaxWalks {
		return nil, ErrTooManyWalks
	}
	if err := p.Walk(ctx); err != nil {
		return nil, err
	}
	ends := make([]uint32, 0, all.Walks())
	for i, v := range all.Nodes {
		ends = append(ends, p.Ends(v, all.Counts[i])...)
	}
	return ends, nil
}

// Fill gives an empty pool the walks of tables that cover all nodes, in order. It
// requires that they were made with the pool's own settings, and that no end is
// above the number of nodes. It fails if they hold too few or too many.
func (p *Pool) Fill(tables [][]uint32, perEdge float64) error {
	g, held, next := p.walker.g, 0, uint64(0)
	for _, table := range tables {
		held += len(table)
	}
	for v := range uint32(g.Nodes()) {
		next += uint64(tableCount(g, v, perEdge))
	}
	if uint64(held) != next || held > MaxWalks {
		return fmt.Errorf("the tables hold %d walks, want %d", held, next)
	}
	p.ends, p.known = slices.Grow(p.ends[:0], held), sparse.Resize(p.known[:0], g.Nodes())
	for _, table := range tables {
		p.ends = append(p.ends, table...)
	}
	base := uint32(0)
	for v := range uint32(g.Nodes()) {
		count := tableCount(g, v, perEdge)
		p.shares[v], p.stocks[v], p.known[v] = share{base, count}, stock{count, count}, v
		base += count
	}
	return nil
}
