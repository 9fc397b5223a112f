package exact

import (
	"math"
	"unsafe"
)

// This file and residual.go have the two inner loops in plain Go. The assembly knows the
// layout of their types. Each loop takes the rows from lo up to hi, whose reads begin at
// the one given, and returns where they end. It requires lo < hi.

type (
	// narrow is a cache line with a value for every lane, and wide one for half of them.
	narrow = [Lanes]float32
	wide   = [Lanes / 2]float64
)

// sweep is what a sweep reads and writes.
type sweep struct {
	sums
	// active is 1 for a lane that is swept, and 0 for one that is left as it is.
	active narrow
	// overshoot is the part of a step that goes past solving the row's equation, where
	// all its edges are mutual. With a relaxation factor ω, that is 1 − 1/ω.
	overshoot narrow

	y []narrow
	// The right-hand side of row lo+i is rhs[i·stride].
	rhs            []narrow
	stride         int
	rows           []row
	reads          []uint32
	weights        []float32
	alpha, damping float32
}

// sums is what a sweep gathers over its rows, with d for a row's degree.
type sums struct {
	// left is at least the sum of the sizes of the residuals that the steps leave, and
	// net is their plain sum.
	left, net narrow
	// mass is the sum of d·|y|. step is the largest step, and peak the largest |y|.
	mass, step, peak narrow
	// total is the sum of d·y.
	total [Lanes]float64
}

// flush is added to a step and taken away again, which turns one too small to matter
// into zero before it becomes a subnormal float and slows every sum.
const flush = 0x1p-80

// A loop takes some of the lanes, starting at first.
type sweepFunc func(s *sweep, first, lo, hi, read int) int

// quad is as many lanes as plain Go keeps in registers.
const quad = 4

func sweepPlain(s *sweep, first, lo, hi, read int) int {
	first &= Lanes - quad
	quads := quadsOf(&s.y[0][first], len(s.y), Lanes)
	for p := lo; p < hi; p++ {
		r := &s.rows[p]
		end := read + group*int(r.groups)
		var in [quad]float32
		in[0], in[1], in[2], in[3] = gather(quads, Lanes/quad, s.reads, s.weights, read, end)
		read = end
		y, rhs := &s.y[p], &s.rhs[(p-lo)*s.stride]
		degree, divisor, lag := r.leave+r.loop, r.leave+s.alpha*r.loop, s.damping*r.lag
		for i, sum := range in {
			lane := first + i
			if s.active[lane] == 0 {
				continue
			}
			over := s.overshoot[lane] * r.mutual * divisor
			step := (rhs[lane]+s.damping*sum-divisor*y[lane])/(divisor-over) + flush - flush
			y[lane] += step
			size, height := abs(step), abs(y[lane])
			s.left[lane] += (lag + over) * size
			s.net[lane] += (lag - over) * step
			s.mass[lane] += degree * height
			s.total[lane] += float64(degree * y[lane])
			if size > s.step[lane] {
				s.step[lane] = size
			}
			if height > s.peak[lane] {
				s.peak[lane] = height
			}
		}
	}
	return read
}

func abs(x float32) float32 { return math.Float32frombits(math.Float32bits(x) &^ (1 << 31)) }

// quadsOf views some lines of so many lanes as quads, from a lane of the first line to that of the last.
func quadsOf[T float32 | float64](first *T, lines, lanes int) [][quad]T {
	return unsafe.Slice((*[quad]T)(unsafe.Pointer(first)), (lines-1)*lanes/quad+1)
}

// gather returns the weighted sum of the quads that the reads from lo up to hi name, of
// which each line has stride. Its additions are those of the assembly.
func gather[T float32 | float64](quads [][quad]T, stride int, reads []uint32, weights []T, lo, hi int) (a, b, c, d T) {
	var sum [quad]T // of the chunks before this one; a, b, c and d start with what it lost
	for {
		for end := min(lo+chunk, hi); lo < end; lo += group {
			r := (*[group]uint32)(reads[lo:])
			p, q, u, v := &quads[int(r[0])*stride], &quads[int(r[1])*stride], &quads[int(r[2])*stride], &quads[int(r[3])*stride]
			if weights == nil {
				a += (p[0] + q[0]) + (u[0] + v[0])
				b += (p[1] + q[1]) + (u[1] + v[1])
				c += (p[2] + q[2]) + (u[2] + v[2])
				d += (p[3] + q[3]) + (u[3] + v[3])
				continue
			}
			w := (*[group]T)(weights[lo:])
			a += (w[0]*p[0] + w[1]*q[0]) + (w[2]*u[0] + w[3]*v[0])
			b += (w[0]*p[1] + w[1]*q[1]) + (w[2]*u[1] + w[3]*v[1])
			c += (w[0]*p[2] + w[1]*q[2]) + (w[2]*u[2] + w[3]*v[2])
			d += (w[0]*p[3] + w[1]*q[3]) + (w[2]*u[3] + w[3]*v[3])
		}
		if lo == hi {
			return sum[0] + a, sum[1] + b, sum[2] + c, sum[3] + d
		}
		sum[0], a = twoSum(sum[0], a)
		sum[1], b = twoSum(sum[1], b)
		sum[2], c = twoSum(sum[2], c)
		sum[3], d = twoSum(sum[3], d)
	}
}
