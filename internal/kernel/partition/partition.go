// Package partition splits sources into groups that are cheap to sample together.
package partition

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/pprflow/pprflow/internal/kernel/random"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
	"github.com/pprflow/pprflow/internal/kernel/walk"
)

// Even splits count sources into k runs of nearly equal length, or into count
// if that is fewer.
func Even(count, k int) [][]uint32 {
	groups := make([][]uint32, min(k, count))
	for s := range count {
		j := s * len(groups) / count
		groups[j] = append(groups[j], uint32(s))
	}
	return groups
}

// AppendSketch appends to dst a source's walks at a random fraction of the
// nodes. All sources keep the same nodes, so any sum over nodes, such as the
// walks that a group needs, is on average that fraction of the true one.
func AppendSketch(dst *sparse.Vector[float32], starts walk.Starts, fraction float64, randomSeed uint64) {
	key := random.NewKey(randomSeed, random.Sketch)
	for i, v := range starts.Nodes {
		if key.Uniform(uint64(v)) < fraction {
			dst.Append(v, float32(starts.Count(i)))
		}
	}
}

// Clustered is the paper's Source-Partition. A group needs, at each node, the
// most walks that any member needs there. After k founders are drawn far apart,
// each source joins the group whose need is then least, among those with fewer
// than limit members.
//
// Requires: k·limit ≥ len(sources), and nodes below n.
// Cost: O(k) for each entry of sources.
func Clustered(n int, sources []sparse.Vector[float32], k, limit int, rng *rand.Rand) [][]uint32 {
	if k == 1 || k >= len(sources) {
		return Even(len(sources), k)
	}
	needs, extra := newNeeds(n, sources, k), make([]float32, k)
	return assign(len(sources), k, rng, placing{
		distance: func(s, j int, _ []uint32) float64 { return needs.distance(s, j) },
		add:      needs.add,
		costs: func(s int, groups [][]uint32, costs []float64) {
			needs.extra(s, extra)
			for j, group := range groups {
				if costs[j] = needs.total[j] + float64(extra[j]); len(group) >= limit {
					costs[j] = math.Inf(1)
				}
			}
		},
	})
}

// placing is what tells one greedy partition from another.
type placing struct {
	// distance returns how far source s is from group j, which has one member.
	distance func(s, j int, group []uint32) float64
	// costs sets what each group would cost with source s in it.
	costs func(s int, groups [][]uint32, costs []float64)
	add   func(s, j int)
}

// assign founds k groups as k-means++ does, drawing each founder in proportion
// to its distance from the nearest so far. Every other source then joins the
// group that costs least or, of equals, the smallest. It requires k ≤ count.
func assign(count, k int, rng *rand.Rand, how placing) [][]uint32 {
	// Sources that equal a founder keep a sliver of a chance, for when all do.
	const sliver = 1e-30
	groups := make([][]uint32, k)
	nearest := slices.Repeat([]float64{math.MaxFloat32}, count) // 0 once placed
	place := func(s, j int) {
		how.add(s, j)
		groups[j], nearest[s] = append(groups[j], uint32(s)), 0
	}
	for j := range k {
		founder, total := 0, 0.0
		for s, d := range nearest {
			if total += d; d > 0 && rng.Float64()*total <= d {
				founder = s
			}
		}
		place(founder, j)
		for s, d := range nearest {
			if d > 0 && j+1 < k {
				nearest[s] = max(min(d, how.distance(s, j, groups[j])), sliver)
			}
		}
	}

	costs := make([]float64, k)
	for s := range count {
		if nearest[s] == 0 {
			continue
		}
		how.costs(s, groups, costs)
		best := 0
		for j, cost := range costs {
			if cost < costs[best] || cost == costs[best] && len(groups[j]) < len(groups[best]) {
				best = j
			}
		}
		place(s, best)
	}
	return groups
}

// needs holds what each of k groups needs at each node that any source uses.
type needs struct {
	k       int
	sources []sparse.Vector[float32] // with ranks in place of nodes
	at      []float32                // by rank, then by group
	total   []float64
}

func newNeeds(n int, sources []sparse.Vector[float32], k int) *needs {
	ranks := sparse.RanksOf(n, sources)
	d := &needs{k: k, at: make([]float32, ranks.Len()*k), total: make([]float64, k)}
	for _, source := range sources {
		ranked := make([]uint32, source.Len())
		for i, v := range source.Nodes {
			rank, _ := ranks.Rank(v)
			ranked[i] = uint32(rank)
		}
		d.sources = append(d.sources, sparse.Vector[float32]{Nodes: ranked, Values: source.Values})
	}
	return d
}

// above returns how far x exceeds y, or 0, without a branch.
func above(x, y float32) float32 {
	bits := math.Float32bits(x - y)
	return math.Float32frombits(bits &^ uint32(int32(bits)>>31))
}

func (d *needs) add(s, j int) {
	source := d.sources[s]
	for i, rank := range source.Nodes {
		at := &d.at[int(rank)*d.k+j]
		more := above(source.Values[i], *at)
		*at += more
		d.total[j] += float64(more)
	}
}

// extra sets out[j] to how much s would add to the need of group j.
func (d *needs) extra(s int, out []float32) {
	clear(out)
	source := d.sources[s]
	for i, rank := range source.Nodes {
		for j, have := range d.at[int(rank)*d.k:][:len(out)] {
			out[j] += above(source.Values[i], have)
		}
	}
}

// distance returns the ℓ1 distance between s and the need of group j.
func (d *needs) distance(s, j int) float64 {
	source, sum := d.sources[s], d.total[j]
	for i, rank := range source.Nodes {
		x := source.Values[i]
		sum += float64(2*above(x, d.at[int(rank)*d.k+j]) - x)
	}
	return sum
}
