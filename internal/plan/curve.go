package plan

import (
	"cmp"
	"math"
	"slices"
)

// curve predicts a count at any threshold from its values at a few. Between and
// beyond them it is a power law, with a power from least to most. With one
// point, the power is most.
type curve struct {
	points      []point // by rising x
	least, most float64
}

// point has the power of the curve on its way there.
type point struct{ x, y, power float64 }

// guess returns the curve y·x^most, to stand until something is measured.
func guess(y, least, most float64) curve {
	return curve{points: []point{{1, y, most}}, least: least, most: most}
}

// set replaces the points with those that a pilot has measured.
func (c *curve) set(rungs []rung, y func(rung) float64) {
	c.points = make([]point, len(rungs))
	for i, r := range rungs {
		c.points[i] = point{r.x, y(r), c.most}
		if before := c.points[max(i-1, 0)]; i > 0 && before.y > 0 && y(r) > 0 {
			c.points[i].power = max(c.least, min(c.most, math.Log(y(r)/before.y)/math.Log(r.x/before.x)))
		}
	}
}

// at returns the count at x. Past the last point it errs high or, if hopeful, low.
func (c *curve) at(x float64, hopeful bool) float64 {
	const rounding = 1 - 1e-9
	i, _ := slices.BinarySearchFunc(c.points, x*rounding, func(p point, x float64) int { return cmp.Compare(p.x, x) })
	if i < len(c.points) {
		return c.points[i].y * math.Pow(x/c.points[i].x, c.points[i].power)
	}
	last := c.points[i-1]
	// A few nodes cannot show that growth has stopped for all, or that it never will.
	power := (2*last.power + c.most) / 3
	if hopeful {
		power = (last.power + c.least) / 2
	}
	return last.y * math.Pow(x/last.x, power)
}
