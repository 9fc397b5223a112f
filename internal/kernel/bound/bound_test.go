package bound

import (
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

// A Poisson count is the widest that a sum of independent terms in [0, 1] gets,
// so its exact tails judge the inequalities.
func missed(mean float64, wrong func(count float64) bool) float64 {
	poisson, chance := distuv.Poisson{Lambda: mean}, 0.0
	for count := 0.0; count < 2*mean+200; count++ {
		if wrong(count) {
			chance += poisson.Prob(count)
		}
	}
	return chance
}

func TestWalksKeepThePromiseWithoutMuchToSpare(t *testing.T) {
	for _, b := range []Bound{{0.1, 1e-4, 1e-3}, {0.5, 1e-2, 0.1}, {0.05, 1e-6, 1e-6}} {
		mean := b.Walks(1) * b.Delta
		chance := missed(mean, func(count float64) bool { return count > (1+b.Epsilon)*mean || count < (1-b.Epsilon)*mean })
		if chance > b.FailProb || chance < b.FailProb/50 {
			t.Errorf("%+v fails with probability %g", b, chance)
		}
	}
}

func TestIntervalCoversTheMean(t *testing.T) {
	const failProb = 1e-4
	interval := NewInterval(failProb)
	for _, mean := range []float64{0.01, 1, 7, 25, 300, 5000} {
		chance := missed(mean, func(count float64) bool {
			return mean > count+interval.Above(count) || mean < count-interval.Below(count)
		})
		if chance > failProb || mean > 100 && chance < failProb/100 {
			t.Errorf("a mean of %g is missed with probability %g", mean, chance)
		}
	}
}
