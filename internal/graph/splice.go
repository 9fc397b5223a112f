package graph

import (
	"slices"
	"strings"
	"unsafe"
)

// edit replaces the drop entries of one edge, which start at the index at, with put new ones.
type edit struct {
	edge
	at        uint64
	drop, put uint32
}

func (e edit) growth() int { return int(e.put) - int(e.drop) }

func (e edit) resizes() bool { return e.put != e.drop }

// run returns where row u lists v, or would, and how often. It looks no earlier than
// the index from. A row past the last is empty.
func (a *Adjacency) run(u, v uint32, from uint64) (at uint64, count int) {
	if int(u) >= len(a.Offsets)-1 {
		return uint64(len(a.Nodes)), 0
	}
	at, end := max(a.Offsets[u], from), a.Offsets[u+1]
	for hi := end; hi-at > 8; {
		if middle := (at + hi) / 2; a.Nodes[middle] < v {
			at = middle + 1
		} else {
			hi = middle
		}
	}
	for at < end && a.Nodes[at] < v {
		at++
	}
	for at+uint64(count) < end && a.Nodes[at+uint64(count)] == v {
		count++
	}
	return at, count
}

// splice returns a copy of old after edits that are in order. What each puts in is
// for write to set or, if that is nil, for the caller.
func splice[T any](old []T, edits []edit, write func(e edit, into []T)) []T {
	size := len(old)
	for _, e := range edits {
		size += e.growth()
	}
	spliced := unzeroed[T](size)
	rest, from := spliced, uint64(0)
	for _, e := range edits {
		rest = rest[copy(rest, old[from:e.at]):]
		if write != nil {
			write(e, rest[:e.put])
		}
		rest, from = rest[e.put:], e.at+uint64(e.drop)
	}
	copy(rest, old[from:])
	return spliced
}

// spliceOffsets returns the offsets of so many rows, which are no fewer, after the edits.
func spliceOffsets(old []uint64, edits []edit, rows int) []uint64 {
	offsets := unzeroed[uint64](rows + 1)
	done, shift := 0, uint64(0)
	upTo := func(end int) {
		if known := min(end, len(old)); done < known {
			addTo(offsets[done:known], old[done:known], shift)
			done = known
		}
		for ; done < end; done++ {
			offsets[done] = old[len(old)-1] + shift
		}
	}
	for _, e := range edits {
		upTo(int(e.from) + 1)
		shift += uint64(e.growth())
	}
	upTo(len(offsets))
	return offsets
}

func addTo(dst, src []uint64, shift uint64) {
	if shift == 0 {
		copy(dst, src)
		return
	}
	for ; len(src) >= 4 && len(dst) >= 4; dst, src = dst[4:], src[4:] {
		dst[0], dst[1], dst[2], dst[3] = src[0]+shift, src[1]+shift, src[2]+shift, src[3]+shift
	}
	for i, x := range src {
		dst[i] = x + shift
	}
}

// unzeroed returns n elements of any value. T must hold no pointer. Zeroing would take
// about as long as the copy that follows, and only a strings.Builder allocates without it.
func unzeroed[T any](n int) []T {
	if n == 0 {
		return nil
	}
	var b strings.Builder
	b.Grow(n * int(unsafe.Sizeof(*new(T))))
	b.WriteByte(0)
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.StringData(b.String()))), n)
}

// keep returns an array for the next revision to share: a copy, if it lies in a snapshot.
func keep[T any](array []T, borrowed bool) []T {
	if !borrowed {
		return array
	}
	return extended(array, 0)
}

// extended returns a copy of array, with room for so many more.
func extended[T any](array []T, more int) []T {
	return append(unzeroed[T](len(array) + more)[:0], array...)
}

func mapped[S, T any](array []S, f func(S) T) []T {
	result := unzeroed[T](len(array))
	for i, x := range array {
		result[i] = f(x)
	}
	return result
}

func fill[T any](array []T, value T) {
	for i := range array {
		array[i] = value
	}
}

func filled[T any](n int, value T) []T {
	array := unzeroed[T](n)
	fill(array, value)
	return array
}

func allAre(weights []float64, value float64) bool {
	return !slices.ContainsFunc(weights, func(w float64) bool { return w != value })
}
