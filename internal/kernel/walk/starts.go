package walk

import (
	"fmt"
	"slices"

	"github.com/pprflow/pprflow/internal/kernel/random"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// Starts says how many walks a source takes from each of some distinct nodes.
// Most take one, so only the others have a count: Counts[i] walks start at
// Nodes[i], and one at each node past the end of Counts.
type Starts struct {
	Nodes, Counts []uint32
}

// Count returns the number of walks from Nodes[i].
func (s Starts) Count(i int) uint32 {
	if i < len(s.Counts) {
		return s.Counts[i]
	}
	return 1
}

// Walks returns the number of walks in all.
func (s Starts) Walks() int {
	walks := len(s.Nodes) - len(s.Counts)
	for _, count := range s.Counts {
		walks += int(count)
	}
	return walks
}

// Clone returns a copy with memory of its own.
func (s Starts) Clone() Starts { return Starts{slices.Clone(s.Nodes), slices.Clone(s.Counts)} }

// Check reports whether s is fit to use on a graph of n nodes.
func (s Starts) Check(n int) error {
	if len(s.Counts) > len(s.Nodes) {
		return fmt.Errorf("%d start nodes have %d counts", len(s.Nodes), len(s.Counts))
	}
	if walks := s.Walks(); walks > MaxWalks {
		return fmt.Errorf("a source takes %d walks, want at most %d", walks, MaxWalks)
	}
	return sparse.CheckBelow(s.Nodes, n)
}

// Rounder turns residuals into whole numbers of walks.
type Rounder struct {
	key     random.Key
	starts  Starts
	singles []uint32
}

// NewRounder returns the Rounder of a random seed.
func NewRounder(randomSeed uint64) *Rounder {
	r := new(Rounder)
	r.Seed(randomSeed)
	return r
}

// Seed makes r the Rounder of a random seed, and keeps its memory.
func (r *Rounder) Seed(randomSeed uint64) { r.key = random.NewKey(randomSeed, random.Rounding) }

// Round gives each node v ⌊w·r(v) + u_v⌋ walks, which is w·r(v) on average. u_v
// is uniform and the same for every source, so that sources round up at the same
// nodes and can share those walks. The result is valid until the next call.
func (r *Rounder) Round(residual sparse.Vector[float32], w float64) Starts {
	nodes := sparse.Resize(r.starts.Nodes[:0], residual.Len())
	counts := sparse.Resize(r.starts.Counts[:0], residual.Len())
	singles := sparse.Resize(r.singles[:0], residual.Len())
	many, one := 0, 0
	for i, v := range residual.Nodes {
		count := r.count(v, w*float64(residual.Values[i]))
		nodes[many], counts[many], singles[one] = v, count, v
		many, one = many+sparse.Count(count > 1), one+sparse.Count(count == 1)
	}
	r.starts, r.singles = Starts{append(nodes[:many], singles[:one]...), counts[:many]}, singles
	return r.starts
}

// count stops just past MaxWalks, which a Pool then refuses.
func (r *Rounder) count(v uint32, mean float64) uint32 {
	if !(mean <= MaxWalks) {
		return MaxWalks + 1
	}
	return uint32(int64(mean + r.key.Uniform(uint64(v))))
}
