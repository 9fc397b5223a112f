package walk

import (
	"context"
	"errors"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/kernel/sparse"
)

// MaxWalks is the most walks that a Pool holds, at four bytes each.
const MaxWalks = 1 << 29

// ErrTooManyWalks says that a Pool would pass MaxWalks.
var ErrTooManyWalks = errors.New("a group needs more walks than a sampler can hold")

// Pool holds the walks that a group of sources shares. Tell it what each source
// will Need, let it Walk, and then Tally each source; repeat at will. It takes
// from each node as many walks as the neediest source asks for, and no more.
// It is not safe for concurrent use.
type Pool struct {
	// Walks counts the walks taken, and Used those tallied.
	Walks, Used int64

	walker walker
	shares []share  // by node
	stocks []stock  // by node
	known  []uint32 // the nodes with a stock
	short  []uint32 // the nodes that need more walks than they have
	sorter sparse.Set
	ends   []uint32

	visits  []uint32 // by node, and one more for the dead; zero between tallies
	reached []uint32
	// warmth receives loads made only to bring memory into the cache.
	warmth uint32
}

// lookahead is how many nodes have their walks fetched at once.
const lookahead = 32

// share is what every source reads of a node, kept apart from the rest for the
// cache's sake: its walks end at ends[base:][:need].
type share struct {
	base uint32
	need uint32 // with the top bit set while the node is listed as short
}

const listed = 1 << 31

type stock struct{ taken, room uint32 }

// NewPool returns an empty Pool for g, which Release gives back.
func NewPool(g *graph.Graph, alpha float64, randomSeed uint64) *Pool {
	p := sparse.PoolOf[Pool](g).Take(func() *Pool {
		n := g.Room()
		return &Pool{shares: make([]share, n), stocks: make([]stock, n), sorter: sparse.NewSet(n), visits: make([]uint32, n+1)}
	})
	p.walker.g, p.visits = g, p.visits[:g.Nodes()+1]
	p.walker.configure(alpha, randomSeed)
	p.Walks, p.Used = 0, 0
	return p
}

// Graph returns the graph that the walks are on.
func (p *Pool) Graph() *graph.Graph { return p.walker.g }

// Release gives the Pool's memory back for reuse.
func (p *Pool) Release() {
	p.Forget()
	if cap(p.ends) > 1<<24 {
		p.ends = nil // one huge batch must not hold memory for good
	}
	pool := sparse.PoolOf[Pool](p.walker.g)
	p.walker.g = nil
	pool.Put(p)
}

// Forget empties the Pool. That changes no estimate, only how much is shared.
func (p *Pool) Forget() {
	for _, v := range p.known {
		p.shares[v], p.stocks[v] = share{}, stock{}
	}
	for _, v := range p.short {
		p.shares[v] = share{}
	}
	p.known, p.short, p.ends, p.walker.active = p.known[:0], p.short[:0], p.ends[:0], 0
}

// Len returns how many walks the Pool has room for in use.
func (p *Pool) Len() int { return len(p.ends) }

// Need notes the walks that a source will tally.
func (p *Pool) Need(starts Starts) {
	count := len(p.short)
	short, shares := sparse.Resize(p.short, count+len(starts.Nodes)), p.shares
	for i, v := range starts.Nodes {
		want, s := starts.Count(i), &shares[v]
		more := uint32(sparse.Count(want > s.need&^listed))
		short[count] = v
		count += int(more &^ (s.need >> 31))
		s.need ^= (s.need ^ (want | listed)) & -more
	}
	p.short = short[:count]
}

// Needed returns how many walks Walk would take.
func (p *Pool) Needed() int {
	walks := 0
	for _, v := range p.short {
		walks += int(p.shares[v].need&^listed - p.stocks[v].taken)
	}
	return walks
}

