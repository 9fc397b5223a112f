//go:build !purego

package exact

import "golang.org/x/sys/cpu"

func fastestSweep() sweepFunc {
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		return sweepAVX2
	}
	return sweepPlain
}

//go:noescape
func sweepAVX2(s *system, lo, hi int, restart *lanes, sum *sums)
