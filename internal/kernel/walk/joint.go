package walk

import (
	"context"

	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// Joint samples for a group as a whole: w·h(v) walks start at v on average, and
// a source with residual r gives each of them the weight r(v)/(w·h(v)).
type Joint struct {
	pool   *Pool
	ranks  sparse.Ranks
	h      []float64 // by rank
	counts []uint32  // by rank
	w      float64

	sums    []float64 // by node, and one more for the dead; zero between tallies
	reached []uint32
}

// NewJoint makes h by combining, at each node, the residuals divided by their zs.
func NewJoint(p *Pool, residuals []sparse.Vector[float32], zs []float64, combine func(a, b float64) float64) *Joint {
	n := p.walker.g.Nodes()
	j := &Joint{pool: p, ranks: sparse.RanksOf(n, residuals), sums: make([]float64, n+1)}
	j.h, j.counts = make([]float64, j.ranks.Len()), make([]uint32, j.ranks.Len())
	for s, r := range residuals {
		for i, v := range r.Nodes {
			rank, _ := j.ranks.Rank(v)
			j.h[rank] = combine(j.h[rank], float64(r.Values[i])/zs[s])
		}
	}
	return j
}

// Walk takes the walks.
func (j *Joint) Walk(ctx context.Context, w float64, randomSeed uint64) error {
	j.w = w
	nodes, rounder := j.ranks.Members(), NewRounder(randomSeed)
	for rank, v := range nodes {
		j.counts[rank] = rounder.count(v, w*j.h[rank])
	}
	j.pool.Need(Starts{nodes, j.counts})
	return j.pool.Walk(ctx)
}

// Tally appends to y the estimate of one of the sources.
func (j *Joint) Tally(y *sparse.Vector[float32], settled, residual sparse.Vector[float32]) {
	j.reached = j.reached[:0]
	for i := range settled.Nodes {
		j.add(settled.Nodes[i:i+1], float64(settled.Values[i]))
	}
	for i, v := range residual.Nodes {
		if rank, _ := j.ranks.Rank(v); j.counts[rank] > 0 {
			j.add(j.pool.Ends(v, j.counts[rank]), float64(residual.Values[i])/(j.w*j.h[rank]))
			j.pool.Used += int64(j.counts[rank])
		}
	}
	j.sums[j.pool.walker.dead()] = 0
	for _, v := range j.reached {
		if j.sums[v] > 0 {
			y.Append(v, float32(j.sums[v]))
		}
		j.sums[v] = 0
	}
}

func (j *Joint) add(nodes []uint32, weight float64) {
	count := len(j.reached)
	reached, sums := sparse.Resize(j.reached, count+len(nodes)), j.sums
	for _, v := range nodes {
		reached[count] = v
		count += sparse.Count(sums[v] == 0)
		sums[v] += weight
	}
	j.reached = reached[:count]
}