// Walk takes the walks that are needed and not yet there.
func (p *Pool) Walk(ctx context.Context) error {
	if len(p.short) > len(p.sorter) {
		// In order, the nodes' own memory is read as a stream.
		p.sorter.Add(p.short...)
		p.short = p.sorter.AppendDrain(p.short[:0])
	}
	size := len(p.ends)
	for _, v := range p.short {
		p.shares[v].need &^= listed
		size += int(p.stocks[v].growth(p.shares[v].need))
	}
	if size > MaxWalks {
		return ErrTooManyWalks
	}
	next := uint32(len(p.ends))
	p.ends = sparse.Resize(p.ends, size)

	checked := p.Walks
	for _, v := range p.short {
		s, st := &p.shares[v], &p.stocks[v]
		if room := st.growth(s.need); room > 0 {
			if st.room == 0 {
				p.known = append(p.known, v)
			} else {
				copy(p.ends[next:], p.ends[s.base:][:st.taken])
			}
			s.base, st.room = next, room
			next += room
		}
		for st.taken < s.need {
			to := min(s.need, st.taken+1<<20)
			p.walker.add(p.ends, v, st.taken, to, s.base)
			p.Walks += int64(to - st.taken)
			st.taken = to
			if p.Walks-checked >= 1<<20 {
				if err := ctx.Err(); err != nil {
					return err
				}
				checked = p.Walks
			}
		}
	}
	p.walker.finish(p.ends)
	p.short = p.short[:0]
	return nil
}

// growth returns the room that a stock must move to, or 0 if it can stay.
func (s stock) growth(need uint32) uint32 {
	if need <= s.room {
		return 0
	}
	return max(need, 2*s.room)
}

// Ends returns where the first count walks from v ended. A walk that died has
// the number of nodes in place of a node.
func (p *Pool) Ends(v, count uint32) []uint32 { return p.ends[p.shares[v].base:][:count] }

// Tally appends to y a source's estimate of x_s: its settled part, plus 1/w for
// each of its walks at the node where that ended. The settled nodes come first,
// in their own order.
func Tally[T float32 | float64](p *Pool, y *sparse.Vector[T], settled sparse.Vector[T], starts Starts, w float64) {
	reached := p.count(starts)
	visits, weight := p.visits, 0.0
	if w > 0 {
		weight = 1 / w
	}
	visits[p.walker.dead()] = 0

	start := y.Len()
	out := y.Extend(settled.Len() + len(reached))
	for i, v := range settled.Nodes {
		out.Nodes[i], out.Values[i] = v, T(float64(settled.Values[i])+weight*float64(visits[v]))
		visits[v] = 0
	}
	count := settled.Len()
	for _, v := range reached {
		n := visits[v]
		visits[v] = 0
		out.Nodes[count], out.Values[count] = v, T(weight*float64(n))
		count += sparse.Count(n != 0)
	}
	y.Truncate(start + count)
}

// count adds a source's walks to visits, and returns the nodes that they reached.
func (p *Pool) count(starts Starts) []uint32 {
	walks := starts.Walks()
	p.Used += int64(walks)
	visits, distinct := p.visits, 0
	if walks >= 2*len(visits) {
		// With so many, it is cheaper to look at every node afterwards.
		for lo := 0; lo < len(starts.Nodes); lo += lookahead {
			p.countRuns(starts, lo, min(lo+lookahead, len(starts.Nodes)))
		}
		p.reached = sparse.Resize(p.reached[:0], len(visits))
		for v, n := range visits {
			p.reached[distinct] = uint32(v)
			distinct += sparse.Count(n != 0)
		}
		return p.reached[:distinct]
	}

	list := p.gather(starts, walks)
	for _, v := range list {
		n := visits[v]
		visits[v] = n + 1
		list[distinct] = v
		distinct += sparse.Count(n == 0)
	}
	return list[:distinct]
}

func (p *Pool) countRuns(starts Starts, lo, hi int) {
	ends, shares, visits := p.ends, p.shares, p.visits
	warmth := uint32(0)
	for i, v := range starts.Nodes[lo:hi] {
		warmth += ends[shares[v].base] + ends[shares[v].base+max(starts.Count(lo+i), 1)-1]
	}
	p.warmth = warmth
	for i, v := range starts.Nodes[lo:hi] {
		for _, end := range ends[shares[v].base:][:starts.Count(lo+i)] {
			visits[end]++
		}
	}
}

// gather lists the ends of a source's walks.
func (p *Pool) gather(starts Starts, walks int) []uint32 {
	const stride = 8 // a short run is copied whole, past its end, without a loop
	p.reached = sparse.Resize(p.reached[:0], walks+stride)
	ends, shares, list := p.ends, p.shares, p.reached
	at := 0
	for i, count := range starts.Counts {
		from := ends[shares[starts.Nodes[i]].base:]
		if count <= stride && len(from) >= stride {
			run := [stride]uint32(from)
			*(*[stride]uint32)(list[at:]) = run
		} else {
			copy(list[at:], from[:count])
		}
		at += int(count)
	}
	for i, v := range starts.Nodes[len(starts.Counts):] {
		list[at+i] = ends[shares[v].base]
	}
	return list[:walks]
}
