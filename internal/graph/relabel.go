package graph

import (
	"math"

	"github.com/cespare/xxhash/v2"
)

// absent stands for the node of a label that has none.
const absent = math.MaxUint32

func (l *labels) find(label []byte) uint32 {
	if v, ok := lookup(l, label, xxhash.Sum64(label)); ok {
		return v
	}
	return absent
}

// labelGroup finds several labels together, so that their cache misses overlap.
type labelGroup struct {
	labels [64][]byte
	nodes  [64]uint32
	hashes [64]uint64
	// touched keeps the loads that fetch memory early from being optimised away.
	touched byte
}

// find sets the first count of nodes.
func (g *labelGroup) find(l *labels, count int) {
	mask := uint32(len(l.slots) - 1)
	for i, label := range g.labels[:count] {
		g.hashes[i] = xxhash.Sum64(label)
	}
	for i, hash := range g.hashes[:count] {
		g.nodes[i] = l.slots[uint32(hash)&mask]&mask - 1
	}
	var starts [len(g.nodes)]uint64
	for i, v := range g.nodes[:count] {
		starts[i] = l.offsets[min(v, uint32(l.count()))]
	}
	for _, start := range starts[:count] {
		if start < uint64(len(l.text)) {
			g.touched += l.text[start]
		}
	}
	for i, label := range g.labels[:count] {
		v, ok := lookup(l, label, g.hashes[i])
		if g.nodes[i] = v; !ok {
			g.nodes[i] = absent
		}
	}
}

// with returns the labels followed by fresh ones.
func (l *labels) with(fresh [][]byte, borrowed bool) labels {
	if len(fresh) == 0 {
		return labels{offsets: keep(l.offsets, borrowed), text: keep(l.text, borrowed), slots: keep(l.slots, borrowed)}
	}
	size := 0
	for _, label := range fresh {
		size += len(label)
	}
	next := labels{offsets: extended(l.offsets, len(fresh)), text: extended(l.text, size), slots: extended(l.slots, 0), indexed: l.count()}
	for _, label := range fresh {
		next.add(label)
	}
	next.index()
	return next
}

// without returns the labels followed by fresh ones, less those of the given nodes.
func (l *labels) without(gone map[uint32]bool, fresh [][]byte) labels {
	next := labels{offsets: make([]uint64, 1, 1+l.count()+len(fresh)), text: make([]byte, 0, len(l.text))}
	for v := range uint32(l.count() + len(fresh)) {
		switch {
		case gone[v]:
		case int(v) < l.count():
			next.add(l.of(v))
		default:
			next.add(fresh[int(v)-l.count()])
		}
	}
	next.index()
	return next
}
