package stages

import (
	"slices"
	"testing"
)

func TestASparseBlockKeepsItsScoresAndIsChecked(t *testing.T) {
	j := &job{Nodes: 100, Seeds: []uint32{1, 2}, Distinct: []uint32{10, 20, 30, 40}, TileEnds: []uint32{2}}
	fresh := func() *block { return matrixBlock([]uint32{0, 1}, []float32{0, 0, 0, 0, 0, 0, 0, 0.5}) }
	b := fresh()
	if err := j.checkBlock(0)(b); err != nil || !b.Sparse || !slices.Equal(b.Ends, []uint32{0, 1}) || b.Nodes[0] != 3 || b.Narrow[0] != 0.5 {
		t.Fatalf("got %+v, with error %v", b, err)
	}
	for name, damage := range map[string]func(*block){
		"a place past the columns": func(b *block) { b.Nodes[0] = 4 },
		"no places":                func(b *block) { b.Nodes = nil },
		"wide values":              func(b *block) { b.Narrow, b.Wide = nil, []float64{0.5} },
		"called dense":             func(b *block) { b.Sparse = false },
	} {
		b := fresh()
		if damage(b); j.checkBlock(0)(b) == nil {
			t.Errorf("a block with %s passed", name)
		}
	}
}
