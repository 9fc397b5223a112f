package exact

import (
	"testing"

	"github.com/pprflow/pprflow/internal/graph"
)

func TestNormalisersAreBoundedByBytes(t *testing.T) {
	const nodes = 1 << 18
	b := graph.NewBuilder()
	for v := range uint64(nodes - 1) {
		b.AddEdge(b.Numbered(v), b.Numbered(nodes-1), 1)
	}
	g, err := b.Build(graph.BuildOptions{})
	if err != nil {
		t.Fatal(err)
	}
	solves := func(dampings int) (count int) {
		for i := range dampings {
			alpha := 0.1 + float64(i)/1000
			if !HasNormaliser(g, alpha, 1e-4) {
				count++
			}
			if _, err := NormaliserOf(t.Context(), g, alpha, 1e-4); err != nil {
				t.Fatal(err)
			}
		}
		return count
	}
	if first, second := solves(20), solves(20); first != 20 || second != 0 {
		t.Errorf("two rounds of 20 dampings took %d and %d solves", first, second)
	}
	solves(70)
	if bytes, kept := g.MemoBytes().Load(), len(normalisersOf(g).recent); bytes != keptBytes || kept*8*nodes != keptBytes {
		t.Errorf("%d normalisers count as %d bytes, want %d", kept, bytes, keptBytes)
	}
}
