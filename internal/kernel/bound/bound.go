// Package bound turns the promise, that a score is within ε·max(π, δ) with
// probability 1−p, into numbers of walks. docs/method.md has the derivations.
package bound

import "math"

// Bound is the promise made of each score.
type Bound struct {
	Epsilon, Delta, FailProb float64
}

// Walks returns how many walks keep the promise, for each unit of a source's
// residual, if no walk is worth more than limit. Divide it by the source's Z.
// It is Bernstein's inequality for a sum of independent terms in [0, limit/w].
func (b Bound) Walks(limit float64) float64 {
	return (2 + 2*b.Epsilon/3) * math.Log(2/b.FailProb) / (b.Epsilon * b.Epsilon) * limit / b.Delta
}

// Less returns the promise that is left for the walks once rounding has taken
// the given fraction of the allowed error.
func (b Bound) Less(fraction float64) Bound {
	b.Epsilon *= 1 - fraction
	return b
}

// MatrixWalks returns how many walks keep the error of a rows × columns matrix Π
// under ε·max(‖Π‖₂, 1) in operator norm, for each unit of the sampling weights,
// if no entry of R exceeds limit. The weights must be at least every source's
// residual over its Z. It is the matrix Bernstein inequality, and δ plays no part.
func (b Bound) MatrixWalks(limit float64, rows, columns int) float64 {
	largest := limit * math.Sqrt(float64(rows)*float64(columns))
	return (2 + 4*b.Epsilon/3) * math.Log(float64(rows+columns)/b.FailProb) / (b.Epsilon * b.Epsilon) * largest
}

// Among returns the promise that each of k stacked matrices must keep, for the
// whole to keep b.
func (b Bound) Among(k int) Bound {
	b.Epsilon /= math.Sqrt(float64(k))
	b.FailProb /= float64(k)
	return b
}
