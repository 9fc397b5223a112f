//go:build !purego

package product

import "github.com/pprflow/pprflow/internal/kernel/simd"

// supported lists the kernels that this processor can run, fastest first.
func supported() []kernels {
	var all []kernels
	if simd.AVX512 {
		all = append(all, kernels{"avx512", expandHalves, denseAVX512, sparseAVX512, addScaledAVX2, 12})
	}
	if simd.AVX2 {
		all = append(all, kernels{"avx2", expandHalves, denseAVX2, sparseFMA, addScaledAVX2, 16})
	}
	return append(all, plain)
}

//go:noescape
func denseAVX512(sum *[blockColumns]float32, rows *panel, terms []term)

//go:noescape
func denseAVX2(sum *[blockColumns]float32, rows *panel, terms []term)

//go:noescape
func sparseFMA(sum *[Columns]float32, entries []uint32, terms []sparseTerm)

//go:noescape
func sparseAVX512(sum *[Columns]float32, entries []uint32, terms []sparseTerm)

//go:noescape
func addScaledAVX2(row []float32, sum *[Columns]float32, factor float32)
