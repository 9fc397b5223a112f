//go:build !purego

package product

import "github.com/pprflow/pprflow/internal/kernel/simd"

// supported lists the kernels that this processor can run, fastest first.
func supported() []kernels {
	var all []kernels
	if simd.AVX512 {
		all = append(all, kernels{"avx512", expandHalves, denseAVX512, sparseFMA, 12})
	}
	if simd.AVX2 {
		all = append(all, kernels{"avx2", expandHalves, denseAVX2, sparseFMA, 16})
	}
	return append(all, plain)
}

//go:noescape
func denseAVX512(sum *[blockColumns]float32, rows *panel, terms []term)

//go:noescape
func denseAVX2(sum *[blockColumns]float32, rows *panel, terms []term)

//go:noescape
func sparseFMA(sum *[Columns]float32, entries []uint32, terms []sparseTerm)
