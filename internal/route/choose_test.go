package route_test

import (
	"cmp"
	"math"
	"reflect"
	"testing"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/query"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/messages"
)

func planOf(t *testing.T, g *graph.Graph, q messages.Query, sources, targets int) plan.Plan {
	t.Helper()
	q.Sources, q.Targets = make([]string, sources), make([]string, targets)
	s, err := query.Settings(&q, g.Nodes(), query.WireNames)
	if err != nil {
		t.Fatal(err)
	}
	node := func(i int) uint32 { return uint32((1000 + 37*i) % g.Nodes()) }
	shape := plan.Query{Shape: plan.ShapeOf(&q), Rows: cmp.Or(sources, targets), Seeds: func(i int) sparse.Vector[float64] { return sparse.Unit(node(i)) }, Width: g.Nodes()}
	for i := range targets {
		shape.Targets, shape.Width = append(shape.Targets, node(i)), targets
	}
	p, err := route.Choose(t.Context(), g, s, shape)
	if err == nil {
		err = p.Check()
	}
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestTheMethodFollowsTheShapeAndTheCost(t *testing.T) {
	small, large := graphtest.Random(0, 100).Graph, graphtest.Random(0, 100000).Graph
	for name, c := range map[string]struct {
		g                *graph.Graph
		q                messages.Query
		sources, targets int
		want             *route.Route
	}{
		"a small graph":            {small, messages.Query{}, 10, 10, route.Exact},
		"a small graph, forced":    {small, messages.Query{Method: "fwbw"}, 10, 10, route.FwBw},
		"a matrix":                 {large, messages.Query{}, 500, 500, route.FwBw},
		"one pair":                 {large, messages.Query{}, 1, 1, route.FwBw},
		"a tiny epsilon":           {large, messages.Query{Epsilon: new(1e-7)}, 500, 500, route.Exact},
		"a tiny delta":             {large, messages.Query{Delta: new(1e-14)}, 500, 500, route.Sweep},
		"every score":              {large, messages.Query{Delta: new(1e-7)}, 8, 0, route.Sweep},
		"rankings":                 {large, messages.Query{Top: 10}, 500, 0, route.Forward},
		"targets alone":            {large, messages.Query{Delta: new(0.01)}, 0, 500, route.Backward},
		"one source, most targets": {large, messages.Query{Delta: new(0.01)}, 1, 90000, route.Forward},
	} {
		p := planOf(t, c.g, c.q, c.sources, c.targets)
		if p.Method != c.want.Name {
			t.Errorf("%s: got %s, want %s", name, p.Method, c.want.Name)
		}
		if again := planOf(t, c.g, c.q, c.sources, c.targets); !reflect.DeepEqual(p, again) {
			t.Errorf("%s: planned %+v, and then %+v", name, p, again)
		}
	}
}

func TestEveryRoutePlansWhenAPushLeavesNothing(t *testing.T) {
	g := graphtest.Random(0, 20000).Graph
	for _, method := range []string{"fwbw", "fwbw-l1", "bidirectional", "matrix-max", "matrix-avg", "forward", "sweep"} {
		for _, damping := range []float64{0, 1e-300, 1e-9} {
			if p := planOf(t, g, messages.Query{Method: method, Damping: &damping}, 300, 300); p.Push == plan.PushUntilLeft && p.Left*max(p.Walks, 1) < 0.5 {
				t.Errorf("%s at damping %g pushes until %g is left, which is less than one walk", method, damping, p.Left)
			}
		}
	}
}

func TestTheTargetsRoomsAddUpToTheLimit(t *testing.T) {
	const limit = 64 << 20
	g := graphtest.Random(0, 100000).Graph
	for _, count := range []int{1, 300, 30000} {
		p, total := planOf(t, g, messages.Query{Method: "fwbw"}, 1, count), int64(0)
		for i := range count {
			total += p.Room.Limit(g, []uint32{uint32((1000 + 37*i) % g.Nodes())}).Entries
		}
		if !p.TakesWalks() || total < limit/2 || total > limit+int64(count) {
			t.Errorf("%d targets, with %g walks, have room for %d entries", count, p.Walks, total)
		}
	}
}

func TestARankingTooLongToPilotIsNotTakenForCheap(t *testing.T) {
	g := graphtest.Random(0, 100000).Graph
	q := messages.Query{Method: "fwbw", Top: 1000, Damping: new(0.999), Epsilon: new(0.02), Delta: new(1e-6)}
	long := planOf(t, g, q, 64, 0)
	q.Damping = new(0.99)
	if short := planOf(t, g, q, 64, 0); long.Seconds < 3*short.Seconds {
		t.Errorf("walks ten times as long take %g s in place of %g", long.Seconds, short.Seconds)
	}
}

func TestWorkMovesToTheShorterList(t *testing.T) {
	g, q := graphtest.Random(0, 100000).Graph, messages.Query{Method: "fwbw"}
	fewTargets, fewSources := planOf(t, g, q, 20000, 4), planOf(t, g, q, 4, 20000)
	if fewTargets.Backward*10 > fewSources.Backward {
		t.Errorf("the backward threshold is %g with few targets, and %g with few sources", fewTargets.Backward, fewSources.Backward)
	}
}

// Whatever the threshold, the error allowed to the walks and the most that
// rounding can add must together stay within ε.
func TestRoundingIsPaidForInsideTheBound(t *testing.T) {
	for _, epsilon := range []float64{0.5, 0.1, 0.003, 1e-5} {
		p := planOf(t, graphtest.Random(0, 100).Graph, messages.Query{Method: "fwbw", Epsilon: &epsilon}, 1, 1)
		for threshold := 1e-12; threshold < 1; threshold *= 3 {
			p.SetBackward(threshold)
			for _, score := range []float64{p.Bound.Delta, 1} {
				used := threshold // with no walks, all that is left is error
				if p.Walks > 0 {
					// The deviation at which Bernstein's inequality gives the failure probability.
					b := threshold / p.Walks * math.Log(2/p.Bound.FailProb)
					used = b/3 + math.Sqrt(b*b/9+2*b*score) + 0x1p-10*min(score, threshold) + 0x1p-29*threshold
				}
				if used > epsilon*score && !math.IsInf(p.Walks, 1) {
					t.Errorf("ε %g, threshold %g: a score of %g can be off by %g", epsilon, threshold, score, used)
				}
			}
		}
	}
}
