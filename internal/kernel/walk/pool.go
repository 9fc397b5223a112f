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
	list    listFunc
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
	p.Walks, p.Used, p.list = 0, 0, fastestList()
	return p
}

// Onward makes the walks of an empty Pool take their first step for certain. They then
// stand for the 1 − α of a residual that does not stop where it is. It returns p.
func (p *Pool) Onward() *Pool {
	p.walker.onward = true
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
