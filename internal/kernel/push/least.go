package push

import "github.com/pprflow/pprflow/internal/kernel/sparse"

// A walk stops where it starts with probability α. So p + α·r is sure, and a lower bound
// on the value that a push is for. This file reads a push in that way.

// Least returns p + α·r at v.
func (p *Pusher) Least(v uint32) float64 {
	c := &p.cells[v]
	least := p.alpha * c.value
	if p.backward {
		least /= float64(c.degree)
	}
	if c.slot != 0 {
		least += p.settled.Values[c.slot-1]
	}
	return least
}

// AppendLeast appends to dst the entries of p + α·r at some nodes.
func (p *Pusher) AppendLeast(dst *sparse.Vector[float64], nodes []uint32) {
	out := dst.Extend(len(nodes))
	for i, v := range nodes {
		out.Nodes[i], out.Values[i] = v, p.Least(v)
	}
}

// high is 1 for a cell that has been pushed or that holds more than most, and otherwise 0.
// Which it is is close to random, so the loops below do not branch on it.
func (c *cell) high(most float64) int {
	return sparse.Count(c.value > most) | sparse.Count(c.slot != 0)
}

// High lists, in dst's memory, nodes among which are all whose p + α·r is above bar.
func (p *Pusher) High(dst []uint32, bar float64) []uint32 {
	list, count, most := sparse.Resize(dst[:0], len(p.touched)), 0, bar/p.alpha
	for _, v := range p.touched {
		list[count] = v
		count += p.cells[v].high(most)
	}
	return list[:count]
}

// AppendLow appends to dst those of some nodes that High does not list.
func (p *Pusher) AppendLow(dst, nodes []uint32, bar float64) []uint32 {
	list, count, most := sparse.Resize(dst, len(dst)+len(nodes)), len(dst), bar/p.alpha
	for _, v := range nodes {
		list[count] = v
		count += 1 - p.cells[v].high(most)
	}
	return list[:count]
}

// Split is High for a forward push, and also sets onward to the (1 − α)·r that is not sure.
func (p *Pusher) Split(onward *sparse.Vector[float32], dst []uint32, bar float64) []uint32 {
	onward.Truncate(0)
	out, list := onward.Extend(len(p.touched)), sparse.Resize(dst[:0], len(p.touched))
	moving, count, damping, most := 0, 0, 1-p.alpha, bar/p.alpha
	for _, v := range p.touched {
		c := &p.cells[v]
		r := float32(damping * c.value)
		out.Nodes[moving], out.Values[moving], list[count] = v, r, v
		moving += sparse.Count(r > 0)
		count += c.high(most)
	}
	onward.Truncate(moving)
	return list[:count]
}

// ReachedAll reports whether every node that the push has reached has been pushed, so
// that it can reach no other.
func (p *Pusher) ReachedAll() bool { return len(p.touched) == p.settled.Len() }
