package service

import (
	"context"
	"errors"
	"maps"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/messages"
)

// askDirect sends a query, and reports unless the direct runner answers it rightly.
func (s *site) askDirect(q messages.Query) <-chan error {
	done, ctx := make(chan error, 1), patient(s.t)
	go func() {
		result, err := s.client.Query(ctx, q)
		if err == nil {
			err = checkAnswerBy(true, q, result.Rows, result.Stats)
		}
		done <- err
	}()
	return done
}

func wantNoError(t testing.TB, done <-chan error) {
	t.Helper()
	if err := next(t, done); err != nil {
		t.Fatal(err)
	}
}

// writes returns how many messages each stream has ever taken.
func (s *site) writes() map[string]uint64 {
	s.t.Helper()
	js, err := jetstream.New(s.conn)
	if err != nil {
		s.t.Fatal(err)
	}
	counts, streams := map[string]uint64{}, js.ListStreams(patient(s.t))
	for info := range streams.Info() {
		counts[info.Config.Name] = info.State.LastSeq
	}
	if streams.Err() != nil || len(counts) == 0 {
		s.t.Fatalf("the streams are %v: %v", counts, streams.Err())
	}
	return counts
}

func TestASmallQueryWritesToNoStream(t *testing.T) {
	t.Parallel()
	s, w := serve(t, &toy{direct: true}, Config{Options: runs.Options{NoHeartbeats: true}})
	before := s.writes()
	wantNoError(t, s.askDirect(small("g", 3)))
	if err := w.service.Drain(patient(t)); err != nil { // so that what follows the reply is over too
		t.Fatal(err)
	}
	if after := s.writes(); !maps.Equal(before, after) {
		t.Errorf("the streams went from %v to %v", before, after)
	}
}

func TestAllElseStaysOnJetStream(t *testing.T) {
	t.Parallel()
	p := &toy{direct: true}
	whole, _ := serve(t, p, Config{})
	wantQueryAnswer(t, whole.client, large("g", 2))
	wantAnswer(t, whole.client, submit(t, whole.client, small("g", 2)), small("g", 2))

	split, _ := serve(t, p, Config{Stages: allBut(flow.Target)})
	split.start(p, Config{Stages: []flow.Stage{flow.Target}})
	wantQueryAnswer(t, split.client, small("g", 2))
}

func TestBothRunnersShareTheSmallLanesCores(t *testing.T) {
	t.Parallel()
	const cores, queries = 2, 24
	var working, excess atomic.Int32
	held := newGate(at("held", flow.Sampler))
	p := &toy{direct: true, hook: func(ctx context.Context, s step) error {
		if s.Stage == "accept" {
			return nil
		}
		if working.Add(1) > cores {
			excess.Add(1)
		}
		defer working.Add(-1)
		return held.hook(ctx, s)
	}}
	s, _ := serve(t, p, Config{Options: runs.Options{Cores: cores}})

	// One query takes every core that nothing else wants.
	asked := []<-chan error{s.askDirect(small("held", 5))}
	for range cores {
		next(t, held.reached)
	}
	id := submit(t, s.client, small("submitted", 3))
	for range queries {
		asked = append(asked, s.askDirect(small("g", 3)))
	}
	self := func() (w messages.Worker) {
		if workers := s.status().Workers; len(workers) > 0 {
			w = workers[0]
		}
		return w
	}
	eventually(t, "the worker is busy", func() bool { return self().Busy == cores })
	held.open()
	for _, done := range asked {
		wantNoError(t, done)
	}
	wantAnswer(t, s.client, id, small("submitted", 3))
	if excess.Load() > 0 {
		t.Errorf("%d tasks began while %d were at work", excess.Load(), cores)
	}
	eventually(t, "the worker has counted every task", func() bool {
		w := self()
		return w.Busy == 0 && w.Tasks >= 3*5+3+(queries+1)*(3*3+3)
	})
}

