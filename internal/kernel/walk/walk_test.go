package walk

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

func take(t *testing.T, p *Pool, all ...Starts) {
	t.Helper()
	for _, starts := range all {
		p.Need(starts)
	}
	if err := p.Walk(t.Context()); err != nil {
		t.Fatal(err)
	}
}

func randomStarts(rng *rand.Rand, n int) (s Starts) {
	for i, v := range rng.Perm(n)[:n/2] {
		if s.Nodes = append(s.Nodes, uint32(v)); i < n/4 {
			s.Counts = append(s.Counts, 2+rng.Uint32N(1<<rng.IntN(12)))
		}
	}
	return s
}

func TestTiledWalksEqualPlainOnesHoweverThePoolGrows(t *testing.T) {
	const n = 50
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 0))
		p := NewPool(graphtest.Random(seed, n).Graph, 0.15, seed)
		if seed/4%2 == 0 {
			p.walker.choose = choosePlain
		}
		if seed%3 == 0 {
			p.Onward()
		}
		most, used := make([]uint32, n), int64(0)
		for range 4 {
			group := []Starts{randomStarts(rng, n), randomStarts(rng, n)}
			take(t, p, group...)
			for _, starts := range group {
				want := make([]float64, n+1)
				for k, v := range starts.Nodes {
					most[v] = max(most[v], starts.Count(k))
					for i := range starts.Count(k) {
						want[p.walker.walkPlain(v, i)]++
						used++
					}
				}
				var y sparse.Vector[float64]
				Tally(p, &y, sparse.Unit(7), starts, 1)
				want[7]++
				got := make([]float64, n)
				for i, v := range y.Nodes {
					got[v] = y.Values[i]
				}
				if !slices.Equal(got, want[:n]) {
					t.Fatalf("seed %d: tallied %v, want %v", seed, got, want[:n])
				}
			}
		}
		needed := int64(0)
		for _, count := range most {
			needed += int64(count)
		}
		if p.Walks != needed || p.Used != used {
			t.Errorf("seed %d: took %d walks and used %d, want %d and %d", seed, p.Walks, p.Used, needed, used)
		}
	}
}

// Fractions of a walk are what rounding must get right, so w is small and the
// estimate is averaged over many random seeds.
func TestEstimatesAreUnbiased(t *testing.T) {
	const n, w, runs, alpha = 30, 7.3, 20000, 0.15
	residual := sparse.Vector[float32]{Nodes: []uint32{2, 9, 17, 25}, Values: []float32{0.03, 0.11, 0.2, 0.55}}
	for seed := range uint64(6) {
		g := graphtest.Random(seed, n)
		stops, mean := g.Stops(alpha), make([]float64, n)
		var y sparse.Vector[float32]
		for run := range uint64(runs) {
			p, starts := NewPool(g.Graph, alpha, run), NewRounder(run).Round(residual, w)
			take(t, p, starts)
			y.Truncate(0)
			Tally(p, &y, sparse.Vector[float32]{}, starts, w)
			for i, v := range y.Nodes {
				mean[v] += float64(y.Values[i]) / runs
			}
			p.Release()
		}
		for v, got := range mean {
			want := 0.0
			for i, from := range residual.Nodes {
				want += float64(residual.Values[i]) * stops.At(int(from), v)
			}
			const walks = w * runs
			if allowed := 4.5*math.Sqrt(want/walks) + min(3/walks, 1e9*want); !(math.Abs(got-want) <= allowed) {
				t.Errorf("seed %d, node %d: the mean is %g, want %g ± %g", seed, v, got, want, allowed)
			}
		}
	}
}

func BenchmarkWalks(b *testing.B) {
	const n, each = 1 << 20, 1 << 12
	w := &NewPool(graphtest.Random(0, n).Graph, 0.15, 0).walker
	ends := make([]uint32, each)
	b.Run("plain", func(b *testing.B) {
		for v := uint32(0); b.Loop(); {
			for i := range ends {
				v += 7919
				ends[i] = w.walkPlain(v%n, 0)
			}
		}
	})
	b.Run("tiled", func(b *testing.B) {
		for v := uint32(0); b.Loop(); w.finish(ends) {
			for i := range uint32(each) {
				v += 7919
				w.add(ends, v%n, 0, 1, i)
			}
		}
	})
}

func TestAbsurdCountsAreRefused(t *testing.T) {
	p := NewPool(graphtest.Random(0, 5).Graph, 0.15, 0)
	for _, w := range []float64{1 << 31, 1<<32 + 5, 1e30, math.Inf(1)} {
		p.Forget()
		p.Need(NewRounder(0).Round(sparse.Vector[float32]{Nodes: []uint32{1}, Values: []float32{1}}, w))
		if err := p.Walk(t.Context()); !errors.Is(err, ErrTooManyWalks) {
			t.Errorf("%g walks: got %v", w, err)
		}
	}
}

func TestOnwardWalksEndWhereTheOthersDoAfterAStep(t *testing.T) {
	const n, walks, alpha = 30, 100_000, 0.4
	for seed := range uint64(2) {
		g := graphtest.Random(seed, n)
		stops, p := g.Stops(alpha), NewPool(g.Graph, alpha, seed).Onward()
		for v := range uint32(8) {
			starts := Starts{Nodes: []uint32{v}, Counts: []uint32{walks}}
			take(t, p, starts)
			reached := p.Count(starts)
			for u := range uint32(n) {
				want := (stops.At(int(v), int(u)) - alpha*float64(sparse.Count(u == v))) / (1 - alpha) * walks
				if got := float64(p.Visits(u)); !(math.Abs(got-want) <= 5*math.Sqrt(math.Abs(want))+3) || want < 1e-9 && got > 0 {
					t.Errorf("seed %d: %g walks from %d ended at %d, want %g", seed, got, v, u, want)
				}
			}
			p.Uncount(reached)
		}
	}
}
