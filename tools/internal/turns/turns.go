// Package turns compares two programs' times. They take turns, so that a busy spell
// on a shared machine slows both.
package turns

import (
	"slices"
	"strconv"
)

// Times holds two programs' seconds. Ours[i] and Theirs[i] are for the same work.
type Times struct{ Ours, Theirs []float64 }

// A Contestant does the work of a turn, and returns the seconds of each piece of it.
type Contestant func(turn int) ([]float64, error)

// Take runs turns 0 to n. Turn 0 warms both programs, and is not counted. Each goes
// first in every other turn.
func Take(n int, ours, theirs Contestant) (Times, error) {
	var seconds [2][]float64
	for turn := range n + 1 {
		for _, who := range []int{turn % 2, 1 - turn%2} {
			took, err := []Contestant{ours, theirs}[who](turn)
			if err != nil {
				return Times{}, err
			}
			if turn > 0 {
				seconds[who] = append(seconds[who], took...)
			}
		}
	}
	return Times{seconds[0], seconds[1]}, nil
}

// Ratios sums up our time over theirs, piece by piece. Under 1, ours is faster.
type Ratios struct {
	Median, Worst float64
	// Low and High are the quartiles: half of the ratios lie between them.
	Low, High float64
}

// Ratios requires that there be some times.
func (t Times) Ratios() Ratios {
	ratios := make([]float64, len(t.Ours))
	for i := range ratios {
		ratios[i] = t.Ours[i] / t.Theirs[i]
	}
	slices.Sort(ratios)
	last := len(ratios) - 1
	return Ratios{Median: Median(ratios), Worst: ratios[last], Low: ratios[len(ratios)/4], High: ratios[last-len(ratios)/4]}
}

// Median returns the middle value, or the higher of two.
func Median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// Figure keeps so many digits, and never uses an exponent.
func Figure(x float64, digits int) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', digits, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}
