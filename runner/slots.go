package runner

import (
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
// Each lane has a slot for each core. A task is held from its arrival to its
// ack, but has a slot only while its handler runs. Later stages go first, since
// they finish what has been begun. A task may ask to run alone.
type slots struct {
	cores int

	mu              sync.Mutex
	changed         *sync.Cond
	lanes           map[bus.Lane]*laneSlots
	isolatedWaiting int
	isolatedWorking bool
}

type laneSlots struct {
	working       int
	waiting, held []int // by rank
}

func newSlots(cores int) *slots {
	s := &slots{cores: cores, lanes: map[bus.Lane]*laneSlots{}}
	s.changed = sync.NewCond(&s.mu)
	for _, lane := range bus.Lanes {
		s.lanes[lane] = &laneSlots{waiting: make([]int, len(flow.Stages)), held: make([]int, len(flow.Stages))}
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

// open reports whether a lane may start tasks. Small ones go on until the large
// ones, which take far longer, have made way for a task that must run alone.
func (s *slots) open(lane bus.Lane) bool {
	return !s.isolatedWorking && (s.isolatedWaiting == 0 || lane == bus.Small && s.lanes[bus.Large].working > 0)
}

func anyOf(counts []int) bool { return slices.ContainsFunc(counts, func(n int) bool { return n > 0 }) }

// awaitRoom waits until one more task should be pulled: when a slot is free, or
// when the next would otherwise go to an earlier stage. It holds back while the
// stage's outputs are not getting out, which bounds the memory that they take.
func (s *slots) awaitRoom(ctx context.Context, at queue) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	l := s.lanes[at.lane]
	return s.await(ctx, func() bool {
		return s.open(at.lane) && l.waiting[at.rank] == 0 && l.held[at.rank] < 2*s.cores &&
			(l.working < s.cores || anyOf(l.waiting[:at.rank]))
	})
}

// arrive counts a task in. It must go on to acquire, and then to leave.
func (s *slots) arrive(at queue, isolated bool) {
	s.update(func() {
		s.lanes[at.lane].held[at.rank]++
		if isolated {
			s.isolatedWaiting++
		} else {
			s.lanes[at.lane].waiting[at.rank]++
		}
	})
}

// acquire waits for a slot. Unless it fails, the task must release that.
func (s *slots) acquire(ctx context.Context, at queue, isolated bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.changed.Broadcast()
	l := s.lanes[at.lane]
	err := s.await(ctx, func() bool {
		if isolated {
			return s.working() == 0
		}
		return s.open(at.lane) && l.working < s.cores && !anyOf(l.waiting[at.rank+1:])
	})
	if isolated {
		s.isolatedWaiting--
	} else {
		l.waiting[at.rank]--
	}
	if err == nil {
		l.working++
		s.isolatedWorking = isolated
	}
	return err
}

func (s *slots) release(at queue) {
	s.update(func() {
		s.lanes[at.lane].working--
		s.isolatedWorking = false
	})
}

func (s *slots) leave(at queue) { s.update(func() { s.lanes[at.lane].held[at.rank]-- }) }

func (s *slots) working() int { return s.lanes[bus.Small].working + s.lanes[bus.Large].working }

func (s *slots) busy() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.working()
}
