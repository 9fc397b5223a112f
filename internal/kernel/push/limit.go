package push

import "math"

// Limit bounds what the targets of one call of [Targets.Push] may take. The zero value
// is no limit.
type Limit struct {
	// Entries bounds the nodes that they reach between them, and Edges those that each reads.
	Entries, Edges int64
	// Reserve is the part of Entries that each is sure of, whatever those before it took.
	Reserve int64

	taken int64
}

// Take reports whether a target may have so many entries, given how many targets come
// after it. If so it takes them off the limit.
func (l *Limit) Take(entries, later int) bool {
	if !l.allows(entries, later) {
		return false
	}
	l.taken += int64(entries)
	return true
}

func (l *Limit) allows(entries, later int) bool {
	return l.Entries == 0 || l.taken+int64(entries)+int64(later)*l.Reserve <= l.Entries
}

// lastEdge returns the count at which a push that starts at the given one must stop.
func (l *Limit) lastEdge(edges int64) int64 {
	if l.Edges == 0 {
		return math.MaxInt64
	}
	return edges + l.Edges
}
