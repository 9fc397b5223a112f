// Package simd says which vector instructions the kernels' tuned loops may use.
//
// The folders avx2, avx512 and neon compare those loops with the plain ones.
package simd

// Each is false on a processor that lacks it, and under the build tag purego.
// A kernel reads them each time that it is set up, so that a test can turn them
// off. Nothing else may change them.
var (
	// AVX2 includes FMA, and so the 16-bit conversions.
	AVX2 bool
	// AVX512 is the subsets F, DQ and VL, with BMI2 and all of AVX2.
	AVX512 bool
	// NEON is part of every arm64 processor.
	NEON bool
)
