package main

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// work is a count for each of some constants, by name.
type work map[string]float64

// sample is one timing of a kernel, and the work that it did.
type sample struct {
	kernel  string
	work    work
	seconds float64
}

// predict returns the seconds that the constants give the sample's work.
func (s sample) predict(constants map[string]float64) (seconds float64) {
	for _, name := range slices.Sorted(maps.Keys(s.work)) {
		seconds += s.work[name] * constants[name]
	}
	return seconds
}

// fit returns the constants, none negative, that minimise the sum of squares of
// log(predicted / measured). A long sample thus weighs no more than a short one, and
// twice too much is as bad as half too little. Where samples count one constant
// alone, it is the geometric mean of their times over their work.
//
// A constant is left out if no sample counts it, or if the best fit has it at zero.
func fit(samples []sample) map[string]float64 {
	const rounds = 60
	samples = slices.DeleteFunc(slices.Clone(samples), func(s sample) bool { return s.seconds <= 0 })
	constants := map[string]float64{}
	for range rounds { // of Gauss–Newton: log x is close to log p + x/p − 1 near p
		columns, wanted := map[string][]float64{}, make([]float64, len(samples))
		for i, s := range samples {
			p := cmp.Or(s.predict(constants), s.seconds)
			wanted[i] = 1 + math.Log(s.seconds/p)/2 // half steps do not overshoot
			for name, count := range s.work {
				if count > 0 {
					if columns[name] == nil {
						columns[name] = make([]float64, len(samples))
					}
					columns[name][i] = count / p
				}
			}
		}
		constants = leastSquares(columns, wanted)
	}
	maps.DeleteFunc(constants, func(_ string, value float64) bool { return value == 0 })
	return constants
}

// leastSquares returns the weights, none negative, that bring the sum of the columns
// closest to wanted. Each weight in turn takes its best value, given the others.
func leastSquares(columns map[string][]float64, wanted []float64) map[string]float64 {
	const mostRounds, converged = 10_000, 1e-12
	names, weights, lacking := slices.Sorted(maps.Keys(columns)), map[string]float64{}, slices.Clone(wanted)
	for range mostRounds {
		moved := 0.0
		for _, name := range names {
			column := columns[name]
			square := floats.Dot(column, column)
			step := max(floats.Dot(column, lacking)/square, -weights[name])
			weights[name] += step
			floats.AddScaled(lacking, -step, column)
			moved = max(moved, math.Abs(step)*math.Sqrt(square))
		}
		if moved < converged {
			break
		}
	}
	return weights
}
