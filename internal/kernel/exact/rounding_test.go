package exact

import (
	"math"
	"testing"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// Node 0 leads to node 1 by many edges, or by way of many other nodes. Node 1 leads back, and
// in some cases also, rarely, to node 2, which dangles. Summed plainly, so many equal terms
// are all rounded the same way, and high damping multiplies that.
func TestLongSumsKeepTheTolerance(t *testing.T) {
	for name, c := range map[string]struct {
		many                   uint64
		hops                   int
		dies, alpha, tolerance float64
	}{
		"repeats": {1_000_000, 1, 0, 0.001, Tolerance},
		// These are smaller, so their tolerance is too.
		"repeats that leak":       {20_000, 1, 1e-3, 0.03, 5e-13},
		"hub":                     {20_000, 2, 0, 0.03, 5e-13},
		"weighted hub that leaks": {20_000, 2, 1e-3, 0.03, 5e-13},
	} {
		alpha, damping, tolerance := c.alpha, 1-c.alpha, c.tolerance
		b := graph.NewBuilder()
		first, second, end := b.Numbered(0), b.Numbered(1), b.Numbered(2)
		for i := range c.many {
			if c.hops == 1 {
				b.AddEdge(first, second, 1)
				continue
			}
			b.AddEdge(first, b.Numbered(3+i), 1+c.dies*float64(i%3))
			b.AddEdge(b.Numbered(3+i), second, 1)
		}
		if b.AddEdge(second, first, 1-c.dies); c.dies > 0 {
			b.AddEdge(second, end, c.dies)
		}
		g, err := b.Build(graph.BuildOptions{})
		if err != nil {
			t.Fatal(err)
		}

		there := math.Pow(damping, float64(c.hops))
		visits := 1 / (1 - there*damping*(1-c.dies)) // to node 0
		wantZ := 1 - visits*there*damping*c.dies*damping
		want := alpha * visits / wantZ
		check := func(what string, got, want, tolerance float64, err error) {
			if err != nil || !(math.Abs(got-want) <= tolerance) {
				t.Errorf("%s: %s is off by %g, with the error %v", name, what, got-want, err)
			}
		}
		z, err := NormaliserOf(t.Context(), g, alpha, tolerance/2)
		check("Z", z.At(first), wantZ, tolerance/2, err)
		s := New(g, alpha, tolerance)
		score := func() float64 {
			var scores sparse.Vector[float64]
			s.AppendScores(&scores, 0, []uint32{first}, z)
			return scores.Sum()
		}
		err = s.Forward(t.Context(), []sparse.Vector[float64]{sparse.Unit(first)})
		check("the forward score", score(), want, tolerance, err)
		err = s.Backward(t.Context(), []uint32{first}, 1)
		check("the backward score", score(), want, tolerance, err)
	}
}
