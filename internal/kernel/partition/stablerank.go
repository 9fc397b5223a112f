package partition

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/pprflow/pprflow/internal/kernel/stablerank"
)

// normTracker follows ‖·‖₂² of each group's matrix as rows join it.
type normTracker interface {
	// with returns what it would be if row s joined group j.
	with(s, j int) float64
	add(s, j int)
}

// ByStableRank is the paper's Source-Partition-σ_avg. rows holds each source's
// surrogate scores, and a source joins the group for which size × stable rank,
// the square of what that group's walks follow, is then least. With fast, the
// largest singular value gives way to a bound that needs no iteration.
// Once ctx is done it hurries, and its groups are poor.
func ByStableRank(ctx context.Context, rows [][]float64, k int, fast bool, rng *rand.Rand) [][]uint32 {
	if k == 1 || k >= len(rows) {
		return Even(len(rows), k)
	}
	var norms normTracker = newRowSums(rows, k)
	if !fast {
		norms = &grams{rows: rows, groups: make([]gram, k)}
	}
	frobenius := make([]float64, k)
	return assign(len(rows), k, rng, placing{
		distance: func(s int, _ int, group []uint32) float64 { return floats.Distance(rows[s], rows[group[0]], 1) },
		add: func(s, j int) {
			frobenius[j] += floats.Dot(rows[s], rows[s])
			norms.add(s, j)
		},
		costs: func(s int, groups [][]uint32, costs []float64) {
			own := floats.Dot(rows[s], rows[s])
			for j, group := range groups {
				costs[j] = float64(len(group) + 1)
				if ctx.Err() != nil {
					continue
				}
				if norm := norms.with(s, j); norm > 0 {
					costs[j] *= (frobenius[j] + own) / norm
				}
			}
		},
	})
}

// rowSums bounds the largest eigenvalue of AᵀA by its largest row sum.
type rowSums struct {
	rows, sums [][]float64
	totals     []float64
}

func newRowSums(rows [][]float64, k int) *rowSums {
	r := &rowSums{rows: rows}
	for range k {
		r.sums = append(r.sums, make([]float64, len(rows[0])))
	}
	for _, row := range rows {
		r.totals = append(r.totals, floats.Sum(row))
	}
	return r
}

func (r *rowSums) add(s, j int) { floats.AddScaled(r.sums[j], r.totals[s], r.rows[s]) }

func (r *rowSums) with(s, j int) (largest float64) {
	for t, x := range r.rows[s] {
		if sum := r.sums[j][t] + x*r.totals[s]; sum > largest {
			largest = sum
		}
	}
	return largest
}

// grams finds the eigenvalue itself, from each group's AAᵀ.
type grams struct {
	rows   [][]float64
	groups []gram
}

type gram struct {
	members  []int
	products [][]float64
	vector   []float64 // the eigenvector, which starts the next search
}

// try returns the eigenvalue and eigenvector of group j with row s, and the new
// row of its AAᵀ.
func (g *grams) try(s, j int) (value float64, vector, products []float64) {
	group := &g.groups[j]
	size := len(group.members)
	for _, member := range group.members {
		products = append(products, floats.Dot(g.rows[s], g.rows[member]))
	}
	products = append(products, floats.Dot(g.rows[s], g.rows[s]))
	vector = append(append(vector, group.vector...), 1/math.Sqrt(float64(size+1)))
	value = stablerank.LargestEigenvalue(vector, func(dst, x []float64) {
		for i, row := range group.products {
			dst[i] = floats.Dot(row, x[:size]) + products[i]*x[size]
		}
		dst[size] = floats.Dot(products, x)
	})
	return value, vector, products
}

func (g *grams) with(s, j int) float64 {
	value, _, _ := g.try(s, j)
	return value
}

func (g *grams) add(s, j int) {
	group := &g.groups[j]
	_, vector, products := g.try(s, j)
	for i := range group.products {
		group.products[i] = append(group.products[i], products[i])
	}
	group.members, group.products, group.vector = append(group.members, s), append(group.products, products), vector
}
