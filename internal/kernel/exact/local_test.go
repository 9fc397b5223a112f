package exact

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// The first nodes are a graph of their own, which the dense solve can check. The others mix fast.
func TestALocalPushIsExactOrSoonGivesUp(t *testing.T) {
	const all, alpha = 50000, 0.3
	for seed := range uint64(4) {
		small := graphtest.Random(seed, n)
		edges, stops := small.List, small.Stops(alpha)
		for i := range 4 * (all - n) {
			edges = append(edges, graphtest.Edge{From: n + i/4, To: n + i*7919%(all-n), Weight: 1})
		}
		g := graphtest.Build(all, edges).Graph
		z, err := NormaliserOf(t.Context(), g, alpha, Tolerance/2)
		if err != nil {
			t.Fatal(err)
		}
		p := push.New(g, alpha)
		local := NewLocal(g, p, Tolerance)
		var found sparse.Vector[float64]
		dense := func(ok bool, err error) []float64 {
			if !ok || err != nil {
				t.Fatalf("seed %d: the push gave up, with the error %v", seed, err)
			}
			got := make([]float64, n)
			for i, v := range found.Nodes {
				got[v] = found.Values[i]
			}
			return got
		}
		errs := make([]float64, n)
		for v := range n {
			got := dense(local.Forward(t.Context(), &found, sparse.Unit(uint32(v))))
			if d := floats.Distance(got, graphtest.From(stops, v), 1); !(d <= Tolerance) {
				t.Errorf("seed %d: the ℓ1 error from %d is %g", seed, v, d)
			}
			for source, score := range dense(local.Backward(t.Context(), &found, uint32(v), n, z)) {
				errs[source] += math.Abs(score - graphtest.From(stops, source)[v])
			}
		}
		if d := floats.Max(errs); !(d <= Tolerance) {
			t.Errorf("seed %d: a source's ℓ1 error over the targets is %g", seed, d)
		}

		p.Counts = push.Counts{}
		if ok, err := local.Forward(t.Context(), &found, sparse.Unit(all-1)); ok || err != nil || p.Edges > int64(g.Edges()/20) {
			t.Errorf("seed %d: where walks spread, the push read %d edges and gave %t, %v", seed, p.Edges, ok, err)
		}
	}
}
