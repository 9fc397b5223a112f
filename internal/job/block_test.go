package job

import (
	"slices"
	"testing"

	"github.com/pprflow/pprflow/internal/plan"
)

func TestASparseBlockKeepsItsScoresAndIsChecked(t *testing.T) {
	j := &Tile{Spec: Spec{Nodes: 100, Shape: plan.Matrix, Targets: []uint32{10, 20, 30, 40}}, Rows: Rows{Nodes: []uint32{1, 2}}}
	fresh := func() *Block { return MatrixBlock([]uint32{0, 1}, []float32{0, 0, 0, 0, 0, 0, 0, 0.5}) }
	b := fresh()
	if err := j.checkBlock(b); err != nil || !b.Sparse || !slices.Equal(b.Ends, []uint32{0, 1}) || b.Nodes[0] != 3 || b.Narrow[0] != 0.5 {
		t.Fatalf("got %+v, with error %v", b, err)
	}
	for name, damage := range map[string]func(*Block){
		"a place past the columns": func(b *Block) { b.Nodes[0] = 4 },
		"no places":                func(b *Block) { b.Nodes = nil },
		"wide values":              func(b *Block) { b.Narrow, b.Wide = nil, []float64{0.5} },
		"called dense":             func(b *Block) { b.Sparse = false },
	} {
		b := fresh()
		if damage(b); j.checkBlock(b) == nil {
			t.Errorf("a block with %s passed", name)
		}
	}
}
