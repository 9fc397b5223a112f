package bound

import "math"

// Interval bounds the mean of a count of walks by the count that was seen.
type Interval struct {
	failProb, log float64
	above         [64]float64 // of the small counts, which are nearly all
}

// Set makes c the Interval that is wrong with probability at most failProb.
func (c *Interval) Set(failProb float64) {
	if failProb == c.failProb {
		return
	}
	c.failProb, c.log = failProb, math.Log(2/failProb)
	c.above[0] = c.log
	for count := 1; count < len(c.above); count++ {
		c.above[count] = c.solveAbove(float64(count))
	}
}

// Above returns how far the mean may lie above count, by Chernoff's bound on the
// lower tail. It is never less than Below.
func (c *Interval) Above(count uint32) float64 {
	if int(count) < len(c.above) {
		return c.above[count]
	}
	return c.solveAbove(float64(count))
}

// The mean μ has μ − count − count·ln(μ/count) ≤ log. That is convex in μ, so a step of
// Newton's method from above the root stays above it.
func (c *Interval) solveAbove(count float64) float64 {
	above := c.log + math.Sqrt(c.log*c.log+2*c.log*count)
	return above - (above-count*math.Log1p(above/count)-c.log)*(count+above)/above
}

// Below returns how far the mean may lie below count, by Bernstein's bound on
// the upper tail.
func (c *Interval) Below(count uint32) float64 {
	seen := float64(count)
	return min(seen, math.Sqrt(4*c.log*c.log/9+2*c.log*seen)-2*c.log/3)
}

// SumInterval bounds the mean of a sum of independent terms that are not negative, by
// the sum that was seen and the sum of its terms' squares. Where most terms are far
// below the largest possible, that is much tighter than an Interval.
//
// For a term X with mean μ, both (1 − λX)·exp(λμ) and (1 + λX)·exp(−λμ) have a mean of at
// most 1. So have their products over the terms, and Markov's inequality does the rest.
type SumInterval struct{ log, least float64 }

// rates is how many values of λ a SumInterval tries, each twice the last.
const rates = 3

// NewSumInterval returns the SumInterval that is wrong with probability at most failProb.
// It is tightest where its width is about epsilon times the sum.
func NewSumInterval(failProb, epsilon float64) SumInterval {
	return SumInterval{math.Log(2 * rates / failProb), min(1.5*epsilon, 0.2)}
}

// Around returns how far the mean may lie below and above sum, if no term can pass largest.
func (c SumInterval) Around(sum, squares, largest float64) (below, above float64) {
	if largest == 0 {
		return 0, 0
	}
	below, above = sum, math.Inf(1)
	for i := range rates {
		share := c.least * float64(int(1)<<i) // λ·largest
		lambda := share / largest
		below = min(below, c.log/lambda+lambda*squares/2)
		above = min(above, c.log/lambda+lambda*squares/2/(1-share))
	}
	return below, above
}
