package paths

import (
	"container/heap"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/pprflow/pprflow/internal/graph"
)

var errNoWork = errors.New("the work ran out")

// search finds a branch's best path by Dijkstra's method from both ends. Its memory
// follows the nodes that it reaches, and not the graph.
type search struct {
	g *graph.Graph
	q Query // its Work is what is left

	forward, backward side
	branch            *branch
	// The cheapest path so far passes through meeting.
	meeting uint32
	cost    float64
}

// side is the search from one end.
type side struct {
	edges   *graph.Adjacency
	reached map[uint32]arrival
	queue   queue
	read    int // edges
}

// arrival is the cheapest known way to a node. At an end, the node comes from itself.
type arrival struct {
	cost float64
	from uint32
}

// blocked is the arrival at a node of the prefix, on which no other can improve.
var blocked = arrival{cost: -1}

func newSearch(g *graph.Graph, q Query) *search {
	return &search{g: g, q: q, forward: side{edges: &g.Out}, backward: side{edges: &g.In}}
}

// solve fills in a branch's best path, if it has any.
func (s *search) solve(ctx context.Context, b *branch) error {
	if len(b.prefix) == 0 && len(b.barred) > 0 { // it starts from the seeds again
		s.q.Work -= s.q.Seeds.Len()
	}
	if s.q.Work -= len(b.prefix); s.q.Work < 0 {
		return errNoWork
	}
	s.begin(b)
	for f, r := &s.forward, &s.backward; f.nearest()+r.nearest() < s.cost; {
		// The side that will have read less goes next, so a hub waits until it must be read.
		near, far := f, r
		if r.read+r.nextDegree() < f.read+f.nextDegree() {
			near, far = r, f
		}
		if s.q.Work -= near.nextDegree(); s.q.Work < 0 {
			return errNoWork
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		s.expand(near, far)
	}
	if !math.IsInf(s.cost, 1) {
		head := s.forward.trail(s.meeting)
		slices.Reverse(head)
		b.best, b.cost = slices.Concat(b.prefix[:max(0, len(b.prefix)-1)], head, s.backward.trail(s.meeting)[1:]), s.cost
	}
	return nil
}

// begin starts one side at the target, and the other at the prefix's end or else the seeds.
func (s *search) begin(b *branch) {
	s.branch, s.cost = b, math.Inf(1)
	f, r := &s.forward, &s.backward
	f.reset()
	r.reset()
	s.reach(r, f, s.q.Target, arrival{0, s.q.Target})
	if len(b.prefix) == 0 {
		for i, v := range s.q.Seeds.Nodes {
			if !slices.Contains(b.barred, v) {
				s.reach(f, r, v, arrival{-math.Log(s.q.Seeds.Values[i]), v})
			}
		}
		return
	}
	last := b.prefix[0]
	cost := -math.Log(s.q.Seeds.Values[slices.Index(s.q.Seeds.Nodes, last)])
	for _, next := range b.prefix[1:] {
		f.reached[last], r.reached[last] = blocked, blocked
		nodes, weights := s.g.Out.Neighbours(last)
		at, _ := slices.BinarySearch(nodes, next)
		weight, _ := run(nodes, weights, at)
		cost, last = cost+s.edgeCost(last, weight), next
	}
	s.reach(f, r, last, arrival{cost, last})
}

// expand follows the edges of a side's nearest node.
func (s *search) expand(near, far *side) {
	at := heap.Pop(&near.queue).(entry)
	nodes, weights := near.edges.Neighbours(at.node)
	near.read += len(nodes)
	for i := 0; i < len(nodes); {
		v := nodes[i]
		var weight float64
		weight, i = run(nodes, weights, i)
		from, to := at.node, v
		if near == &s.backward {
			from, to = to, from
		}
		if b := s.branch; len(b.prefix) == 0 || from != b.prefix[len(b.prefix)-1] || !slices.Contains(b.barred, to) {
			s.reach(near, far, v, arrival{at.cost + s.edgeCost(from, weight), at.node})
		}
	}
}

// reach records a way to v, unless it is no better than one that is known.
func (s *search) reach(near, far *side, v uint32, a arrival) {
	if known, ok := near.reached[v]; a.cost >= s.cost || ok && known.cost <= a.cost {
		return
	}
	near.reached[v] = a
	heap.Push(&near.queue, entry{a.cost, v})
	if rest, ok := far.reached[v]; ok && a.cost+rest.cost < s.cost {
		s.meeting, s.cost = v, a.cost+rest.cost
	}
}

func (s *search) edgeCost(from uint32, weight float64) float64 {
	return -math.Log(s.q.Damping * weight / float64(s.g.Out.Degree(from)))
}

// run returns the weight of the edge at i with all of its repeats, and where they end.
func run(nodes []uint32, weights []float64, i int) (weight float64, end int) {
	for end = i; end < len(nodes) && nodes[end] == nodes[i]; end++ {
		if weights == nil {
			weight++
		} else {
			weight += weights[end]
		}
	}
	return weight, end
}

func (d *side) reset() { d.reached, d.queue, d.read = map[uint32]arrival{}, d.queue[:0], 0 }

// nearest returns the cost of the next node to expand, which is infinite if there is none.
func (d *side) nearest() float64 {
	for len(d.queue) > 0 {
		if top := d.queue[0]; top.cost == d.reached[top.node].cost {
			return top.cost
		}
		heap.Pop(&d.queue) // the node has since been reached more cheaply
	}
	return math.Inf(1)
}

func (d *side) nextDegree() int { return d.edges.Degree(d.queue[0].node) }

// trail returns the nodes from v to the side's end.
func (d *side) trail(v uint32) []uint32 {
	nodes := []uint32{v}
	for d.reached[v].from != v {
		v = d.reached[v].from
		nodes = append(nodes, v)
	}
	return nodes
}

type entry struct {
	cost float64
	node uint32
}

// queue is a heap.Interface with the cheapest entry first.
type queue []entry

func (q *queue) Len() int           { return len(*q) }
func (q *queue) Less(i, j int) bool { return (*q)[i].cost < (*q)[j].cost }
func (q *queue) Swap(i, j int)      { (*q)[i], (*q)[j] = (*q)[j], (*q)[i] }
func (q *queue) Push(e any)         { *q = append(*q, e.(entry)) }

func (q *queue) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}
