//go:build !purego

package exact

import "github.com/pprflow/pprflow/internal/kernel/simd"

func fastest() kernels {
	if simd.NEON {
		return kernels{sweepNEON, residualNEON, Lanes, Lanes / 2}
	}
	return plain
}

//go:noescape
func sweepNEON(s *sweep, first, lo, hi, read int) int

//go:noescape
func residualNEON(r *residual, first, lo, hi, read int) int
