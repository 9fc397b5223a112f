package job

import "slices"

// Span returns where item i of a list of running ends begins and ends.
func Span(ends []uint32, i int) (lo, hi int) {
	if i > 0 {
		lo = int(ends[i-1])
	}
	return lo, int(ends[i])
}

// Pieces returns how many pieces of at most that size hold count items.
func Pieces(count, size int) int { return (count + size - 1) / size }

// Distinct returns each of the nodes once, in rising order.
func Distinct(nodes []uint32) []uint32 {
	sorted := slices.Clone(nodes)
	slices.Sort(sorted)
	return slices.Compact(sorted)
}

// Run returns the numbers from lo up to hi.
func Run(lo, hi int) []uint32 {
	run := make([]uint32, hi-lo)
	for i := range run {
		run[i] = uint32(lo + i)
	}
	return run
}

func below(i, n int) bool { return 0 <= i && i < n }

// rising reports whether ends cuts total items into runs, none of them empty.
func rising(ends []uint32, total int) bool {
	last := uint32(0)
	for _, end := range ends {
		if end <= last {
			return false
		}
		last = end
	}
	return int(last) == total && total > 0
}

// sliceEnds returns the ends of the items from lo up to hi, counted from the
// first of them, and the span of the entries that they cover.
func sliceEnds(ends []uint32, lo, hi int) (sliced []uint32, from, to int) {
	from, _ = Span(ends, lo)
	for _, end := range ends[lo:hi] {
		sliced = append(sliced, end-uint32(from))
	}
	return sliced, from, int(ends[hi-1])
}
