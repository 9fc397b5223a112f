// Package random gives randomness as a pure function of a random seed and a
// position, so that any process can draw any number in any order and agree with
// every other.
package random

import (
	"math/bits"
	"math/rand/v2"
)

// Use separates the numbers drawn for different purposes.
type Use uint64

// The uses of a random seed.
const (
	Walks Use = iota + 1
	Rounding
	Sketch
	Partition
	Pilot
	Draws
)

// Key is a random seed bound to one use.
type Key uint64

// NewKey binds a random seed to a use.
func NewKey(randomSeed uint64, use Use) Key { return Key(Key(Key(use).At(randomSeed)).At(0)) }

// At returns 64 uniform bits for position i. It is the SplitMix64 generator.
func (k Key) At(i uint64) uint64 {
	x := uint64(k) + (i+1)*0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Uniform returns a number in [0, 1) for position i.
func (k Key) Uniform(i uint64) float64 { return float64(int64(k.At(i)>>11)) * 0x1p-53 }

// Rand returns an ordinary generator for position i.
func (k Key) Rand(i uint64) *rand.Rand { return rand.New(rand.NewPCG(uint64(k), k.At(i))) }

// Next advances a stream whose state began as a value of At, and returns the new
// state and 64 uniform bits. It is the wyrand generator: one multiplication.
func Next(state uint64) (next, x uint64) {
	next = state + 0xa0761d6478bd642f
	hi, lo := bits.Mul64(next, next^0xe7037ed1a0b428db)
	return next, hi ^ lo
}
