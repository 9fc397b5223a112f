// Package stablerank finds ‖A‖F²/‖A‖₂² of a non-negative matrix: a rank that
// small singular values hardly raise.
package stablerank

import "gonum.org/v1/gonum/floats"

// Of returns the stable rank of the matrix with the given rows, or 1 if it is zero.
func Of(rows [][]float64) float64 {
	frobenius, vector := 0.0, make([]float64, len(rows))
	for i, row := range rows {
		vector[i] = floats.Dot(row, row)
		frobenius += vector[i]
	}
	if frobenius == 0 {
		return 1
	}
	between := make([]float64, len(rows[0]))
	return frobenius / LargestEigenvalue(vector, func(dst, x []float64) {
		clear(between)
		for i, row := range rows {
			floats.AddScaled(between, x[i], row)
		}
		for i, row := range rows {
			dst[i] = floats.Dot(row, between)
		}
	})
}

// LargestEigenvalue returns that of a positive semi-definite matrix, given as a
// function that sets dst to its product with x. It iterates from vector, which
// must not be zero, and leaves there the eigenvector. The result errs low, so a
// stable rank from it errs high.
func LargestEigenvalue(vector []float64, multiply func(dst, x []float64)) float64 {
	const tolerance, mostRounds = 1e-5, 300
	next, value := make([]float64, len(vector)), 0.0
	floats.Scale(1/floats.Norm(vector, 2), vector)
	for range mostRounds {
		multiply(next, vector)
		last := value
		if value = floats.Norm(next, 2); value == 0 {
			break
		}
		floats.ScaleTo(vector, 1/value, next)
		if value-last <= tolerance*value {
			break
		}
	}
	return value
}
