// Package product multiplies the sources' estimates Y by the targets'
// residuals R, the last step of the estimator and often the dearest.
//
// R is kept by node, so that an entry of Y scales one row of it. A few nodes
// are near most targets and take most of the multiplications. Their rows are
// stored dense, as 16-bit floats, and multiplied with vector instructions a
// cache-sized panel at a time. The other rows stay sparse.
package product

import (
	"errors"
	"fmt"
	"math"
	"math/bits"

	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

const (
	// Columns is the most targets in a Matrix.
	Columns = 1024
	// StripColumns is the most targets in a Strip.
	StripColumns = 128

	// RelativeRounding and AbsoluteRounding bound what narrow floats cost: a
	// product y·r is off by at most RelativeRounding·(y·r) plus
	// AbsoluteRounding·limit·‖y‖₁. Half of the former goes to 16-bit values, an
	// eighth to entries, and the rest covers float32 sums of runLength terms.
	RelativeRounding = 0x1p-10
	// AbsoluteRounding is for the values too small for a 16-bit float.
	AbsoluteRounding = 0x1p-29

	// top is what the largest residual is scaled to, near the top of a 16-bit float.
	top = 0x1p15
)

// An entry is a float32 whose ten lowest bits hold its column. It can be used
// as its value without unpacking, which is off by under 2⁻¹³.
const columnMask = Columns - 1

// Strip is some columns of R, arranged by node. It is how residuals travel.
type Strip struct {
	// Nodes rise. Each has the next Lengths[i] of Entries.
	Nodes   []uint32
	Lengths []uint8
	Entries []uint32
}

// Arranger is scratch space for making strips. It is not safe for concurrent use.
type Arranger struct {
	// Both are by node, and zero between uses.
	next []uint32
	seen sparse.Set
}

// NewArranger returns an Arranger for a graph of n nodes.
func NewArranger(n int) *Arranger { return &Arranger{make([]uint32, n), sparse.NewSet(n)} }

// Strip arranges up to StripColumns residuals as the columns from first on, which
// must lie between two multiples of StripColumns. No value may exceed limit.
func (a *Arranger) Strip(residuals []sparse.Vector[float32], first int, limit float64) Strip {
	return a.Strips(residuals, first, limit, 1)[0]
}

// Strips is Strip, cut into ranges of nodes. Their number is a power of two.
func (a *Arranger) Strips(residuals []sparse.Vector[float32], first int, limit float64, ranges int) []Strip {
	next, seen := a.next, a.seen
	for _, r := range residuals {
		for _, v := range r.Nodes {
			next[v]++
			seen[v/64] |= 1 << (v % 64)
		}
	}
	size := 0
	for _, word := range seen {
		size += bits.OnesCount64(word)
	}
	nodes, lengths := make([]uint32, size), make([]uint8, size)
	strips, ends := make([]Strip, ranges), make([]uint32, ranges+1)
	count, total := 0, uint32(0)
	for r := range strips {
		lo := count
		for i := r; i < len(seen); i += ranges { // a word of the set is one of the range's runs
			for word := seen[i]; word != 0; word &= word - 1 {
				v := uint32(i*64 + bits.TrailingZeros64(word))
				nodes[count], lengths[count] = v, uint8(next[v])
				next[v], total = total, total+next[v]
				count++
			}
		}
		strips[r].Nodes, strips[r].Lengths, ends[r+1] = nodes[lo:count:count], lengths[lo:count:count], total
	}
	clear(seen)

	entries, scale := make([]uint32, total), float32(top/limit)
	for j, r := range residuals {
		column, values := uint32(first+j), r.Values[:len(r.Nodes)]
		for i, v := range r.Nodes {
			at := next[v]
			next[v] = at + 1
			// The floor keeps an entry clear of the slow subnormal floats.
			entries[at] = max(math.Float32bits(values[i]*scale), 64<<23)&^columnMask | column
		}
	}
	for _, v := range nodes {
		next[v] = 0
	}
	for r := range strips {
		strips[r].Entries = entries[ends[r]:ends[r+1]:ends[r+1]]
	}
	return strips
}

// Check reports whether s is fit to use in a Matrix on a graph of n nodes.
func (s *Strip) Check(n int) error {
	total := 0
	for _, length := range s.Lengths {
		total += int(length)
	}
	if len(s.Lengths) != len(s.Nodes) || total != len(s.Entries) {
		return fmt.Errorf("%d nodes have %d lengths, which count %d of %d entries", len(s.Nodes), len(s.Lengths), total, len(s.Entries))
	}
	largest := uint32(0)
	for _, e := range s.Entries {
		largest = max(largest, e)
	}
	if largest > math.Float32bits(1.01*top) {
		return errors.New("a residual is negative, not finite or above its threshold")
	}
	return sparse.CheckBelow(s.Nodes, n)
}

// toHalf rounds an entry to an IEEE 16-bit float. One below the normal range,
// 2⁻²⁹ of the limit, becomes the least normal value.
func toHalf(entry uint32) uint16 {
	return uint16((max(entry, 113<<23) - 112<<23 + 1<<12) >> 13)
}
