package exact

import (
	"bytes"
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/pprflow/pprflow/internal/change"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/messages"
)

func revise(t *testing.T, g *graph.Graph, changes ...messages.Change) *graph.Graph {
	t.Helper()
	packed, err := change.Pack(changes)
	if err == nil {
		g, err = g.Apply([]graph.Update{{Changes: packed}}, 0)
	}
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// Revisions are asked for in any order, also on branches that the line has left.
func TestARepairedNormaliserKeepsItsTolerance(t *testing.T) {
	type revision struct {
		g *graph.Graph
		z []float64
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for seed := range uint64(12) {
		rng, m := rand.New(rand.NewPCG(seed, 0)), &graphtest.Model{Undirected: seed%4 == 3}
		alpha, tolerance := []float64{0.15, 0.01, 0.9}[seed%3], []float64{1e-2, 1e-4, Tolerance / 2}[seed/4]
		g := graph.Empty(m.Undirected)
		var all []revision
		for i := range 120 {
			changes := graphtest.RandomChanges(rng, 60, seed%2 == 0)
			parent := g
			g = revise(t, parent, changes...)
			if m.Apply(changes, 0); g.Nodes() == 0 {
				continue
			}
			stops, z := m.Stops(alpha), make([]float64, g.Nodes())
			for v := range z {
				z[v] = floats.Sum(stops.RawRowView(v))
			}
			all = append(all, revision{g, z})
			if ctx := t.Context(); i%5 == 0 {
				if i%10 == 0 {
					ctx = cancelled
				}
				_ = ReadNormaliser(ctx, revise(t, parent, graphtest.RandomChanges(rng, 90, true)...), alpha, tolerance, func(Normaliser) {})
			}
			asked := all[max(0, len(all)-1-int(rng.ExpFloat64()*float64(i%3)))]
			err := ReadNormaliser(t.Context(), asked.g, alpha, tolerance, func(got Normaliser) {
				for v, want := range asked.z {
					if !(math.Abs(got.At(uint32(v))-want) <= tolerance*want) {
						t.Fatalf("seed %d, update %d: Z of node %d is %v, want %v within %g", seed, i, v, got.At(uint32(v)), want, tolerance)
					}
				}
			})
			if err != nil {
				t.Fatal(err)
			}
		}
	}
}

func TestARepairStaysNearTheChange(t *testing.T) {
	const nodes, alpha, tolerance = 1000, 0.15, 1e-4
	path := messages.Change{Op: messages.OpAdd, Sources: graphtest.Labels(0, nodes-1), Targets: graphtest.Labels(1, nodes)}
	first := revise(t, graph.Empty(false), path)
	second := revise(t, first, messages.Change{Op: messages.OpAdd, Sources: []string{"n500"}, Targets: []string{"new"}})
	var z []Normaliser
	for i, g := range []*graph.Graph{first, second} {
		if has := HasNormaliser(g, alpha, tolerance); has != (i > 0) {
			t.Errorf("at revision %d, HasNormaliser is %t", i+1, has)
		}
		if err := ReadNormaliser(t.Context(), g, alpha, tolerance, func(got Normaliser) { z = append(z, slices.Clone(got)) }); err != nil {
			t.Fatal(err)
		}
	}
	if !slices.Equal(z[0][:400], z[1][:400]) || !slices.Equal(z[0][501:], z[1][501:nodes]) || z[0][500] == z[1][500] {
		t.Error("the repair changed nodes far from the new edge, or not its source")
	}
}

// A service has one open snapshot for all the graphs that were created empty, or put from one file.
func TestGraphsFromOneSnapshotKeepTheirOwnNormalisers(t *testing.T) {
	const nodes, alpha, tolerance = 1000, 0.15, 1e-4
	var file bytes.Buffer
	if _, err := graph.Empty(false).WriteTo(&file); err != nil {
		t.Fatal(err)
	}
	empty, err := graph.Read(file.Bytes())
	if err != nil {
		t.Fatal(err)
	}
	lower, upper := graphtest.Labels(0, nodes-1), graphtest.Labels(1, nodes)
	graphs := []*graph.Graph{
		revise(t, empty, messages.Change{Op: messages.OpAdd, Sources: lower, Targets: upper}),
		revise(t, empty, messages.Change{Op: messages.OpAdd, Sources: upper, Targets: lower}),
	}
	for _, g := range graphs {
		if err := ReadNormaliser(t.Context(), g, alpha, tolerance, func(Normaliser) {}); err != nil {
			t.Fatal(err)
		}
	}
	for i, g := range graphs {
		if !HasNormaliser(g, alpha, tolerance) {
			t.Errorf("graph %d must solve for Z again", i)
		}
	}
}
