package generate

import (
	"fmt"
	"iter"
	"math/bits"
	"math/rand/v2"

	"github.com/pprflow/pprflow/internal/graph"
)

// Uniform returns size different nodes, drawn uniformly, in O(size) time.
func Uniform(g *graph.Graph, size int, randomSeed uint64) ([]uint32, error) {
	if err := checkSize(g, size); err != nil {
		return nil, err
	}
	set := make([]uint32, 0, size)
	for v := range shuffled(rand.New(newSource(randomSeed, forUniform)), g.Nodes()) {
		if set = append(set, v); len(set) == size {
			break
		}
	}
	return set, nil
}

func checkSize(g *graph.Graph, size int) error {
	if size < 1 || size > g.Nodes() {
		return fmt.Errorf("the set's size is %d, want 1 to the graph's %d nodes", size, g.Nodes())
	}
	return nil
}

// shuffled is a Fisher–Yates shuffle that stores only what it has moved.
func shuffled(random *rand.Rand, nodes int) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		moved := map[int]int{} // a place's node, less the place
		for i := range nodes {
			j := i + random.IntN(nodes-i)
			v := j + moved[j]
			moved[j] = i + moved[i] - j
			delete(moved, i)
			if !yield(uint32(v)) {
				return
			}
		}
	}
}

// Clustered returns size nodes by the paper's Construct-Clustered-Set, in the
// order drawn. It starts at a uniform node, and adds each further one with
// probability in proportion to the share of its in-edges that come from the set.
// Weights play no part.
//
// Where the start reaches too few nodes it tries another, and gives up once it
// has done about as much work as reading the graph a few times.
func Clustered(g *graph.Graph, size int, randomSeed uint64) ([]uint32, error) {
	if err := checkSize(g, size); err != nil {
		return nil, err
	}
	random := rand.New(newSource(randomSeed, forClustered))
	c := cluster{g: g, frontier: newUrn(g.Nodes()), member: make([]bool, g.Nodes())}
	tooSmall := make([]bool, g.Nodes())
	budget, tried, best := 4*g.Edges()+1<<20, 0, 0
	for start := range shuffled(random, g.Nodes()) {
		if tooSmall[start] {
			continue
		}
		set := c.grow(random, start, size)
		if len(set) == size {
			return set, nil
		}
		// The set is all that start reaches, so none of its nodes reaches more.
		for _, v := range set {
			tooSmall[v], c.member[v] = true, false
			budget -= g.Out.Degree(v)
		}
		if tried, best = tried+1, max(best, len(set)); budget < 0 {
			break
		}
	}
	return nil, fmt.Errorf("found no clustered set of %d nodes: of %d starting nodes tried, the best reaches %d", size, tried, best)
}

type cluster struct {
	g        *graph.Graph
	frontier *urn
	member   []bool
}

// grow stops short of size only once the frontier is empty.
func (c *cluster) grow(random *rand.Rand, v uint32, size int) (set []uint32) {
	for {
		set, c.member[v] = append(set, v), true
		if len(set) == size {
			return set
		}
		neighbours, _ := c.g.Out.Neighbours(v)
		for _, w := range neighbours {
			if !c.member[w] {
				// In fixed point, so that what is taken out cancels exactly.
				c.frontier.add(w, 1<<31/uint64(max(c.g.In.Degree(w), 1))+1)
			}
		}
		if c.frontier.total == 0 {
			return set
		}
		v = c.frontier.take(random)
	}
}

// urn draws nodes in proportion to their weights, through a Fenwick tree.
type urn struct {
	weights, tree []uint64
	total         uint64
}

func newUrn(nodes int) *urn {
	return &urn{weights: make([]uint64, nodes), tree: make([]uint64, nodes+1)}
}

func (u *urn) add(v uint32, weight uint64) {
	u.weights[v] += weight
	u.total += weight
	for i := int(v) + 1; i < len(u.tree); i += i & -i {
		u.tree[i] += weight
	}
}

// take draws a node and removes it.
func (u *urn) take(random *rand.Rand) uint32 {
	v, rest := 0, random.Uint64N(u.total)
	for step := 1 << bits.Len(uint(len(u.tree))); step > 0; step >>= 1 {
		if next := v + step; next < len(u.tree) && u.tree[next] <= rest {
			v, rest = next, rest-u.tree[next]
		}
	}
	u.add(uint32(v), -u.weights[v])
	return uint32(v)
}

// Conductance returns the number of edges that leave the set, over the number of
// out-edges of the set or of the other nodes, whichever is less. It is 0 if that
// is none. Weights play no part, and a node listed twice counts once.
func Conductance(g *graph.Graph, set []uint32) float64 {
	member := make([]bool, g.Nodes())
	distinct := make([]uint32, 0, len(set))
	for _, v := range set {
		if !member[v] {
			distinct, member[v] = append(distinct, v), true
		}
	}
	leaving, volume := 0, 0
	for _, v := range distinct {
		neighbours, _ := g.Out.Neighbours(v)
		volume += len(neighbours)
		for _, w := range neighbours {
			if !member[w] {
				leaving++
			}
		}
	}
	if volume = min(volume, g.Edges()-volume); volume == 0 {
		return 0
	}
	return float64(leaving) / float64(volume)
}
