//go:build !purego

package product

import "github.com/pprflow/pprflow/internal/kernel/simd"

// supported lists the kernels that this processor can run, fastest first.
func supported() []kernels {
	if simd.NEON {
		return []kernels{{"neon", expandHalves, denseNEON, sparseNEON, addScaledPlain, 24}, plain}
	}
	return []kernels{plain}
}

//go:noescape
func denseNEON(sum *[blockColumns]float32, rows *panel, terms []term)

//go:noescape
func sparseNEON(sum *[Columns]float32, entries []uint32, terms []sparseTerm)
