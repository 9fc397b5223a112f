package refine

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/kernel/bound"
	"github.com/pprflow/pprflow/internal/kernel/push"
	"github.com/pprflow/pprflow/internal/kernel/rank"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
)

const (
	n     = 200
	alpha = 0.15
	// On so small a graph the planner's PerEdge leaves the walks little to do. The
	// other leaves them most of the work.
	mostlyPush, mostlyWalks = 1.5, 2000
)

var promise = bound.Bound{Epsilon: 0.1, Delta: 2e-3, FailProb: 1e-3}

// fixture is a graph, its dense solve, and a Refiner on it.
type fixture struct {
	t       *testing.T
	stops   *mat.Dense
	refiner *Refiner
}

func newFixture(t *testing.T, seed uint64, top int, perEdge float64) fixture {
	g := graphtest.Random(seed, n)
	pool := walk.NewPool(g.Graph, alpha, seed)
	if top > 0 {
		pool.Onward()
	}
	return fixture{t, g.Stops(alpha), &Refiner{
		Schedule: Schedule{Bound: promise, Damping: 1 - alpha, Top: top, PerEdge: perEdge, Budget: Budget(promise, top)},
		Pusher:   push.New(g.Graph, alpha), Pool: pool, Rounder: walk.NewRounder(seed), Targets: NewTargets(g.Graph, alpha),
	}}
}

// sources returns single nodes, a seed set, and nodes that leave the hubs and
// themselves out of their rankings.
func (f fixture) sources() []Source {
	all := []Source{{Seeds: sparse.Vector[float64]{Nodes: []uint32{3, 77, 150}, Values: []float64{0.3, 0.2, 0.5}}}}
	for v := uint32(0); v < n; v += 37 {
		all = append(all, Source{Seeds: sparse.Unit(v)}, Source{Seeds: sparse.Unit(v + 1), Factor: func(u uint32) float64 {
			if u < 3 || u == v+1 {
				return 0
			}
			return 1
		}})
	}
	for i := range all {
		all[i].Z = floats.Sum(f.truth(all[i]))
	}
	return all
}

// truth returns x_s.
func (f fixture) truth(source Source) []float64 {
	x := make([]float64, n)
	for i, v := range source.Seeds.Nodes {
		floats.AddScaled(x, source.Seeds.Values[i], f.stops.RawRowView(int(v)))
	}
	return x
}

func (f fixture) begin(source Source) (level int, settled sparse.Vector[float64]) {
	level, err := f.refiner.Begin(f.t.Context(), f.refiner.Pusher, source)
	if err != nil {
		f.t.Fatal(err)
	}
	return level, sparse.Convert(settled, f.refiner.Pusher.Settled())
}

func (f fixture) finish(source Source, level int, settled sparse.Vector[float64]) sparse.Vector[float32] {
	y, err := f.refiner.Finish(f.t.Context(), source, level, settled)
	if err != nil {
		f.t.Fatal(err)
	}
	return sparse.Convert(sparse.Vector[float32]{}, y)
}

func (f fixture) estimate(source Source) sparse.Vector[float32] {
	level, settled := f.begin(source)
	return f.finish(source, level, settled)
}

// check returns the first way in which an estimate breaks the promise of Finish.
func (f fixture) check(source Source, y sparse.Vector[float32]) error {
	top, floor := f.refiner.Top, promise.Delta*source.Z
	factor := source.Factor
	if top == 0 {
		factor = nil
	}
	best, listed := rank.Top(nil, y, top, factor), map[uint32]float64{}
	for _, e := range best {
		listed[e.ID] = factor.Plain(e)
	}
	lowest := 0.0
	if top > 0 && len(best) == top {
		lowest = best[top-1].Score
	}
	ceiling := max(lowest/(1-promise.Epsilon), lowest+promise.Epsilon*floor)
	for v, want := range f.truth(source) {
		got, ok := listed[uint32(v)]
		if ok && !(math.Abs(got-want) <= promise.Epsilon*max(want, floor)) {
			return fmt.Errorf("node %d has %g, want %g", v, got, want)
		}
		if !ok && want*factor.At(uint32(v)) > ceiling {
			return fmt.Errorf("node %d is left out with %g, above %g", v, want, ceiling)
		}
	}
	return nil
}

// The bounds are loose enough that none of these fixed draws uses its FailProb.
func TestEstimatesKeepThePromise(t *testing.T) {
	for seed := range uint64(6) {
		for _, top := range []int{0, 1, 10, 2 * n} {
			for _, perEdge := range []float64{mostlyPush, mostlyWalks} {
				f := newFixture(t, seed, top, perEdge)
				for i, source := range f.sources() {
					switch i % 3 {
					case 0:
						source.Factor, source.Among = func(u uint32) float64 { return float64(u % 2) }, slices.Repeat(sparse.Set{0xAAAAAAAAAAAAAAAA}, 4)
					case 1:
						source.Factor = func(u uint32) float64 { return 1 / float64(1+5*(u%7)) }
					}
					if err := f.check(source, f.estimate(source)); err != nil {
						t.Errorf("seed %d, top %d, %g walks an edge, source %d: %v", seed, top, perEdge, i, err)
					}
				}
			}
		}
	}
}

