package exact

// system is what a sweep reads and writes. The assembly knows its layout.
type system struct {
	y          []lanes
	offsets    []uint64
	nodes      []uint32
	weights    []float64
	outOffsets []uint64
	damping    float64
}

// sweepFunc updates the nodes from lo up to hi, of which only the first has a
// restart term, and adds to rise how much Σ y·d rose. It requires lo < hi.
type sweepFunc func(s *system, lo, hi int, restart, rise *lanes)

// flush is added and taken away again, which turns a value too small to matter
// into zero before it becomes a subnormal float and slows every sum.
const flush = 0x1p-900

func sweepPlain(s *system, lo, hi int, restart, rise *lanes) {
	for v := lo; v < hi; v++ {
		var sum lanes
		for e := s.offsets[v]; e < s.offsets[v+1]; e++ {
			weight := 1.0
			if s.weights != nil {
				weight = s.weights[e]
			}
			for lane, y := range &s.y[s.nodes[e]] {
				sum[lane] += weight * y
			}
		}
		degree := float64(max(s.outOffsets[v+1]-s.outOffsets[v], 1))
		for lane := range sum {
			y := (restart[lane]+s.damping*sum[lane])/degree + flush - flush
			rise[lane] += (y - s.y[v][lane]) * degree
			s.y[v][lane] = y
		}
		restart = &noRestart
	}
}
