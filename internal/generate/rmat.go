package generate

import (
	"cmp"
	"fmt"
	"math"
)

// RMAT is the recursive matrix model, whose degrees are as skewed as a social
// network's. Each edge descends the adjacency matrix, choosing the top left, top
// right or bottom left quarter with probability A, B or C, and otherwise the
// bottom right. Self-loops and repeated edges are kept.
type RMAT struct {
	// Scale gives the graph 2^Scale nodes.
	Scale   int
	Edges   int64
	A, B, C float64
}

// Graph500 returns the R-MAT model of that benchmark, with 16 edges to a node.
func Graph500(scale int) RMAT {
	return RMAT{Scale: scale, Edges: 16 << min(max(scale, 0), 31), A: 0.57, B: 0.19, C: 0.19}
}

// Draw returns edges that take O(Scale) time each. The nodes are renumbered, so
// that the hubs do not lie together in memory.
func (m RMAT) Draw(randomSeed uint64) (Edges, error) {
	if err := cmp.Or(
		checkRange("scale", m.Scale, 1, 31), checkRange("edges", m.Edges, 0, 1<<40),
		checkRange("a", m.A, 0, 1), checkRange("b", m.B, 0, 1), checkRange("c", m.C, 0, 1),
	); err != nil {
		return Edges{}, err
	}
	if sum := m.A + m.B + m.C; sum > 1+1e-9 {
		return Edges{}, fmt.Errorf("a, b and c add up to %.6g, want at most 1", sum)
	}
	return Edges{1 << m.Scale, func(yield func(u, v uint32) bool) {
		source, quarters := newSource(randomSeed, forEdges), m.quarters()
		shuffle := shuffle{scale: m.Scale, key: source.Uint64()}
		for range m.Edges {
			var ends, bits uint64 // ends has the source above the target
			for level := range m.Scale {
				if level%4 == 0 {
					bits = source.Uint64()
				}
				quarter := uint64(quarters[uint16(bits)])
				ends, bits = ends<<1|quarter>>1<<32|quarter&1, bits>>16
			}
			if !yield(shuffle.of(ends>>32), shuffle.of(ends)) {
				return
			}
		}
	}}, nil
}

// quarters maps 16 random bits to a quarter, with no branch to mispredict.
func (m RMAT) quarters() *[1 << 16]uint8 {
	table := new([1 << 16]uint8)
	for _, bound := range []float64{m.A, m.A + m.B, m.A + m.B + m.C} {
		for i := int(math.Round(bound * float64(len(table)))); i < len(table); i++ {
			table[i]++
		}
	}
	return table
}

// shuffle permutes the numbers below 2^scale: each of its steps can be undone.
type shuffle struct {
	scale int
	key   uint64
}

func (s shuffle) of(v uint64) uint32 {
	mask := uint64(1)<<s.scale - 1
	v = (v + s.key) * 0x9e3779b97f4a7c15 & mask
	v ^= v >> (s.scale/2 + 1)
	return uint32(v * (s.key>>32 | 1) & mask)
}