func TestAStreamOfQueriesLetsASubmittedBatchThrough(t *testing.T) {
	t.Parallel()
	s, _ := serve(t, &toy{direct: true}, Config{Options: runs.Options{Cores: 1}})
	var over atomic.Bool
	var clients sync.WaitGroup
	defer clients.Wait()
	defer over.Store(true)
	for range 8 {
		clients.Go(func() {
			for !over.Load() {
				if err := <-s.askDirect(small("g", 20)); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	wantAnswer(t, s.client, submit(t, s.client, small("submitted", 3)), small("submitted", 3))
}

func TestASmallQueryIsAnsweredWhileTheLargeLaneIsFull(t *testing.T) {
	t.Parallel()
	held := newGate(at("held", flow.Forward))
	s, _ := serve(t, &toy{direct: true, hook: held.hook}, Config{Options: runs.Options{Cores: 1}})
	id := submit(t, s.client, large("held", 4))
	next(t, held.reached)
	wantNoError(t, s.askDirect(small("g", 3)))
	held.open()
	wantAnswer(t, s.client, id, large("held", 4))
}

func TestProcessesShareSmallQueries(t *testing.T) {
	t.Parallel()
	s, toys := newSite(t, bus.ServerOptions{}), []*toy{{direct: true}, {direct: true}}
	for _, p := range toys {
		s.start(p, Config{})
	}
	asked, intake := 0, step{Graph: "g", Stage: flow.Intake}
	eventually(t, "each process has answered", func() bool {
		wantNoError(t, s.askDirect(small("g", 1)))
		asked++
		return min(toys[0].count(intake), toys[1].count(intake)) > 0
	})
	if ran := toys[0].count(intake) + toys[1].count(intake); ran != asked {
		t.Errorf("%d queries ran %d times", asked, ran)
	}
}

func TestADirectQueryKeepsItsDeadline(t *testing.T) {
	t.Parallel()
	held := newGate(func(s step) bool { return s.Graph != "g" && s.Stage == flow.Sampler })
	s, _ := serve(t, &toy{direct: true, hook: held.hook}, Config{Options: runs.Options{Cores: 1}})
	wantLate := func(graph string) {
		q := small(graph, 1)
		q.Timeout = 0.05
		if err := next(t, s.askDirect(q)); !errors.Is(err, messages.ErrDeadlineExceeded) {
			t.Errorf("the query that is %s ended with %v", graph, err)
		}
	}
	first := s.askDirect(small("first", 1))
	next(t, held.reached)
	wantLate("waiting")
	held.opened <- struct{}{}
	wantNoError(t, first)
	wantLate("at work")
	wantNoError(t, s.askDirect(small("g", 1))) // so neither has kept the slot
}

func TestDrainingAnswersTheDirectQueriesInHand(t *testing.T) {
	t.Parallel()
	held := newGate(at("held", flow.Sampler))
	s, w := serve(t, &toy{direct: true, hook: held.hook}, Config{})
	asked := s.askDirect(small("held", 1))
	next(t, held.reached)
	drained, ctx := make(chan error, 1), patient(t)
	go func() { drained <- w.service.Drain(ctx) }()
	eventually(t, "the service is stopping", w.service.stopping.Load)
	held.open()
	wantNoError(t, asked)
	wantNoError(t, drained)
}

func TestClosingSendsADirectQuerysClientElsewhere(t *testing.T) {
	t.Parallel()
	held := newGate(at("held", flow.Sampler))
	s, w := serve(t, &toy{direct: true, hook: held.hook}, Config{})
	asked := s.askDirect(small("held", 1))
	next(t, held.reached)
	s.start(&toy{direct: true}, Config{})
	w.service.Close()
	wantNoError(t, asked)
}

func TestADirectQueryFailsAsItWouldOnJetStream(t *testing.T) {
	t.Parallel()
	p := &toy{direct: true}
	p.hook = func(_ context.Context, s step) error {
		switch {
		case s.Stage != flow.Sampler:
		case s.Graph == "refuses":
			return messages.ErrTooLarge.Withf("too much")
		case s.Graph == "panics":
			panic("a bug")
		case p.count(s) == 1:
			return errors.New("not yet")
		}
		return nil
	}
	s, _ := serve(t, p, Config{})
	for graph, want := range map[string]*messages.Error{"refuses": messages.ErrTooLarge, "panics": messages.ErrInternal} {
		err := next(t, s.askDirect(small(graph, 1)))
		if got, ok := errors.AsType[*messages.Error](err); !ok || got.Code != want.Code || got.Stage != string(flow.Sampler) {
			t.Errorf("the query that %s ended with %v, want %s in the sampler", graph, err, want.Code)
		}
	}
	if runs, aside := p.count(step{"refuses", flow.Sampler, 0}), s.status().SetAsideTotal; runs != 1 || aside != 1 {
		t.Errorf("the refusal ran %d times and %d tasks are set aside, want 1 and 1", runs, aside)
	}
	wantQueryAnswer(t, s.client, small("falters", 1))
}
