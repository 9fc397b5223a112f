package sparse

import "math/bits"

// Set is a set of nodes, one bit a node.
type Set []uint64

// NewSet returns a set with room for the nodes below n, holding those given.
func NewSet(n int, nodes ...uint32) Set {
	s := make(Set, (n+63)/64)
	s.Add(nodes...)
	return s
}

// Add puts nodes in the set.
func (s Set) Add(nodes ...uint32) {
	for _, v := range nodes {
		s[v/64] |= 1 << (v % 64)
	}
}

// Remove takes nodes out of the set.
func (s Set) Remove(nodes ...uint32) {
	for _, v := range nodes {
		s[v/64] &^= 1 << (v % 64)
	}
}

// Has reports whether v is in the set.
func (s Set) Has(v uint32) bool { return s[v/64]>>(v%64)&1 != 0 }

// Keep drops from a list the nodes that are not in the set. A nil Set keeps them all.
func (s Set) Keep(nodes []uint32) []uint32 {
	if s == nil {
		return nodes
	}
	count := 0
	for _, v := range nodes {
		nodes[count] = v
		count += Count(s.Has(v))
	}
	return nodes[:count]
}

// Drain empties the set, and returns its members in rising order.
func (s Set) Drain() []uint32 {
	size := 0
	for _, word := range s {
		size += bits.OnesCount64(word)
	}
	return s.AppendDrain(make([]uint32, 0, size))
}

// AppendDrain is Drain into the caller's memory.
func (s Set) AppendDrain(members []uint32) []uint32 {
	for i, word := range s {
		for ; word != 0; word &= word - 1 {
			members = append(members, uint32(i*64+bits.TrailingZeros64(word)))
		}
	}
	clear(s)
	return members
}

// Ranks numbers the members of a set from 0, in rising order. It stands in for
// a table indexed by node, at a sixteenth of the memory.
type Ranks struct {
	words []rankWord
	size  int
}

type rankWord struct {
	members uint64
	before  int
}

// NewRanks numbers the distinct nodes in lists, all of which are below n.
func NewRanks(n int, lists ...[]uint32) Ranks {
	r := Ranks{words: make([]rankWord, (n+63)/64)}
	for _, list := range lists {
		for _, v := range list {
			r.words[v/64].members |= 1 << (v % 64)
		}
	}
	for i := range r.words {
		r.words[i].before = r.size
		r.size += bits.OnesCount64(r.words[i].members)
	}
	return r
}

// Len returns the number of members.
func (r *Ranks) Len() int { return r.size }

// Bytes returns the memory that r takes.
func (r *Ranks) Bytes() int { return 16 * len(r.words) }

// Rank returns the number of members below v, and whether v is one itself.
func (r *Ranks) Rank(v uint32) (int, bool) {
	w := r.words[v/64]
	bit := uint64(1) << (v % 64)
	return w.before + bits.OnesCount64(w.members&(bit-1)), w.members&bit != 0
}

// Renumber writes to dst the entries of v that are at members, with ranks for nodes, and
// returns their number. dst must be as long as v.
func (r *Ranks) Renumber(dst, v Vector[float32]) (count int) {
	words, ranks, kept, values := r.words, dst.Nodes, dst.Values[:len(dst.Nodes)], v.Values[:len(v.Nodes)]
	for i, node := range v.Nodes {
		w := &words[node/64]
		upTo := w.members << (^node % 64) // the node's own bit is now the highest
		ranks[count], kept[count] = uint32(w.before+bits.OnesCount64(upTo)-1), values[i]
		count += int(upTo >> 63)
	}
	return count
}

// Members returns the members in rising order.
func (r *Ranks) Members() []uint32 {
	s := make(Set, len(r.words))
	for i, w := range r.words {
		s[i] = w.members
	}
	return s.Drain()
}

// RanksOf numbers the distinct nodes of vectors, all of which are below n.
func RanksOf(n int, vectors []Vector[float32]) Ranks {
	lists := make([][]uint32, len(vectors))
	for i, v := range vectors {
		lists[i] = v.Nodes
	}
	return NewRanks(n, lists...)
}
