package graph

import (
	"math/bits"

	"github.com/cespare/xxhash/v2"
)

// labels maps nodes to labels and back. It is three flat arrays, so that a
// snapshot holds it as it is and the garbage collector has nothing to follow.
type labels struct {
	// The label of node v is text[offsets[v]:offsets[v+1]].
	offsets []uint64
	text    []byte
	// slots is a hash table with linear probing, a power of two long and at most
	// half full. A slot is 0, or holds node+1 in the bits that index the table
	// and part of the label's hash above them, which rules out most mismatches
	// without a look at the text.
	slots []uint32
	// indexed counts the nodes in slots, while a graph is being built.
	indexed int
}

// Label returns v's label. The string stays valid after Close.
func (g *Graph) Label(v uint32) string { return string(g.labels.of(v)) }

// Find returns the node that has the label, in expected constant time.
func (g *Graph) Find(label string) (uint32, bool) {
	return lookup(&g.labels, label, xxhash.Sum64String(label))
}

func newLabels() labels {
	return labels{offsets: []uint64{0}, slots: make([]uint32, slotsFor(0))}
}

// slotsFor returns the length of the hash table for that many nodes.
func slotsFor(nodes uint64) uint64 { return 2 << bits.Len64(max(nodes, 7)) }

func (l *labels) count() int { return len(l.offsets) - 1 }

func (l *labels) of(v uint32) []byte { return l.text[l.offsets[v]:l.offsets[v+1]] }

// lookup trusts nothing in l.slots, so opening a snapshot need not check them.
func lookup[T string | []byte](l *labels, label T, hash uint64) (uint32, bool) {
	mask := uint32(len(l.slots) - 1)
	at, tag := uint32(hash)&mask, uint32(hash>>32)&^mask
	for range l.slots {
		slot := l.slots[at]
		if slot == 0 {
			break
		}
		if v := slot&mask - 1; slot&^mask == tag && int(v) < l.count() && string(l.of(v)) == string(label) {
			return v, true
		}
		at = (at + 1) & mask
	}
	return 0, false
}

// add gives the next node to a new label, which lookup finds only after index.
func (l *labels) add(label []byte) uint32 {
	l.text = append(grow(l.text, len(label)), label...)
	l.offsets = append(grow(l.offsets, 1), uint64(len(l.text)))
	return uint32(l.count() - 1)
}

// index enters the nodes added since its last call into the table. They enter in
// order, also when it grows, so its layout depends on the labels alone.
func (l *labels) index() {
	if size := slotsFor(uint64(l.count())); size > uint64(len(l.slots)) {
		l.slots, l.indexed = make([]uint32, size), 0
	}
	// Hashing a group first lets the cache misses of its insertions overlap.
	var hashes [32]uint64
	for l.indexed < l.count() {
		group := hashes[:min(len(hashes), l.count()-l.indexed)]
		for i := range group {
			group[i] = xxhash.Sum64(l.of(uint32(l.indexed + i)))
		}
		for _, hash := range group {
			l.place(uint32(l.indexed), hash)
			l.indexed++
		}
	}
}

func (l *labels) place(v uint32, hash uint64) {
	mask := uint32(len(l.slots) - 1)
	at := uint32(hash) & mask
	for l.slots[at] != 0 {
		at = (at + 1) & mask
	}
	l.slots[at] = uint32(hash>>32)&^mask | (v + 1)
}

// grow makes room for n more elements by doubling. Append grows a large slice by
// a quarter, which leaves four times its final size behind as garbage.
func grow[T any](s []T, n int) []T {
	if len(s)+n <= cap(s) {
		return s
	}
	return append(make([]T, 0, 2*(len(s)+n)), s...)
}
