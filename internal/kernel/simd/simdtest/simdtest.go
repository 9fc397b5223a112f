// Package simdtest runs the tests that compare tuned loops with plain ones.
//
// Given a list of packages, go test hides the skips and the output of one that
// passes. It does mark a package in which no test ran. So each instruction set has
// a package of tests to itself, which a processor that lacks it reports as
//
//	ok  	…/internal/kernel/simd/avx512	0.002s [no tests to run]
package simdtest

import (
	"flag"
	"fmt"
	"testing"

	"github.com/pprflow/pprflow/internal/kernel/simd"
)

// Main is the TestMain of an instruction set's package. If the set is not
// available it runs no test, and says which kernels' loops went untested.
func Main(m *testing.M, available bool, instructions, kernels string) {
	if !available {
		fmt.Printf("NOT TESTED: the %[1]s loops of %[2]s, as this processor or build has no %[1]s\n", instructions, kernels)
		flag.Parse()
		if err := flag.Set("test.skip", "."); err != nil {
			panic(err)
		}
	}
	m.Run()
}

// Both calls run with the vector instructions off, and then as they were. run must
// set up its kernel anew, and no other test may run meanwhile.
func Both[T any](run func() T) (plain, tuned T) {
	func() {
		for _, set := range []*bool{&simd.AVX2, &simd.AVX512, &simd.NEON} {
			defer func(was bool) { *set = was }(*set)
			*set = false
		}
		plain = run()
	}()
	return plain, run()
}
