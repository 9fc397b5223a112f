package graph

import (
	"fmt"
	"hash/crc32"
	"math"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
)

// blockSize is the unit of checksums and hashes, and so part of the format. A
// block is still in the cache when its values are checked after its checksum.
const blockSize = 1 << 18

// block is the bytes from lo up to hi of a section.
type block struct {
	section *section
	lo, hi  int
}

func (b block) data() []byte { return b.section.data[b.lo:b.hi] }

func (b block) checksum() uint32 { return crc32c(b.data()) }

func crc32c(data []byte) uint32 { return crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli)) }

// checksum covers the header, apart from its own field, and each block's checksum.
func checksum(h header, blocks []uint32) uint32 {
	h.Checksum = 0
	return crc32c(append(asBytes([]header{h}), asBytes(blocks)...))
}

// mapBlocks calls f for every block on all cores, and returns the results in order.
// It panics on the caller's goroutine if f does, or if a mapped file is cut short under f.
func mapBlocks[T any](sections []section, f func(block) T) []T {
	var blocks []block
	for i, s := range sections {
		for lo := 0; lo < len(s.data); lo += blockSize {
			blocks = append(blocks, block{&sections[i], lo, min(lo+blockSize, len(s.data))})
		}
	}
	const run = 8 // neighbouring blocks share page tables, so one core takes them
	results := make([]T, len(blocks))
	var taken atomic.Int64
	var workers sync.WaitGroup
	var panicked atomic.Pointer[any]
	for range min(runtime.GOMAXPROCS(0), len(blocks)/run+1) {
		workers.Go(func() {
			debug.SetPanicOnFault(true) // for this goroutine alone
			defer func() {
				if cause := recover(); cause != nil {
					panicked.Store(&cause)
				}
			}()
			for end := 0; end < len(blocks); {
				end = int(taken.Add(run))
				for i := end - run; i < min(end, len(blocks)); i++ {
					results[i] = f(blocks[i])
				}
			}
		})
	}
	workers.Wait()
	if cause := panicked.Load(); cause != nil {
		panic(*cause)
	}
	return results
}

// check reads a snapshot's arrays once, for both the checksum and the ranges.
func (g *Graph) check(h header) error {
	var invalid atomic.Pointer[section]
	sums := mapBlocks(g.sections(h), func(b block) uint32 {
		sum := b.checksum()
		if !b.section.valid(b.lo, b.hi) {
			invalid.Store(b.section)
		}
		return sum
	})
	switch {
	case checksum(h, sums) != h.Checksum:
		return fmt.Errorf("%w: its checksum does not match", ErrDamaged)
	case invalid.Load() != nil:
		return fmt.Errorf("%w: its %s are out of range", ErrDamaged, invalid.Load().name)
	case countEmpty(g.Out.Offsets) != g.Dangling:
		return fmt.Errorf("%w: it miscounts its dangling nodes", ErrDamaged)
	case !g.pendingFits():
		return fmt.Errorf("%w: its pending adds are not among its edges", ErrDamaged)
	}
	return nil
}

// offsetSection is an array that rises from 0 to total, in one step for each node.
func offsetSection(name string, offsets *[]uint64, nodes, total uint64) section {
	return newSection(name, offsets, nodes+1, func(part []uint64) bool {
		return (*offsets)[0] == 0 && (*offsets)[nodes] == total && slices.IsSorted(part)
	})
}

func nodesBelow(nodes uint64) func([]uint32) bool {
	return func(part []uint32) bool {
		// Four running maxima, so that no comparison waits for the one before.
		var a, b, c, d uint32
		for ; len(part) >= 4; part = part[4:] {
			a, b, c, d = max(a, part[0]), max(b, part[1]), max(c, part[2]), max(d, part[3])
		}
		for _, v := range part {
			a = max(a, v)
		}
		return uint64(max(a, b, c, d)) < nodes
	}
}

func aliasesBelow(nodes uint64) func([]Alias) bool {
	return func(part []Alias) bool {
		return !slices.ContainsFunc(part, func(a Alias) bool { return uint64(a.Other) >= nodes })
	}
}

func finiteWeights(part []float64) bool {
	return !slices.ContainsFunc(part, func(w float64) bool { return !(w >= 0 && w <= math.MaxFloat64) })
}

func positiveWeights(part []float64) bool { return finiteWeights(part) && !slices.Contains(part, 0) }
