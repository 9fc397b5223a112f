// Package sparse holds the vectors and sets of nodes that the kernels share.
package sparse

import (
	"fmt"
	"math"
)

// Vector is a list of distinct nodes, in no promised order, with a value for each.
type Vector[T float32 | float64] struct {
	Nodes  []uint32
	Values []T
}

// Unit returns the vector that is 1 at v.
func Unit(v uint32) Vector[float64] {
	return Vector[float64]{Nodes: []uint32{v}, Values: []float64{1}}
}

// Len returns the number of entries.
func (v Vector[T]) Len() int { return len(v.Nodes) }

// Sum returns the sum of the values.
func (v Vector[T]) Sum() float64 {
	sum := 0.0
	for _, x := range v.Values {
		sum += float64(x)
	}
	return sum
}

// Slice returns the entries from lo up to hi, sharing v's memory.
func (v Vector[T]) Slice(lo, hi int) Vector[T] {
	return Vector[T]{v.Nodes[lo:hi:hi], v.Values[lo:hi:hi]}
}

// Append adds an entry.
func (v *Vector[T]) Append(node uint32, value T) {
	v.Nodes, v.Values = append(v.Nodes, node), append(v.Values, value)
}

// Truncate keeps the first n entries, and all the memory.
func (v *Vector[T]) Truncate(n int) { v.Nodes, v.Values = v.Nodes[:n], v.Values[:n] }

// Extend adds n entries of unspecified content, and returns them to be filled.
func (v *Vector[T]) Extend(n int) Vector[T] {
	start := v.Len()
	v.Nodes, v.Values = Resize(v.Nodes, start+n), Resize(v.Values, start+n)
	return v.Slice(start, start+n)
}

// Check reports whether v is fit to use on a graph of n nodes: its nodes are in
// range, and its values finite and not negative.
func (v Vector[T]) Check(n int) error {
	if len(v.Nodes) != len(v.Values) {
		return fmt.Errorf("%d nodes have %d values", len(v.Nodes), len(v.Values))
	}
	if err := CheckValues(v.Values); err != nil {
		return err
	}
	return CheckBelow(v.Nodes, n)
}

// CheckValues reports a value that is negative or not finite.
func CheckValues[T float32 | float64](values []T) error {
	for _, x := range values {
		if !(x >= 0 && float64(x) <= math.MaxFloat64) {
			return fmt.Errorf("the value %v is negative or not finite", x)
		}
	}
	return nil
}

// CheckBelow reports an index that is not below n.
func CheckBelow(indices []uint32, n int) error {
	for _, i := range indices {
		if int(i) >= n {
			return fmt.Errorf("the index %d is not below %d", i, n)
		}
	}
	return nil
}

// Convert returns a copy of v with values of another width. It reuses the
// memory of dst, which may be the zero Vector.
func Convert[To, From float32 | float64](dst Vector[To], v Vector[From]) Vector[To] {
	dst.Truncate(0)
	copy(dst.Extend(v.Len()).Nodes, v.Nodes)
	for i, x := range v.Values {
		dst.Values[i] = To(x)
	}
	return dst
}

// Resize returns s with length n, keeping its content and doubling its memory
// when that is too small. New elements are unspecified.
func Resize[T any](s []T, n int) []T {
	if n <= cap(s) {
		return s[:n]
	}
	grown := make([]T, n, max(n, 2*cap(s)))
	copy(grown, s)
	return grown
}

// Count is 1 if b holds and 0 if not. It compiles to no branch, which lets a
// loop filter unpredictable data: write every element, and advance by Count.
func Count(b bool) int {
	if b {
		return 1
	}
	return 0
}
