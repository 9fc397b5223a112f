package runner

import (
	"context"
	"slices"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/runner/direct"
)

// Direct returns the direct runner, at work in the small lane's slots, or nil unless
// this process serves all of the stages. It requires Serve.
func (r *runner) Direct(stages []flow.Stage) flow.RunFunc {
	if len(stages) == 0 || slices.ContainsFunc(stages, func(s flow.Stage) bool { return r.handlers[s] == nil }) {
		return nil
	}
	return r.direct
}

func (r *runner) newDirect() flow.RunFunc {
	r.lent = &lentSlots{runner: r, admitted: make(chan struct{}, r.options.Cores)}
	return direct.New(r.handlers, flow.DirectOptions{Cores: r.options.Cores, Logger: r.bus.Log, Lane: string(bus.Small), Slots: r.lent})
}

// lentSlots is the small lane's slots, as flow.Slots.
type lentSlots struct {
	runner *runner
	// admitted has an entry for each slot that is lent or asked for. Other queries wait
	// here in order, where a free slot wakes only one of them.
	admitted chan struct{}
}

func (l *lentSlots) Acquire(ctx context.Context) error {
	if l.TryAcquire() {
		return nil
	}
	select {
	case l.admitted <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	err := l.runner.slots.lend(ctx)
	if err != nil {
		<-l.admitted
	}
	return err
}

func (l *lentSlots) TryAcquire() bool {
	select {
	case l.admitted <- struct{}{}:
	default:
		return false
	}
	lent := l.runner.slots.lendIfFree()
	if !lent {
		<-l.admitted
	}
	return lent
}

func (l *lentSlots) Release() {
	l.runner.slots.takeBack()
	<-l.admitted
}

func (l *lentSlots) Finished() { l.runner.finished.Add(1) }

// lendIfFree takes a slot of the small lane, if one is free and no task waits for it.
func (s *slots) lendIfFree() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	l := s.lanes[bus.Small]
	if !s.open(bus.Small) || l.working >= s.cores || len(l.waiting) > 0 {
		return false
	}
	l.working++
	l.lent++
	return true
}

// lend takes a slot of the small lane, after the tasks that are waiting for one.
func (s *slots) lend(ctx context.Context) error {
	if s.lendIfFree() {
		return nil
	}
	l, t := s.lanes[bus.Small], &ticket{queue: queue{bus.Small, -1}} // the rank of no stage
	s.update(func() {
		t.turn = &turn{last: s.clock}
		l.waiting = append(l.waiting, t)
	})
	err := s.acquire(ctx, t)
	if err == nil {
		s.update(func() { l.lent++ })
	}
	return err
}

func (s *slots) takeBack() {
	s.update(func() {
		l := s.lanes[bus.Small]
		l.working--
		l.lent--
	})
}
