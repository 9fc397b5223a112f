//go:build !purego

package simd

func init() { NEON = true }
