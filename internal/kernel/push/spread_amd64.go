//go:build !purego

package push

import "github.com/pprflow/pprflow/internal/kernel/simd"

func fastest() kernels {
	if simd.AVX2 {
		return kernels{"avx2", fetchAVX2, listAVX2, gainAVX2}
	}
	return plain
}

//go:noescape
func fetchAVX2(offsets []uint64, edges, soon, later []uint32)

//go:noescape
func listAVX2(all *gains, fans []fan, edges []uint32)

//go:noescape
func gainAVX2(cells []cell, all *gains, threshold float64, touched, due []uint32) (nt, nd int)
