package exact

import "math"

// residual is what a pass that works out the residuals of half the lanes reads and writes.
type residual struct {
	// total gathers the sum of x times the degree.
	total wide
	// restart is the restart term of every row of the call. scale multiplies the results.
	restart, scale wide

	x []wide
	// The results go to the lanes of out from firstOut on.
	out            []narrow
	firstOut       int
	rows           []row
	diagonals      []diagonal
	reads          []uint32
	weights        []float64
	alpha, damping float64
	// neglect is the part of an equation's own term up to which its residual counts as zero.
	neglect float64
}

type residualFunc func(r *residual, first, lo, hi, read int) int

func residualPlain(r *residual, first, lo, hi, read int) int {
	quads := quadsOf(&r.x[0][first], len(r.x), Lanes/2)
	for p := lo; p < hi; p++ {
		end := read + group*int(r.rows[p].groups)
		var in [quad]float64
		in[0], in[1], in[2], in[3] = gather(quads, Lanes/2/quad, r.reads, r.weights, read, end)
		read = end
		d := r.diagonals[p]
		for i, sum := range in {
			lane := first + i
			x := r.x[p][lane]
			own := (d.leave + r.alpha*d.loop) * x
			off := r.restart[lane] + r.damping*sum - own
			if math.Abs(off) <= r.neglect*math.Abs(own) {
				off = 0
			}
			r.out[p][r.firstOut+lane] = float32(off * r.scale[lane])
			r.total[lane] += d.degree() * x
		}
	}
	return read
}
