// Package filter holds the ranking options: which nodes a row leaves out, and how it
// discounts the others. They act before a ranking is cut, so routes consult them as they
// go. A block holds plain scores, and only the aggregator multiplies them.
package filter

import (
	"math"
	"slices"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// MaxDegreeExponent keeps every discounted score well inside the range of a float32.
const MaxDegreeExponent = 2

// Options are a query's ranking options. Their names are stored with jobs.
type Options struct {
	// Kind, if set, is the only kind of node that a row holds.
	Kind string `json:",omitempty"`
	// ExcludeSources leaves out a row's own nodes.
	ExcludeSources bool
	// ExcludeNeighbors leaves out a source and a target that an edge leads between.
	ExcludeNeighbors bool `json:",omitempty"`
	// DegreeExponent is β. A score is divided by max(1, the target's in-edges)^β.
	DegreeExponent float64 `json:",omitempty"`
}

// Excludes reports whether the nodes that are left out differ from row to row.
func (o Options) Excludes() bool { return o.ExcludeSources || o.ExcludeNeighbors }

// Filter applies Options on a graph. It is not safe for concurrent use.
type Filter struct {
	options  Options
	g        *graph.Graph
	byTarget bool
	repeats  bool // the graph may list an edge several times

	// Once reading labels has cost as much as reading them all, ofKind holds the answers.
	labelsRead int
	ofKind     sparse.Set

	// Discounts are remembered: by number of in-edges, or for a hub by node.
	byEdges [hubEdges]float64
	ofHubs  map[uint32]float64
}

const hubEdges = 128

// New returns the Filter for rows that are sources or, with byTarget, targets.
func New(g *graph.Graph, options Options, byTarget bool) *Filter {
	return &Filter{options: options, g: g, byTarget: byTarget, repeats: g.Info().Repeats > 0}
}

// Row returns the factors of the row whose own nodes are given, in rising order. It
// returns nil if they are all 1.
func (f *Filter) Row(own []uint32) rank.Factor {
	o := &f.options
	if *o == (Options{}) {
		return nil
	}
	var sources, neighbours []uint32
	if o.ExcludeSources {
		sources = own
	}
	if o.ExcludeNeighbors {
		neighbours = f.neighbours(own)
	}
	ofTarget := 0.0
	if f.byTarget {
		ofTarget = f.Discount(own[0])
	}
	return func(v uint32) float64 {
		switch {
		case o.Kind != "" && !f.hasKind(v), has(sources, v), has(neighbours, v):
			return 0
		case f.byTarget:
			return ofTarget
		}
		return f.Discount(v)
	}
}

// Among returns the nodes of the kind that rows hold, or nil. It has them only once it has
// been asked of many.
func (f *Filter) Among() sparse.Set { return f.ofKind }

type kindKey string

func (f *Filter) hasKind(v uint32) bool {
	if f.ofKind != nil {
		return f.ofKind.Has(v)
	}
	if f.labelsRead++; f.labelsRead > f.g.Nodes()/8 {
		f.ofKind = graph.Memo(f.g, kindKey(f.options.Kind), func() sparse.Set {
			f.g.MemoBytes().Add(int64(f.g.Nodes() / 8))
			return sparse.NewSet(f.g.Nodes(), f.g.OfKind(f.options.Kind, 0)...)
		})
	}
	return f.g.HasKind(v, f.options.Kind)
}

func has(sorted []uint32, v uint32) bool {
	_, found := slices.BinarySearch(sorted, v)
	return found
}

// neighbours returns, in rising order, the far ends of the edges of a row's own nodes.
func (f *Filter) neighbours(own []uint32) []uint32 {
	edges := &f.g.Out
	if f.byTarget {
		edges = &f.g.In
	}
	all, _ := edges.Neighbours(own[0])
	if len(own) == 1 {
		return all
	}
	all = slices.Clone(all)
	for _, v := range own[1:] {
		more, _ := edges.Neighbours(v)
		all = append(all, more...)
	}
	slices.Sort(all)
	return all
}

// Discount returns what a target's scores are multiplied by.
func (f *Filter) Discount(target uint32) float64 {
	switch {
	case f.options.DegreeExponent == 0:
		return 1
	case f.g.In.Degree(target) < hubEdges:
		edges := f.inEdges(target)
		if f.byEdges[edges] == 0 {
			f.byEdges[edges] = f.discount(edges)
		}
		return f.byEdges[edges]
	case f.ofHubs == nil:
		f.ofHubs = map[uint32]float64{}
	}
	discount, ok := f.ofHubs[target]
	if !ok {
		discount = f.discount(f.inEdges(target))
		f.ofHubs[target] = discount
	}
	return discount
}

func (f *Filter) discount(edges int) float64 {
	return math.Pow(float64(max(1, edges)), -f.options.DegreeExponent)
}

// inEdges counts a repeated edge once, since it is one edge with the sum of the weights.
func (f *Filter) inEdges(v uint32) int {
	from, _ := f.g.In.Neighbours(v)
	count := len(from)
	for i := 1; f.repeats && i < len(from); i++ {
		if from[i] == from[i-1] {
			count--
		}
	}
	return count
}
