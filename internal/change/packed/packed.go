// Package packed is the binary form of an update's changes, which a graph applies and
// its log stores.
package packed

import (
	"encoding/binary"
	"math"
	"slices"
)

// MaxLabel is the most bytes in a node's label, wherever it comes from.
const MaxLabel = 1 << 14

// Changes holds an update's changes. It is empty if they list nothing.
//
// It is stored for good. Format 1 is the byte 1, and then for each change:
//
//	a byte      the Op, plus 128 if there are weights
//	a uvarint   the number of edges or nodes
//	a uvarint   the size of the labels
//	the labels  each a uvarint length and its text; an edge's source, then its target
//	the weights a little-endian float64 for each edge
type Changes []byte

const (
	format     = 1
	hasWeights = 128
)

// Op is what a change does.
type Op byte

// The ops, whose numbers are stored.
const (
	Add Op = iota
	Set
	Remove
	Clear
	Delete
)

// TakesNodes reports whether the op lists nodes, and not edges.
func (op Op) TakesNodes() bool { return op == Clear || op == Delete }

// TakesWeights reports whether the op may list weights.
func (op Op) TakesWeights() bool { return op == Add || op == Set }

// ValidWeight reports whether w is finite and not negative.
func ValidWeight(w float64) bool { return w >= 0 && w <= math.MaxFloat64 }

// Append adds a valid change. For an op that takes nodes, those are the sources, and
// there are no targets.
func (p Changes) Append(op Op, sources, targets []string, weights []float64) Changes {
	if len(sources) == 0 {
		return p
	}
	size := 0
	for _, labels := range [][]string{sources, targets} {
		for _, label := range labels {
			size += 1 + len(label)
			for rest := len(label) >> 7; rest > 0; rest >>= 7 {
				size++
			}
		}
	}
	head := byte(op) | hasWeights
	if !slices.ContainsFunc(weights, func(w float64) bool { return w != 1 }) {
		head, weights = byte(op), nil
	}
	if p = slices.Grow(p, 2+2*binary.MaxVarintLen64+size+8*len(weights)); len(p) == 0 {
		p = append(p, format)
	}
	p = binary.AppendUvarint(append(p, head), uint64(len(sources)))
	p = binary.AppendUvarint(p, uint64(size))
	for i, source := range sources {
		if p = p.withLabel(source); len(targets) > 0 {
			p = p.withLabel(targets[i])
		}
	}
	for _, w := range weights {
		p = binary.LittleEndian.AppendUint64(p, math.Float64bits(w))
	}
	return p
}

func (p Changes) withLabel(label string) Changes {
	return append(binary.AppendUvarint(p, uint64(len(label))), label...)
}
