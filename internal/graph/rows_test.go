package graph

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func builderOfNumbers(nodes int) *Builder {
	b := NewBuilder()
	for v := range uint64(nodes) {
		b.Numbered(v)
	}
	return b
}

func TestAdoptedRowsGiveTheSnapshotOfTheirEdges(t *testing.T) {
	for seed := range uint64(120) {
		rng := rand.New(rand.NewPCG(seed, 0))
		nodes, opts := 1+rng.IntN(12), BuildOptions{Dedupe: seed%2 == 0}
		weigh := []func() float64{nil, func() float64 { return 2.5 }, func() float64 { return 1 + float64(rng.IntN(3)) }}[seed%3]
		listed, rows := builderOfNumbers(nodes), Adjacency{Offsets: []uint64{0}}
		for u := range uint32(nodes) {
			targets := make([]uint32, max(rng.IntN(5), 1-int(u)))
			for i := range targets {
				targets[i] = rng.Uint32N(uint32(nodes))
			}
			slices.Sort(targets)
			for _, v := range targets {
				weight := 1.0
				if weigh != nil {
					weight = weigh()
					rows.Weights = append(rows.Weights, weight)
				}
				listed.AddEdge(u, v, weight)
			}
			rows.Nodes = append(rows.Nodes, targets...)
			rows.Offsets = append(rows.Offsets, uint64(len(rows.Nodes)))
		}
		built, err := listed.Build(opts)
		adopted, ok := builderOfNumbers(nodes).AdoptRows(rows, opts)
		if err != nil || !ok {
			t.Fatalf("seed %d: Build gave %v, and AdoptRows %v", seed, err, ok)
		}
		var want, got bytes.Buffer
		_, _ = built.WriteTo(&want)
		if _, err := adopted.WriteTo(&got); err != nil || !bytes.Equal(got.Bytes(), want.Bytes()) {
			t.Errorf("seed %d: the snapshots differ (%v)", seed, err)
		}
	}
}

func TestRowsThatAGraphCouldNotHoldAreLeftToBuild(t *testing.T) {
	for name, rows := range map[string]Adjacency{
		"unsorted":        {Offsets: []uint64{0, 2, 2}, Nodes: []uint32{1, 0}},
		"no such node":    {Offsets: []uint64{0, 2, 2}, Nodes: []uint32{1, 2}},
		"falling offsets": {Offsets: []uint64{0, 3, 2}, Nodes: []uint32{0, 1}},
		"too few rows":    {Offsets: []uint64{0, 2}, Nodes: []uint32{0, 1}},
		"a zero":          {Offsets: []uint64{0, 1, 2}, Nodes: []uint32{0, 1}, Weights: []float64{1, 0}},
		"NaN":             {Offsets: []uint64{0, 1, 2}, Nodes: []uint32{0, 1}, Weights: []float64{1, math.NaN()}},
	} {
		b := builderOfNumbers(2)
		if _, ok := b.AdoptRows(rows, BuildOptions{}); ok || b.Nodes() != 2 {
			t.Errorf("%s: got %v, and a builder of %d nodes", name, ok, b.Nodes())
		}
	}
}
