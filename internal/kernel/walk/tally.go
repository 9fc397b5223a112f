package walk

import "github.com/pprflow/pprflow/internal/kernel/sparse"

// Tally appends to y a source's estimate of x_s: its settled part, plus 1/w for
// each of its walks at the node where that ended. The settled nodes come first,
// in their own order.
func Tally[T float32 | float64](p *Pool, y *sparse.Vector[T], settled sparse.Vector[T], starts Starts, w float64) {
	reached := p.Count(starts)
	visits, weight := p.visits, 0.0
	if w > 0 {
		weight = 1 / w
	}

	start := y.Len()
	out := y.Extend(settled.Len() + len(reached))
	for i, v := range settled.Nodes {
		out.Nodes[i], out.Values[i] = v, T(float64(settled.Values[i])+weight*float64(visits[v]))
		visits[v] = 0
	}
	count := settled.Len()
	for _, v := range reached {
		n := visits[v]
		visits[v] = 0
		out.Nodes[count], out.Values[count] = v, T(weight*float64(n))
		count += sparse.Count(n != 0)
	}
	y.Truncate(start + count)
}

// Visits returns how many of the walks that were counted ended at v.
func (p *Pool) Visits(v uint32) uint32 { return p.visits[v] }

// Often lists, in dst's memory, those of some nodes that have more than so many Visits.
func (p *Pool) Often(dst, nodes []uint32, visits uint32) []uint32 {
	list, count := sparse.Resize(dst[:0], len(nodes)), 0
	for _, v := range nodes {
		list[count] = v
		count += sparse.Count(p.visits[v] > visits)
	}
	return list[:count]
}

// Uncount takes back a Count, given what that returned.
func (p *Pool) Uncount(reached []uint32) {
	for _, v := range reached {
		p.visits[v] = 0
	}
}

// Count counts a source's walks, and returns the nodes that they reached. If any died,
// the list holds the number of nodes too, with no Visits. Uncount must come before the
// next Count.
func (p *Pool) Count(starts Starts) []uint32 {
	reached := p.count(starts)
	p.visits[p.walker.dead()] = 0
	return reached
}

func (p *Pool) count(starts Starts) []uint32 {
	walks := starts.Walks()
	p.Used += int64(walks)
	visits, distinct := p.visits, 0
	if walks >= 2*len(visits) {
		// With so many, it is cheaper to look at every node afterwards.
		for lo := 0; lo < len(starts.Nodes); lo += lookahead {
			p.countRuns(starts, lo, min(lo+lookahead, len(starts.Nodes)))
		}
		p.reached = sparse.Resize(p.reached[:0], len(visits))
		for v, n := range visits {
			p.reached[distinct] = uint32(v)
			distinct += sparse.Count(n != 0)
		}
		return p.reached[:distinct]
	}

	list := p.gather(starts, walks)
	for _, v := range list {
		n := visits[v]
		visits[v] = n + 1
		list[distinct] = v
		distinct += sparse.Count(n == 0)
	}
	return list[:distinct]
}

// warm reads both ends of some nodes' runs, so that their waits for memory overlap.
func (p *Pool) warm(starts Starts, lo, hi int) {
	ends, shares, warmth := p.ends, p.shares, uint32(0)
	for i, v := range starts.Nodes[lo:hi] {
		warmth += ends[shares[v].base] + ends[shares[v].base+max(starts.Count(lo+i), 1)-1]
	}
	p.warmth = warmth
}

func (p *Pool) countRuns(starts Starts, lo, hi int) {
	ends, shares, visits := p.ends, p.shares, p.visits
	p.warm(starts, lo, hi)
	for i, v := range starts.Nodes[lo:hi] {
		for _, end := range ends[shares[v].base:][:starts.Count(lo+i)] {
			visits[end]++
		}
	}
}

// gather lists the ends of a source's walks.
func (p *Pool) gather(starts Starts, walks int) []uint32 {
	const slack = 16 // how far a loop may write past the end
	p.reached = sparse.Resize(p.reached[:0], walks+slack)
	p.list(p, starts, p.reached)
	return p.reached[:walks]
}

// listFunc is the loop of gather.
type listFunc func(p *Pool, starts Starts, list []uint32)

func listPlain(p *Pool, starts Starts, list []uint32) {
	const stride = 8 // a short run is copied whole, past its end, without a loop
	ends, shares := p.ends, p.shares
	at := 0
	for i, count := range starts.Counts {
		if i%lookahead == 0 {
			p.warm(starts, i, min(i+lookahead, len(starts.Counts)))
		}
		from := ends[shares[starts.Nodes[i]].base:]
		if count <= stride && len(from) >= stride {
			run := [stride]uint32(from)
			*(*[stride]uint32)(list[at:]) = run
		} else {
			copy(list[at:], from[:count])
		}
		at += int(count)
	}
	for i, v := range starts.Nodes[len(starts.Counts):] {
		list[at+i] = ends[shares[v].base]
	}
}
