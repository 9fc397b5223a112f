// Package simd says which vector instructions the kernels' tuned loops may use.
//
// The folders avx2 and avx512 compare those loops with the plain ones.
package simd

// Both are false on processors other than amd64, and under the build tag purego.
// A kernel reads them each time that it is set up, so that a test can turn them
// off. Nothing else may change them.
var (
	// AVX2 includes FMA, and so the 16-bit conversions.
	AVX2 bool
	// AVX512 is the subsets F, DQ and VL, with BMI2 and all of AVX2.
	AVX512 bool
)
