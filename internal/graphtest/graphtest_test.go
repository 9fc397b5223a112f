package graphtest

import (
	"math"
	"testing"
)

func TestOracleMatchesClosedForms(t *testing.T) {
	const d = 0.85
	for name, c := range map[string]struct {
		edges []Edge
		want  []float64
	}{
		"cycle":     {[]Edge{{0, 1, 1}, {1, 0, 1}}, []float64{1 / (1 + d), d / (1 + d), 0}},
		"dangling":  {[]Edge{{0, 1, 1}, {1, 2, 1}}, []float64{1 / (1 + d + d*d), d / (1 + d + d*d), d * d / (1 + d + d*d)}},
		"self-loop": {[]Edge{{0, 0, 1}, {0, 1, 1}, {1, 0, 1}}, []float64{2 / (2 + d), d / (2 + d), 0}},
		"weights":   {[]Edge{{0, 1, 3}, {0, 2, 1}}, []float64{1 / (1 + d), 0.75 * d / (1 + d), 0.25 * d / (1 + d)}},
	} {
		for v, got := range From(Build(3, c.edges).Stops(1-d), 0) {
			if want := c.want[v]; !(math.Abs(got-want) <= 1e-14*want) {
				t.Errorf("%s: node %d scores %v, want %v", name, v, got, want)
			}
		}
	}
}

func TestRandomGraphsAreAwkward(t *testing.T) {
	c := Random(1, 100)
	if info := c.Info(); c.Dangling == 0 || info.SelfLoops == 0 || info.Repeats == 0 || c.Alias == nil {
		t.Errorf("got %+v, want dangling nodes, self-loops, repeats and weights", info)
	}
}
