//go:build linux

package main

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/messages"
)

// drawn is a query whose lists can still be shortened.
type drawn struct {
	shape            string
	sources, targets []string
	settings         messages.Query
	top              int
}

var shapes = []string{"matrix", "matrix", "matrix", "sets", "pairs", "one target", "one source", "sources", "top targets", "targets", "top sources"}

func pick[T any](rng *rand.Rand, values ...T) T { return values[rng.IntN(len(values))] }

func drawQuery(g *graph.Graph, rng *rand.Rand) (d drawn, err error) {
	d.shape, d.top = pick(rng, shapes...), pick(rng, 10, 20, 100)
	d.settings = messages.Query{
		Graph: "g", RandomSeed: rng.Uint64(),
		Damping: new(pick(rng, 0.3, 0.5, 0.85, 0.85, 0.85, 0.85, 0.95, 0.99)),
		Epsilon: new(pick(rng, 0.5, 0.1, 0.1, 0.1, 0.03, 0.003)),
		Delta:   pick(rng, nil, nil, nil, new(1e-3), new(1e-6), new(1e-7), new(1e-9)),
	}
	if d.sources, err = drawList(g, rng); err == nil {
		d.targets, err = drawList(g, rng)
	}
	return d, err
}

// drawList returns 1 to 4,096 nodes: uniform, clustered, or in proportion to their in-edges.
func drawList(g *graph.Graph, rng *rand.Rand) (labels []string, err error) {
	count := min(int(math.Exp2(12*math.Sqrt(rng.Float64()))), g.Nodes()/2)
	var nodes []uint32
	switch rng.IntN(4) {
	case 0:
		nodes, _ = generate.Clustered(g, count, rng.Uint64()) // which not every graph allows
	case 1:
		for range count {
			nodes = append(nodes, pick(rng, g.Out.Nodes...))
		}
	}
	if nodes == nil {
		nodes, err = generate.Uniform(g, count, rng.Uint64())
	}
	for _, v := range nodes {
		labels = append(labels, g.Label(v))
	}
	return labels, err
}

// shorten cuts the lists to an eighth, and reports whether that changed the query.
func (d *drawn) shorten() bool {
	before := d.String()
	d.sources, d.targets = d.sources[:(len(d.sources)+7)/8], d.targets[:(len(d.targets)+7)/8]
	return d.String() != before
}

func (d drawn) query() messages.Query {
	q := d.settings
	pair := func(count int, source, target func(i int) int) {
		for i := range count {
			q.Pairs = append(q.Pairs, []string{d.sources[source(i)], d.targets[target(i)]})
		}
	}
	first, each := func(int) int { return 0 }, func(i int) int { return i }
	switch d.shape {
	case "matrix":
		q.Sources, q.Targets = d.sources, d.targets
	case "sets":
		q.Targets = d.targets
		for i := 0; i < len(d.sources); i += 10 {
			q.Personalization = append(q.Personalization, messages.SeedSet{Nodes: d.sources[i:min(i+10, len(d.sources))]})
		}
	case "pairs":
		pair(min(len(d.sources), len(d.targets)), each, each)
	case "one target":
		pair(len(d.sources), each, first)
	case "one source":
		pair(len(d.targets), first, each)
	case "sources": // a row can have a score at every node, so these are few
		q.Sources = d.sources[:(len(d.sources)+63)/64]
	case "targets":
		q.Targets = d.targets[:(len(d.targets)+63)/64]
	case "top targets":
		q.Sources, q.Top = d.sources, d.top
	case "top sources":
		q.Targets, q.Top = d.targets, d.top
	}
	return q
}

func (d drawn) String() string {
	q, delta := d.query(), "-"
	if q.Delta != nil {
		delta = fmt.Sprint(*q.Delta)
	}
	return fmt.Sprintf("%-11s %4d × %-4d top %-3d damping %-4g ε %-5g δ %-5s",
		d.shape, len(q.Sources)+len(q.Personalization)+len(q.Pairs), len(q.Targets), q.Top, *q.Damping, *q.Epsilon, delta)
}