// This shows that the test of the promise can fail: neither the push nor a small
// part of the walks would pass it.
func TestThePromiseNeedsTheWalks(t *testing.T) {
	for _, top := range []int{0, 10} {
		var sources, pushAlone, fewWalks int
		for seed := range uint64(4) {
			f := newFixture(t, seed, top, mostlyWalks)
			for _, source := range f.sources() {
				sources++
				level, settled := f.begin(source)
				pushAlone += sparse.Count(f.check(source, sparse.Convert(sparse.Vector[float32]{}, settled)) != nil)

				full := f.refiner.Budget
				f.refiner.Budget = math.Ldexp(full, -level) / 1000
				fewWalks += sparse.Count(f.check(source, f.finish(source, 0, settled)) != nil)
				f.refiner.Budget = full
			}
		}
		if 2*min(pushAlone, fewWalks) < sources {
			t.Errorf("top %d: of %d sources, %d break the promise with no walks and %d with a thousandth, want most", top, sources, pushAlone, fewWalks)
		}
	}
}

func TestEachLevelHasHalfTheWalksOfTheNext(t *testing.T) {
	s, source := Schedule{Budget: 1000}, Source{Z: 0.25}
	for level, want := range []float64{4000, 2000, 1000, 500} {
		if got := s.Walks(source, level); got != want {
			t.Errorf("level %d has %g walks, want %g", level, got, want)
		}
	}
}

func TestRoundsTakeHalfTheFailureProbability(t *testing.T) {
	half := promise
	half.FailProb /= 2
	if all, top := Budget(promise, 0), Budget(promise, 10); all != promise.Walks(1) || top != half.Walks(1) {
		t.Errorf("the budget is %g for every score and %g for the best, want %g and %g", all, top, promise.Walks(1), half.Walks(1))
	}
}

func TestEveryScoreTakesTheFullBudget(t *testing.T) {
	f := newFixture(t, 2, 0, mostlyWalks)
	for i, source := range f.sources() {
		level, settled := f.begin(source)
		var residual sparse.Vector[float64]
		push.AppendResidual(f.refiner.Pusher, &residual)
		f.refiner.Pool.Used = 0
		f.finish(source, level, settled)
		// Each node's walks are rounded up or down.
		want, used := residual.Sum()*f.refiner.Budget/source.Z, float64(f.refiner.Pool.Used)
		if level != 0 || !(math.Abs(used-want) <= float64(residual.Len())) {
			t.Errorf("source %d: %g walks at level %d, want %g at level 0", i, used, level, want)
		}
	}
}

func TestTheBestFewStopAtAnEarlyLevel(t *testing.T) {
	used := func(top int) int64 {
		f := newFixture(t, 2, top, mostlyWalks)
		for _, source := range f.sources() {
			f.estimate(source)
		}
		return f.refiner.Pool.Used
	}
	if one, ten, all := used(1), used(10), used(0); one >= ten || ten >= all {
		t.Errorf("used %d walks for the best one, %d for ten and %d for all, want them to rise", one, ten, all)
	}
}

// Begin's level is only a guess. From one with a handful of walks, it is the
// confidence intervals alone that keep the promise.
func TestFinishGoesOnFromALevelThatIsTooCoarse(t *testing.T) {
	for seed := range uint64(6) {
		f := newFixture(t, seed, 10, mostlyWalks)
		for i, source := range f.sources() {
			y := f.finish(source, math.Ilogb(f.refiner.Budget)-2, sparse.Vector[float64]{})
			if err := f.check(source, y); err != nil {
				t.Errorf("seed %d, source %d: %v", seed, i, err)
			}
		}
	}
}

func TestAnEstimateDoesNotDependOnTheSourcesBeforeIt(t *testing.T) {
	first, second := newFixture(t, 3, 10, mostlyWalks), newFixture(t, 3, 10, mostlyWalks)
	var want []sparse.Vector[float32]
	for _, source := range first.sources() {
		want = append(want, first.estimate(source))
	}
	for i, source := range slices.Backward(second.sources()) {
		second.refiner.Pool.Forget()
		if !reflect.DeepEqual(second.estimate(source), want[i]) {
			t.Errorf("source %d has another estimate when it shares no walks", i)
		}
	}
	if shared, alone := first.refiner.Pool.Walks, second.refiner.Pool.Walks; shared >= alone {
		t.Errorf("took %d walks with sharing and %d without, want fewer", shared, alone)
	}
}

func TestFinishStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	f := newFixture(t, 0, 0, math.Inf(1))
	f.refiner.Budget = 1 << 22
	if _, err := f.refiner.Finish(ctx, f.sources()[0], 0, sparse.Vector[float64]{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want it cancelled", err)
	}
}

// Among only saves time, and the backward pushes that are kept only save work.
func TestAnEstimateIsTheSameWithAndWithoutAmong(t *testing.T) {
	f, odd := newFixture(t, 3, 5, mostlyWalks), func(u uint32) float64 { return float64(u % 2) }
	for i, source := range f.sources() {
		source.Factor = odd
		want := rank.Top(nil, f.estimate(source), 5, odd)
		source.Among = slices.Repeat(sparse.Set{0xAAAAAAAAAAAAAAAA}, 4)
		if got := rank.Top(nil, f.estimate(source), 5, odd); !slices.Equal(got, want) {
			t.Errorf("source %d: got %v, want %v", i, got, want)
		}
	}
	if f.refiner.Targets.Edges == 0 {
		t.Error("no node had a backward push")
	}
}
