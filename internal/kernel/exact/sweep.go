package exact

// system is what a sweep reads and writes. The assembly knows its layout.
type system struct {
	y          []lanes
	offsets    []uint64
	nodes      []uint32 // from edge number firstEdge on
	firstEdge  uint64
	weights    []float64
	outOffsets []uint64
	terms      []term
	damping    float64
}

const (
	// ahead is how many edges early the assembly fetches a y.
	ahead = 24
	// overread is how many entries of nodes it may read past a node's last.
	overread = ahead + 4
)

// sums is what a sweep adds up over the nodes.
type sums struct {
	net, rise    lanes // of lag times the change in y, and of that where y rose
	total, stuck lanes // of d·y, and of that where the node dangles
	// held is −1 for a lane that a sweep must leave as it is.
	held lanes
}

// sweepFunc updates the nodes from lo up to hi, of which only the first has a
// restart term, and adds to sum. It requires lo < hi.
type sweepFunc func(s *system, lo, hi int, restart *lanes, sum *sums)

// flush is added and taken away again, which turns a value too small to matter
// into zero before it becomes a subnormal float and slows every sum.
const flush = 0x1p-900

func sweepPlain(s *system, lo, hi int, restart *lanes, sum *sums) {
	for v := lo; v < hi; v++ {
		var in lanes
		for e := s.offsets[v]; e < s.offsets[v+1]; e++ {
			weight := 1.0
			if s.weights != nil {
				weight = s.weights[e]
			}
			for lane, y := range &s.y[s.nodes[e-s.firstEdge]] {
				in[lane] += weight * y
			}
		}
		edges := float64(s.outOffsets[v+1] - s.outOffsets[v])
		degree, loop := max(edges, 1), s.terms[v].loop
		for lane, old := range s.y[v] {
			if sum.held[lane] < 0 {
				continue
			}
			y := (restart[lane]+s.damping*max(0, in[lane]-loop*old))/(degree-s.damping*loop) + flush - flush
			s.y[v][lane] = y
			change := s.terms[v].lag * (y - old)
			sum.net[lane] += change
			sum.rise[lane] += max(change, 0)
			sum.total[lane] += degree * y
			sum.stuck[lane] += (degree - edges) * y
		}
		restart = &noRestart
	}
}
