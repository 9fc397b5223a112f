package simdtest

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/pprflow/pprflow/internal/kernel/product"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// CompareProducts checks the product's tuned loops against its plain ones. They
// round their sums differently, and nothing else.
func CompareProducts(t *testing.T) {
	const n, sources, rounding = 3000, 5, 1e-5
	for seed, columns := range []int{product.Columns, 300, 1} {
		rng := rand.New(rand.NewPCG(uint64(seed), 0))
		var strips []*product.Strip
		for first := 0; first < columns; first += product.StripColumns {
			residuals := skewed(rng, min(product.StripColumns, columns-first), n, 40)
			strips = append(strips, new(product.NewArranger(n).Strip(residuals, first, 1)))
		}
		m, ys := product.NewMatrix(n, strips, columns, 1), skewed(rng, sources, n, n/2)
		plain, tuned := Both(func() []float32 {
			out := make([]float32, sources*columns)
			if _, err := new(product.Multiplier).Multiply(t.Context(), m, ys, out, columns); err != nil {
				t.Fatal(err)
			}
			return out
		})
		for i, want := range plain {
			if !(want > 0 && math.Abs(float64(tuned[i]/want)-1) <= rounding) {
				t.Fatalf("%d columns: entry %d is %g, and %g in plain Go", columns, i, tuned[i], want)
			}
		}
	}
}

// skewed returns vectors that hold all of the first few nodes and ever fewer of
// the rest, so that a matrix of them has both dense rows and sparse ones.
func skewed(rng *rand.Rand, count, n, few int) []sparse.Vector[float32] {
	all := make([]sparse.Vector[float32], count)
	for i := range all {
		for v := range n {
			if rng.IntN(v+1) < few {
				all[i].Append(uint32(v), rng.Float32())
			}
		}
	}
	return all
}
