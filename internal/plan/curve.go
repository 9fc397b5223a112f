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
	measured    bool
}

type point struct{ x, y float64 }

// guess returns the curve y·x^most, to stand until something is measured.
func guess(y, least, most float64) curve {
	return curve{points: []point{{1, y}}, least: least, most: most}
}

func (c *curve) add(x, y float64) {
	if !c.measured {
		c.points, c.measured = nil, true
	}
	if i, found := c.search(x); !found {
		c.points = slices.Insert(c.points, i, point{x, y})
	}
}

func (c *curve) search(x float64) (int, bool) {
	return slices.BinarySearchFunc(c.points, x, func(p point, x float64) int { return cmp.Compare(p.x, x) })
}

func (c *curve) at(x float64) float64 {
	i, _ := c.search(x)
	i = min(max(i, 1), len(c.points)-1)
	from, power := c.points[i], c.most
	if before := c.points[max(i-1, 0)]; i > 0 && before.y > 0 && from.y > 0 {
		power = max(c.least, min(c.most, math.Log(from.y/before.y)/math.Log(from.x/before.x)))
	}
	if x > from.x { // a few nodes cannot show that growth has stopped for all
		power = (2*power + c.most) / 3
	}
	return from.y * math.Pow(x/from.x, power)
}

// near reports whether x is within a factor of two of what was measured.
func (c *curve) near(x float64) bool {
	return c.measured && x >= c.points[0].x/2 && x <= 2*c.points[len(c.points)-1].x
}
