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
	var interval Interval
	interval.Set(failProb)
	for _, mean := range []float64{0.01, 1, 7, 25, 300, 5000} {
		chance := missed(mean, func(count float64) bool {
			return mean > count+interval.Above(uint32(count)) || mean < count-interval.Below(uint32(count))
		})
		if chance > failProb || mean > 100 && chance < failProb/100 {
			t.Errorf("a mean of %g is missed with probability %g", mean, chance)
		}
	}
}

// The terms are of two sizes, each with a Poisson count, so the chance of a miss is a double sum.
func TestSumIntervalCoversTheMean(t *testing.T) {
	const failProb, small, large = 1e-4, 0.02, 0.125
	interval := NewSumInterval(failProb, 0.1)
	for _, means := range [][2]float64{{0.1, 0.1}, {300, 0.5}, {0.5, 40}, {400, 100}} {
		mean, chance := small*means[0]+large*means[1], 0.0
		for many := 0.0; many < 2*means[0]+50; many++ {
			chance += distuv.Poisson{Lambda: means[0]}.Prob(many) * missed(means[1], func(few float64) bool {
				sum := small*many + large*few
				below, above := interval.Around(sum, small*small*many+large*large*few, large)
				return mean > sum+above || mean < sum-below
			})
		}
		if chance > failProb || means[1] == 100 && chance < failProb/1000 {
			t.Errorf("means of %v are missed with probability %g", means, chance)
		}
	}
}
