// Package walk takes random walks, and shares them among sources.
//
// At each node a walk stops with probability α. Otherwise it follows an
// out-edge, or dies if there is none. Walk number i from node v is a pure
// function of the random seed, v and i. Sources therefore share walks simply by
// using the first few from each node, and a source's estimate does not depend
// on which others it was grouped with.
package walk

import (
	"math"
	"math/bits"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/random"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// tileSize is how many walks advance together. One walk waits on memory at
// every step; the steps of many walks are independent, so their waits overlap.
const tileSize = 1024

// Past cachedNodes a graph's offsets outgrow a core's cache, and a step asks for all
// that it will read before it reads any. More prefetches than loads can be under way.
const cachedNodes = 1 << 17

// walker advances a tile of walks, and writes where each ends.
type walker struct {
	g     *graph.Graph
	key   random.Key
	alpha uint64 // as a fraction of 2⁶⁴
	// onward makes each walk take its first step for certain.
	onward bool

	active int
	at     [tileSize]uint32
	state  [tileSize]uint64
	place  [tileSize]uint32 // where in ends the walk belongs
	edge   [tileSize]uint64 // the first edge of the walk's node, then the one picked
	degree [tileSize]uint32
	// The places and the ends of the walks that the last step finished.
	endPlace, end [tileSize]uint32

	choose chooseFunc
}

// chooseFunc finishes the walks that stop or die where they are, and picks an edge
// for each of the others, whose ranks it closes. It returns their number.
type chooseFunc func(w *walker, dead uint32) (live int)

func (w *walker) configure(alpha float64, randomSeed uint64) {
	w.key, w.alpha, w.active = random.NewKey(randomSeed, random.Walks), math.MaxUint64, 0
	w.choose, w.onward = fastestChoose(), false
	if alpha < 1 {
		w.alpha = uint64(alpha * 0x1p64)
	}
}

// dead stands for the end of a walk that died.
func (w *walker) dead() uint32 { return uint32(w.g.Nodes()) }

func (w *walker) firstState(v, i uint32) uint64 { return w.key.At(uint64(v)<<32 | uint64(i)) }

// start returns where walk i from v is once it may stop, and its state there.
func (w *walker) start(v, i uint32) (uint32, uint64) {
	state := w.firstState(v, i)
	if !w.onward {
		return v, state
	}
	state, x := random.Next(state)
	pick, _ := bits.Mul64(x, uint64(w.g.Out.Degree(v)))
	edge := w.g.Out.Offsets[v] + pick
	if alias := w.g.Alias; alias != nil {
		if state, x = random.Next(state); uint32(x) >= alias[edge].Keep {
			return alias[edge].Other, state
		}
	}
	return w.g.Out.Nodes[edge], state
}

// walkPlain returns the end of walk i from v. It is the reference for the tile.
func (w *walker) walkPlain(v, i uint32) uint32 {
	if w.onward && w.g.Out.Degree(v) == 0 {
		return w.dead()
	}
	for v, state := w.start(v, i); ; {
		var x uint64
		state, x = random.Next(state)
		degree := uint64(w.g.Out.Degree(v))
		// The whole part of x·degree picks the edge. The fraction is still uniform.
		pick, fraction := bits.Mul64(x, max(degree, 1))
		if fraction < w.alpha {
			return v
		}
		if degree == 0 {
			return w.dead()
		}
		edge := w.g.Out.Offsets[v] + pick
		v = w.g.Out.Nodes[edge]
		if w.g.Alias != nil {
			if state, x = random.Next(state); uint32(x) >= w.g.Alias[edge].Keep {
				v = w.g.Alias[edge].Other
			}
		}
	}
}

// add starts the walks from v numbered from up to to. Walk i will end in
// ends[base+i], at the latest when finish returns.
func (w *walker) add(ends []uint32, v, from, to, base uint32) {
	for i := from; i < to; i++ {
		if w.onward && w.g.Out.Degree(v) == 0 {
			ends[base+i] = w.dead()
			continue
		}
		for w.active == tileSize {
			w.step(ends)
		}
		k := w.active % tileSize
		if w.at[k], w.state[k], w.place[k] = v, w.firstState(v, i), base+i; w.onward {
			w.at[k], w.state[k] = w.start(v, i)
		}
		w.active++
	}
}

func (w *walker) finish(ends []uint32) {
	for w.active > 0 {
		w.step(ends)
	}
}

// step advances every walk once and closes the ranks of those that go on. No
// branch depends on a walk, and each kind of load has a short loop of its own.
func (w *walker) step(ends []uint32) {
	offsets, nodes := w.g.Out.Offsets, w.g.Out.Nodes
	if len(offsets) > cachedNodes {
		prefetchOffsets(offsets, w.at[:w.active])
	}
	for k, v := range w.at[:w.active] {
		hi, lo := offsets[int(v)+1], offsets[v]
		w.edge[k], w.degree[k] = lo, uint32(hi-lo)
	}
	live := w.choose(w, w.dead())
	if len(offsets) > cachedNodes {
		prefetchNodes(nodes, w.edge[:live])
	}
	for k, place := range w.endPlace[:w.active-live] {
		ends[place] = w.end[k]
	}
	for k, edge := range w.edge[:live] {
		w.at[k] = nodes[edge]
	}
	if alias := w.g.Alias; alias != nil {
		for k, edge := range w.edge[:live] {
			state, x := random.Next(w.state[k])
			slot := alias[edge]
			swap := -uint32(sparse.Count(uint32(x) >= slot.Keep))
			w.state[k], w.at[k] = state, w.at[k]&^swap|slot.Other&swap
		}
	}
	w.active = live
}

func choosePlain(w *walker, dead uint32) int {
	alpha, live := w.alpha, uint(0)
	for k, v := range w.at[:w.active] {
		state, x := random.Next(w.state[k])
		leaves := sparse.Count(w.degree[k] != 0)
		pick, fraction := bits.Mul64(x, uint64(w.degree[k])+uint64(1-leaves))
		moves := sparse.Count(fraction >= alpha)
		place, i, j := w.place[k], live%tileSize, (uint(k)-live)%tileSize
		w.endPlace[j], w.end[j] = place, v^(v^dead)&-uint32(moves)
		w.state[i], w.place[i], w.edge[i] = state, place, w.edge[k]+pick
		live += uint(moves & leaves)
	}
	return int(live)
}
