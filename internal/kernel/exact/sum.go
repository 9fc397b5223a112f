package exact

// chunk is the most terms that are added plainly. Longer sums, as at a hub or over an edge
// that is listed many times, are compensated, so that their error does not grow with their length.
const chunk = 32

// compensated is a sum that keeps what each addition rounds away, by Kahan's method.
type compensated struct{ sum, lost float64 }

func (c *compensated) add(x float64) { c.sum, c.lost = twoSum(c.sum, x+c.lost) }

// twoSum returns a + b, and what rounding took from it. That is exact if a is the larger,
// and otherwise off by no more than a rounding of b.
func twoSum[T float32 | float64](a, b T) (sum, lost T) {
	sum = a + b
	return sum, b - (sum - a)
}
