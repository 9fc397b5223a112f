package runner

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
)

// queue is a lane, and a stage's position in the pipeline.
type queue struct {
	lane bus.Lane
	rank int
}

// slots decides which tasks a process takes and which are at work.
//
// Each lane has a slot for each core. A task is held from its arrival to its ack,
// but has a slot only while its handler runs. Batches take turns at a free slot.
// Within a batch, later stages go first, since they finish what has been begun. A
// task may ask to run alone, in its lane or in the process.
type slots struct {
	cores int

	mu       sync.Mutex
	changed  *sync.Cond
	lanes    map[bus.Lane]*laneSlots
	turns    map[string]*turn // by the token of each batch that has a task held
	clock    uint64
	isolated isolatedTasks // that want the whole process
}

// isolatedTasks are those that want a lane, or the process, to themselves.
type isolatedTasks struct {
	waiting int
	working bool
}

type laneSlots struct {
	working  int
	lent     int       // of those at work, to the direct runner
	waiting  []*ticket // in order of arrival
	held     []int     // by rank
	isolated isolatedTasks
}

// turn is when a batch last got a slot, and how many of its tasks are held.
type turn struct {
	last uint64
	held int
}

// ticket is a task's claim to a slot.
type ticket struct {
	queue     queue
	token     string
	turn      *turn
	isolation isolation
}

func newSlots(cores int) *slots {
	s := &slots{cores: cores, lanes: map[bus.Lane]*laneSlots{}, turns: map[string]*turn{}}
	s.changed = sync.NewCond(&s.mu)
	for _, lane := range bus.Lanes {
		s.lanes[lane] = &laneSlots{held: make([]int, len(flow.Stages))}
	}
	return s
}

// await returns once ready is true or ctx has ended. Requires s.mu.
func (s *slots) await(ctx context.Context, ready func() bool) error {
	if ctx.Err() == nil && !ready() {
		defer context.AfterFunc(ctx, func() { s.update(func() {}) })()
		for ctx.Err() == nil && !ready() {
			s.changed.Wait()
		}
	}
	return ctx.Err()
}

func (s *slots) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
	s.changed.Broadcast()
}

// open reports whether a lane may start tasks that share it.
func (s *slots) open(lane bus.Lane) bool {
	return s.processOpen(lane) && s.lanes[lane].isolated == isolatedTasks{}
}

// processOpen reports whether a task that wants the whole process leaves room for a
// lane. Small tasks go on until the large ones, which take far longer, have made way.
func (s *slots) processOpen(lane bus.Lane) bool {
	return !s.isolated.working && (s.isolated.waiting == 0 || lane == bus.Small && s.lanes[bus.Large].working > 0)
}

// isolatedLike returns the tasks that want to themselves what t does, or nil if it shares.
func (s *slots) isolatedLike(t *ticket) *isolatedTasks {
	switch t.isolation {
	case ownLane:
		return &s.lanes[t.queue.lane].isolated
	case ownProcess:
		return &s.isolated
	default:
		return nil
	}
}

// next returns the ticket that gets the next slot. It requires that one is waiting.
func (l *laneSlots) next() *ticket {
	return slices.MinFunc(l.waiting, func(a, b *ticket) int {
		return cmp.Or(cmp.Compare(a.turn.last, b.turn.last), cmp.Compare(b.queue.rank, a.queue.rank))
	})
}

// awaitRoom waits until one more task should be pulled: when a slot is free, or
// when the next would otherwise go to an earlier stage. It holds back while the
// stage's outputs are not getting out, which bounds the memory that they take. A slot
// that is lent counts as free, or a stream of queries would keep all tasks out.
func (s *slots) awaitRoom(ctx context.Context, from queue) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	l := s.lanes[from.lane]
	same := func(t *ticket) bool { return t.queue.rank == from.rank }
	earlier := func(t *ticket) bool { return t.queue.rank < from.rank }
	return s.await(ctx, func() bool {
		return s.open(from.lane) && !slices.ContainsFunc(l.waiting, same) && l.held[from.rank] < 2*s.cores &&
			(l.working-l.lent < s.cores || slices.ContainsFunc(l.waiting, earlier))
	})
}

// arrive counts in a task of the batch with that token. It must go on to acquire,
// and then to leave.
func (s *slots) arrive(from queue, token string, wants isolation) *ticket {
	t := &ticket{queue: from, token: token, isolation: wants}
	s.update(func() {
		if s.turns[token] == nil {
			s.turns[token] = new(turn)
		}
		l := s.lanes[from.lane]
		t.turn = s.turns[token]
		t.turn.held++
		l.held[from.rank]++
		if isolated := s.isolatedLike(t); isolated != nil {
			isolated.waiting++
		} else {
			l.waiting = append(l.waiting, t)
		}
	})
	return t
}

// acquire waits for a slot. Unless it fails, the task must release that.
func (s *slots) acquire(ctx context.Context, t *ticket) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.changed.Broadcast()
	l := s.lanes[t.queue.lane]
	err := s.await(ctx, func() bool {
		switch t.isolation {
		case ownProcess:
			return s.working() == 0
		case ownLane:
			return s.processOpen(t.queue.lane) && l.working == 0
		default:
			return s.open(t.queue.lane) && l.working < s.cores && l.next() == t
		}
	})
	if isolated := s.isolatedLike(t); isolated != nil {
		isolated.waiting--
		isolated.working = isolated.working || err == nil
	} else {
		l.waiting = slices.DeleteFunc(l.waiting, func(other *ticket) bool { return other == t })
	}
	if err == nil {
		s.clock++
		l.working++
		t.turn.last = s.clock
	}
	return err
}

func (s *slots) release(t *ticket) {
	s.update(func() {
		s.lanes[t.queue.lane].working--
		if isolated := s.isolatedLike(t); isolated != nil {
			isolated.working = false
		}
	})
}

func (s *slots) leave(t *ticket) {
	s.update(func() {
		s.lanes[t.queue.lane].held[t.queue.rank]--
		if t.turn.held--; t.turn.held == 0 {
			delete(s.turns, t.token)
		}
	})
}

func (s *slots) working() int { return s.lanes[bus.Small].working + s.lanes[bus.Large].working }

func (s *slots) busy() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.working()
}
