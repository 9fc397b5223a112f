//go:build !purego

package exact

import "github.com/pprflow/pprflow/internal/kernel/simd"

func fastest() kernels {
	switch {
	case simd.AVX512:
		return kernels{sweepAVX512, residualAVX512, Lanes, Lanes / 2}
	case simd.AVX2:
		return kernels{sweepAVX2, residualAVX2, Lanes / 2, Lanes / 4}
	}
	return plain
}

//go:noescape
func sweepAVX512(s *sweep, first, lo, hi, read int) int

//go:noescape
func sweepAVX2(s *sweep, first, lo, hi, read int) int

//go:noescape
func residualAVX512(r *residual, first, lo, hi, read int) int

//go:noescape
func residualAVX2(r *residual, first, lo, hi, read int) int
