package child

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/input"
	"github.com/pprflow/pprflow/internal/recommend"
	"github.com/pprflow/pprflow/messages"
)

// layout says how the arrays of a build hold a graph.
type layout struct {
	// Compressed is "rows" or "columns" if the sources' or the targets' array holds, as
	// 64-bit offsets, where each node's edges start.
	Compressed string
	// Kinds, if there are two, puts sources and targets in id spaces of their own.
	// An empty name stands for the default.
	Kinds []string
}

// build takes the edges' sources, targets and weights, which may be none, and then the
// labels of each id space. An edge's ends are places in those lists, so no edge costs a lookup.
func (c *call) build() ([]section, error) {
	r, b := &c.request, graph.NewBuilder()
	sources, targets, weights := c.next(), c.next(), arrayOf[float64](c.next())
	var kinds [2]string
	var from, to space
	var err error
	if names := r.Layout.Kinds; len(names) == 2 {
		kinds = [2]string{cmp.Or(names[0], recommend.UserKind), cmp.Or(names[1], recommend.ItemKind)}
		if from, err = addNodes(b, kinds[0]+":", c.next()); err == nil {
			to, err = addNodes(b, kinds[1]+":", c.next())
		}
	} else {
		from, err = addNodes(b, "", c.next())
		to = from
	}
	options := graph.BuildOptions{Undirected: r.File.Undirected, Dedupe: r.File.Dedupe, ReleaseMemory: true}
	if err == nil && r.Layout.Compressed == "rows" && from == to {
		rows := graph.Adjacency{Offsets: arrayOf[uint64](sources), Nodes: arrayOf[uint32](targets), Weights: weights}
		if g, ok := b.AdoptRows(rows, options); ok {
			return c.open(g, "", kinds)
		}
	}
	if err == nil {
		err = addEdges(b, r.Layout.Compressed, from, to, sources, targets, weights)
	}
	g := graph.Empty(r.File.Undirected)
	if err == nil && b.Nodes() > 0 {
		g, err = b.Build(options)
	}
	if err != nil {
		return nil, messages.ErrBadGraph.Withf("%v", err)
	}
	return c.open(g, "", kinds)
}

// space is a run of nodes.
type space struct{ first, count uint32 }

func addNodes(b *graph.Builder, prefix string, labels section) (space, error) {
	first, listed, label := b.Nodes(), 0, []byte(prefix)
	if labels.code == codeInt64 {
		for _, n := range arrayOf[int64](labels) {
			if listed++; prefix == "" && n >= 0 {
				b.Numbered(uint64(n))
			} else {
				b.Node(strconv.AppendInt(label[:len(prefix)], n, 10))
			}
		}
	} else {
		for _, text := range labels.labels() {
			label = append(label[:len(prefix)], text...)
			if err := input.CheckLabel(label); err != nil {
				return space{}, err
			}
			b.Node(label)
			listed++
		}
	}
	if b.Nodes() != first+listed {
		return space{}, fmt.Errorf("%d of the nodes repeat another", first+listed-b.Nodes())
	}
	return space{uint32(first), uint32(listed)}, nil
}

func addEdges(b *graph.Builder, compressed string, from, to space, sources, targets section, weights []float64) (err error) {
	us, vs := arrayOf[int32](sources), arrayOf[int32](targets)
	switch compressed {
	case "rows":
		us, err = expand(arrayOf[int64](sources), len(vs))
	case "columns":
		vs, err = expand(arrayOf[int64](targets), len(us))
	}
	if err != nil {
		return err
	}
	if len(us) != len(vs) || weights != nil && len(weights) != len(us) {
		return fmt.Errorf("there are %d sources, %d targets and %d weights", len(us), len(vs), len(weights))
	}
	for i := range us {
		u, v, weight := uint32(us[i]), uint32(vs[i]), 1.0
		if u >= from.count || v >= to.count {
			return fmt.Errorf("edge %d is from %d to %d, outside %d × %d", i, us[i], vs[i], from.count, to.count)
		}
		if weights != nil {
			weight = weights[i]
		}
		b.AddEdge(from.first+u, to.first+v, weight)
	}
	return nil
}

// expand returns the node of each edge, given where each node's edges start.
func expand(offsets []int64, edges int) ([]int32, error) {
	nodes, start := make([]int32, edges), int64(0)
	for v := 1; v < len(offsets); v++ {
		if offsets[v] < start || offsets[v] > int64(edges) {
			return nil, fmt.Errorf("indptr[%d] is %d, want %d to %d", v, offsets[v], start, edges)
		}
		for ; start < offsets[v]; start++ {
			nodes[start] = int32(v - 1)
		}
	}
	return nodes[:start], nil
}
