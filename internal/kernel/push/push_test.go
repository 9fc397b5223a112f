package push

import (
	"context"
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

const n = 40

func alphaOf(seed uint64) float64 { return []float64{0.15, 0.5, 0.02, 1}[seed/2%4] }

func dense[T float32 | float64](t *testing.T, v sparse.Vector[T]) *mat.VecDense {
	t.Helper()
	if err := v.Check(n); err != nil {
		t.Fatal(err)
	}
	out := mat.NewVecDense(n, nil)
	for i, node := range v.Nodes {
		if out.AtVec(int(node)) != 0 {
			t.Fatalf("node %d is listed twice", node)
		}
		out.SetVec(int(node), float64(v.Values[i]))
	}
	return out
}

func residual(p *Pusher) (r sparse.Vector[float64]) {
	AppendResidual(p, &r)
	return r
}

// gap returns the largest entry of |settled + stops·r − want|.
func gap(stops mat.Matrix, settled, r, want mat.Vector) float64 {
	var got mat.VecDense
	got.MulVec(stops, r)
	got.AddVec(&got, settled)
	got.SubVec(&got, want)
	return got.Norm(math.Inf(1))
}

func TestForwardInvariant(t *testing.T) {
	for seed := range uint64(120) {
		g, alpha := graphtest.Random(seed, n), alphaOf(seed)
		stops := g.Stops(alpha).T()
		seeds := sparse.Vector[float64]{Nodes: []uint32{uint32(seed % 20), 20 + uint32(seed%7)}, Values: []float64{0.7, 0.3}}
		var want mat.VecDense
		want.MulVec(stops, dense(t, seeds))

		p := New(g.Graph, alpha)
		p.Forward(seeds)
		for _, threshold := range []float64{0.1, 1e-3, 1e-6} {
			if err := p.Run(t.Context(), threshold); err != nil {
				t.Fatal(err)
			}
			r := residual(p)
			if d := gap(stops, dense(t, p.Settled()), dense(t, r), &want); !(d < 1e-12) {
				t.Fatalf("seed %d: the invariant is off by %g", seed, d)
			}
			for i, v := range r.Nodes {
				if r.Values[i] > threshold*float64(max(1, g.Out.Degree(v))) {
					t.Fatalf("seed %d: %g is left at node %d, above the threshold %g", seed, r.Values[i], v, threshold)
				}
			}

			resumed := New(g.Graph, alpha)
			resumed.Resume(seeds, p.Settled())
			if !mat.EqualApprox(dense(t, residual(resumed)), dense(t, r), 1e-12) {
				t.Fatalf("seed %d: Resume rebuilt another residual", seed)
			}
			resumed.Release()
		}
	}
}

func TestBackwardInvariantWithAndWithoutMerge(t *testing.T) {
	const threshold = 1e-3
	targets := []uint32{0, 1, 2, 3, 5, 8, 9, 10, 11, 39}
	merges := map[Merge]int64{}
	for seed := range uint64(120) {
		g, alpha := graphtest.Random(seed, n), alphaOf(seed)
		stops := g.Stops(alpha)
		for _, merge := range []Merge{MergeNever, MergeAuto, MergeAlways} {
			p, scratch := New(g.Graph, alpha), NewTargets(g.Graph)
			all, err := scratch.Push(t.Context(), p, targets, threshold, merge)
			if err != nil {
				t.Fatal(err)
			}
			for i, pushed := range all {
				r := dense(t, pushed.Residual)
				// Residuals are kept as float32, and are at most the threshold.
				if d := gap(stops, dense(t, pushed.Settled), r, stops.ColView(int(targets[i]))); !(d < 1e-6*threshold) {
					t.Fatalf("seed %d, merge %s, target %d: the invariant is off by %g", seed, merge, targets[i], d)
				}
				if largest := mat.Max(r); largest > threshold*(1+1e-6) {
					t.Fatalf("seed %d, merge %s: %g is left, above the threshold", seed, merge, largest)
				}
			}
			merges[merge] += p.Merges
			p.Release()
			scratch.Release()
		}
	}
	if merges[MergeNever] != 0 || merges[MergeAuto] == 0 || merges[MergeAlways] <= merges[MergeAuto] {
		t.Errorf("merges by setting: %v", merges)
	}
}

func TestMergeSavesPushesAndItsGateSavesWork(t *testing.T) {
	g := graphtest.Random(0, 20000)
	targets := make([]uint32, 128)
	for i := range targets {
		targets[i] = uint32(i)
	}
	count := func(merge Merge) Counts {
		p := New(g.Graph, 0.15)
		if _, err := NewTargets(g.Graph).Push(t.Context(), p, targets, 1e-3, merge); err != nil {
			t.Fatal(err)
		}
		return p.Counts
	}
	never, auto, always := count(MergeNever), count(MergeAuto), count(MergeAlways)
	if always.Pushes >= never.Pushes || auto.Edges >= min(never.Edges, always.Edges) {
		t.Errorf("never %+v, auto %+v, always %+v", never, auto, always)
	}
}

func TestAHubIsSpreadInPieces(t *testing.T) {
	const leaves = 5*mostGains + 7
	var star []graphtest.Edge
	for v := 1; v <= leaves; v++ {
		star = append(star, graphtest.Edge{From: 0, To: v, Weight: float64(v)})
	}
	p := New(graphtest.Build(leaves+1, star).Graph, 0.15)
	p.Forward(sparse.Unit(0))
	if err := p.Run(t.Context(), 1e-12); err != nil {
		t.Fatal(err)
	}
	settled := p.Settled()
	for i, v := range settled.Nodes[1:] {
		if got, want := settled.Values[i+1], 0.15*0.85*float64(v)/(leaves*(leaves+1)/2); !(math.Abs(got/want-1) < 1e-12) {
			t.Fatalf("leaf %d has %g, want %g", v, got, want)
		}
	}
	if room := cap(p.gains.nodes); settled.Len() != leaves+1 || room > 2*(mostGains+slack) {
		t.Errorf("settled %d nodes, with room for %d gains", settled.Len(), room)
	}
}

func BenchmarkPush(b *testing.B) {
	const nodes = 1 << 18
	p := New(graphtest.Random(0, nodes).Graph, 0.15)
	for _, p.kernels = range []kernels{plain, fastest()} {
		b.Run(p.kernels.name, func(b *testing.B) {
			p.Edges = 0
			for v := uint32(0); b.Loop(); v += 7919 {
				p.Backward(v % nodes)
				if err := p.Run(b.Context(), 1e-5); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(p.Edges), "ns/edge")
		})
	}
}

func TestPushStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	p := New(graphtest.Build(2, []graphtest.Edge{{From: 0, To: 1, Weight: 1}, {From: 1, To: 0, Weight: 1}}).Graph, 1e-9)
	p.Forward(sparse.Unit(0))
	if err := p.Run(ctx, 1e-9); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want it cancelled", err)
	}
}

func TestPushAllocatesNothingOnceWarm(t *testing.T) {
	p, source := New(graphtest.Random(1, 500).Graph, 0.15), sparse.Unit(3)
	allocs := testing.AllocsPerRun(10, func() {
		p.Forward(source)
		_ = p.Run(t.Context(), 1e-5)
		p.Backward(0)
		_ = p.Run(t.Context(), 1e-5)
	})
	if allocs > 0 || p.Pushes == 0 {
		t.Errorf("%d pushes made %v allocations a run, want none", p.Pushes, allocs)
	}
}
