package graphtest

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/pprflow/pprflow/messages"
)

// Model is a graph that takes updates, kept as a plain map of edges. Its zero value is
// an empty directed graph with no window.
type Model struct {
	Undirected bool
	Window     time.Duration
	// Labels lists the nodes in the order that a graph numbers them.
	Labels []string

	edges map[[2]string][]share
}

// share is what one add or set gave an edge.
type share struct {
	weight  float64
	expires bool
	added   int64
}

// Apply takes one update, accepted at a time in Unix nanoseconds. The changes must be valid.
func (m *Model) Apply(changes []messages.Change, now int64) {
	if m.edges == nil {
		m.edges = map[[2]string][]share{}
	}
	for ends, shares := range m.edges {
		m.edges[ends] = slices.DeleteFunc(shares, func(s share) bool { return s.expires && s.added <= now-int64(m.Window) })
	}
	for _, c := range changes {
		for i, source := range c.Sources {
			weight := 1.0
			if len(c.Weights) > 0 {
				weight = c.Weights[i]
			}
			m.changeEdge(c.Op, [2]string{source, c.Targets[i]}, weight, now)
		}
		for _, node := range c.Nodes {
			maps.DeleteFunc(m.edges, func(ends [2]string, _ []share) bool {
				return ends[0] == node || ends[1] == node && (m.Undirected || c.Op == messages.OpDelete)
			})
			if c.Op == messages.OpDelete {
				m.Labels = slices.DeleteFunc(slices.Clone(m.Labels), func(label string) bool { return label == node })
			}
		}
	}
	maps.DeleteFunc(m.edges, func(_ [2]string, shares []share) bool { return len(shares) == 0 })
}

func (m *Model) changeEdge(op messages.Op, ends [2]string, weight float64, now int64) {
	for _, label := range ends {
		if op != messages.OpRemove && !slices.Contains(m.Labels, label) {
			m.Labels = append(m.Labels, label)
		}
	}
	if m.Undirected {
		slices.Sort(ends[:])
	}
	if op != messages.OpAdd {
		delete(m.edges, ends)
	}
	if op != messages.OpRemove && weight > 0 {
		m.edges[ends] = append(m.edges[ends], share{weight, op == messages.OpAdd && m.Window > 0, now})
	}
}

// Distinct counts the pairs of nodes that an edge joins.
func (m *Model) Distinct() int { return len(m.edges) }

// OldestAdd returns the time of the earliest add that has yet to expire, if there is one.
func (m *Model) OldestAdd() (oldest int64, ok bool) {
	for _, shares := range m.edges {
		for _, s := range shares {
			if s.expires && (!ok || s.added < oldest) {
				oldest, ok = s.added, true
			}
		}
	}
	return oldest, ok
}

// Edges lists each directed edge once, in order, with nodes numbered as in Labels.
func (m *Model) Edges() (list []Edge) {
	for ends, shares := range m.edges {
		e := Edge{From: slices.Index(m.Labels, ends[0]), To: slices.Index(m.Labels, ends[1])}
		for _, s := range shares {
			e.Weight += s.weight
		}
		if list = append(list, e); m.Undirected && e.From != e.To {
			list = append(list, Edge{e.To, e.From, e.Weight})
		}
	}
	slices.SortFunc(list, func(a, b Edge) int { return (a.From-b.From)*len(m.Labels) + a.To - b.To })
	return list
}

// Stops is [Case.Stops] of the model, which must have a node.
func (m *Model) Stops(alpha float64) *mat.Dense { return stops(len(m.Labels), m.Edges(), alpha) }

// Scores returns the score of each target from each source, as scores[source][target].
func (m *Model) Scores(damping float64) map[string]map[string]float64 {
	scores := map[string]map[string]float64{}
	if len(m.Labels) == 0 {
		return scores
	}
	all := m.Stops(1 - damping)
	for s, source := range m.Labels {
		scores[source] = map[string]float64{}
		for t, score := range From(all, s) {
			scores[source][m.Labels[t]] = score
		}
	}
	return scores
}

// RandomChanges returns the changes of one valid update, of every op, among the labels
// of so many nodes. It has repeats, self-loops, zero weights, and edges and nodes that
// may be absent. Unless weighted, no weight is other than 0 or 1.
func RandomChanges(rng *rand.Rand, nodes int, weighted bool) []messages.Change {
	label := func() string { return Label(int(math.Pow(rng.Float64(), 1.5) * float64(nodes))) }
	changes := make([]messages.Change, 1+rng.IntN(3))
	for i := range changes {
		c := &changes[i]
		switch n := rng.IntN(20); {
		case n < 10:
			c.Op = messages.OpAdd
		case n < 13:
			c.Op = messages.OpSet
		case n < 17:
			c.Op = messages.OpRemove
		case n < 19:
			c.Op, c.Nodes = messages.OpClear, []string{label(), label()}[:1+rng.IntN(2)]
			continue
		default:
			c.Op, c.Nodes = messages.OpDelete, []string{label(), label()}[:1+rng.IntN(2)]
			continue
		}
		weighs := c.Op != messages.OpRemove && rng.IntN(2) == 0
		for range 1 + rng.IntN(6) {
			c.Sources, c.Targets = append(c.Sources, label()), append(c.Targets, label())
			if !weighs {
				continue
			}
			weights := []float64{0, 1, 1, 1, 2, math.Exp(2 * rng.NormFloat64()), math.Exp(rng.NormFloat64())}
			if !weighted {
				weights = weights[:4]
			}
			c.Weights = append(c.Weights, weights[rng.IntN(len(weights))])
		}
	}
	return changes
}
