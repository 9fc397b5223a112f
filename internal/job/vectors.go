package job

import (
	"fmt"
	"slices"

	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// Vectors is a list of sparse vectors in three flat arrays.
type Vectors struct {
	Ends    []uint32
	Entries sparse.Vector[float32]
}

// VectorsOf returns a copy of a list.
func VectorsOf(list []sparse.Vector[float32]) Vectors {
	var v Vectors
	total := 0
	for _, x := range list {
		total += x.Len()
		v.Ends = append(v.Ends, uint32(total))
	}
	v.Entries.Extend(total)
	for i, x := range list {
		copy(v.At(i).Nodes, x.Nodes)
		copy(v.At(i).Values, x.Values)
	}
	return v
}

// End closes the vector whose entries were appended last.
func (v *Vectors) End() { v.Ends = append(v.Ends, uint32(v.Entries.Len())) }

// Reset empties v, and keeps its memory.
func (v *Vectors) Reset() {
	v.Ends = v.Ends[:0]
	v.Entries.Truncate(0)
}

// AppendByRange appends to each of ranges the part of y that lies in that range of nodes.
func AppendByRange(ranges []Vectors, y sparse.Vector[float32], splitter *product.Splitter) {
	for r, part := range splitter.Split(y, len(ranges)) {
		room := ranges[r].Entries.Extend(part.Len())
		copy(room.Nodes, part.Nodes)
		copy(room.Values, part.Values)
		ranges[r].End()
	}
}

// At returns vector i, which shares v's memory.
func (v *Vectors) At(i int) sparse.Vector[float32] { return v.Entries.Slice(Span(v.Ends, i)) }

// AppendTo appends all the vectors to a list.
func (v *Vectors) AppendTo(list []sparse.Vector[float32]) []sparse.Vector[float32] {
	for i := range v.Ends {
		list = append(list, v.At(i))
	}
	return list
}

func (v *Vectors) check(count, nodes int) error {
	if len(v.Ends) != count || !slices.IsSorted(v.Ends) || count > 0 && int(v.Ends[count-1]) != v.Entries.Len() {
		return fmt.Errorf("it does not hold %d vectors", count)
	}
	return v.Entries.Check(nodes)
}
