//go:build !purego

package exact

import "github.com/pprflow/pprflow/internal/kernel/simd"

func fastestSweep() sweepFunc {
	if simd.AVX2 {
		return sweepAVX2
	}
	return sweepPlain
}

//go:noescape
func sweepAVX2(s *system, lo, hi int, restart *lanes, sum *sums)
