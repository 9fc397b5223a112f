//go:build linux

package main

import (
	"time"

	"golang.org/x/sys/cpu"
)

// peakMultiplyAdds returns the float32 multiply-adds a second of one core's
// AVX-512 unit, or 0 if it has none.
func peakMultiplyAdds() float64 {
	const rounds, perRound = 1 << 24, 12 * 16
	if !cpu.X86.HasAVX512F {
		return 0
	}
	start := time.Now()
	multiplyAdd(rounds)
	return rounds * perRound / time.Since(start).Seconds()
}

func multiplyAdd(rounds int)
