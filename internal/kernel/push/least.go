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

// AppendLeast appends to dst the entries of p + α·r that are above bar.
func (p *Pusher) AppendLeast(dst *sparse.Vector[float64], bar float64) {
	for _, v := range p.touched {
		// The cell's value is at least r, and this one test passes over most.
		if c := &p.cells[v]; sparse.Count(p.alpha*c.value > bar)|sparse.Count(c.slot != 0) == 0 {
			continue
		}
		if least := p.Least(v); least > bar {
			dst.Append(v, least)
		}
	}
}

// Split is for a forward push. It sets onward to the (1 − α)·r that is not sure, and high
// to the nodes that have been pushed or whose α·r is above bar.
func (p *Pusher) Split(onward *sparse.Vector[float32], high *[]uint32, bar float64) {
	onward.Truncate(0)
	out, list := onward.Extend(len(p.touched)), sparse.Resize((*high)[:0], len(p.touched))
	moving, count, damping := 0, 0, 1-p.alpha
	bar /= p.alpha
	for _, v := range p.touched {
		c := &p.cells[v]
		r := float32(damping * c.value)
		out.Nodes[moving], out.Values[moving], list[count] = v, r, v
		moving += sparse.Count(r > 0)
		count += sparse.Count(c.value > bar) | sparse.Count(c.slot != 0)
	}
	onward.Truncate(moving)
	*high = list[:count]
}

// High reports whether Split lists v.
func (p *Pusher) High(v uint32, bar float64) bool {
	return p.cells[v].value > bar/p.alpha || p.cells[v].slot != 0
}

// ReachedAll reports whether every node that the push has reached has been pushed, so
// that it can reach no other.
func (p *Pusher) ReachedAll() bool { return len(p.touched) == p.settled.Len() }
