package service

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

func TestEachKindOfFailureEndsOnlyItsOwnBatch(t *testing.T) {
	t.Parallel()
	p := new(toy)
	p.hook = func(_ context.Context, s step) error {
		if s.Stage != flow.Sampler {
			return nil
		}
		switch s.Graph {
		case "panics":
			panic("a bug")
		case "fails":
			return errors.New("no luck")
		case "refuses":
			return messages.ErrTooLarge.Withf("too much")
		case "blames the bus":
			if p.count(s) <= 6 {
				return messages.ErrUnavailable
			}
		}
		return nil
	}
	config := Config{}
	config.Options.Cores = 2
	s, w := serve(t, p, config)
	innocent := small("blames the bus", 1)
	innocentID := submit(t, s.client, innocent)
	for _, c := range []struct {
		graph, words string
		want         *messages.Error
		attempts     int
	}{{"panics", "a bug", messages.ErrInternal, 1}, {"fails", "no luck", messages.ErrInternal, 5}, {"refuses", "too much", messages.ErrTooLarge, 1}} {
		failure := wantFailure(t, s.client, submit(t, s.client, large(c.graph, 1)), c.want)
		if got := p.count(step{c.graph, flow.Sampler, 0}); failure.Stage != "sampler" || !strings.Contains(failure.Message, c.words) || got != c.attempts {
			t.Errorf("%s: got %+v after %d attempts, want %d", c.graph, failure, got, c.attempts)
		}
	}
	if status := s.status(); status.SetAsideTotal != 2 || status.SetAside[0].Stage != "sampler" || !strings.Contains(status.SetAside[0].Cause, "no luck") {
		t.Errorf("the status is %+v", status)
	}
	if _, err := s.client.Query(patient(t), small("refuses", 1)); !errors.Is(err, messages.ErrTooLarge) {
		t.Errorf("by request and reply: %v", err)
	}
	wantAnswer(t, s.client, innocentID, innocent)
	w.wantCleanedUp(t)
}

func TestATaskThatKillsItsWorkersIsSetAsideAlone(t *testing.T) {
	t.Parallel()
	// The bystanders are at work whenever the poison strikes, if they can be.
	poisoned := newGate(at("poison", flow.Sampler))
	var working atomic.Int32
	p := new(toy)
	p.hook = hooks(poisoned.hook, func(ctx context.Context, s step) error {
		if s.Graph != "bystander" || s.Stage != flow.Sampler || p.count(s) > 1 {
			return nil
		}
		working.Add(1)
		<-ctx.Done()
		return ctx.Err()
	})
	s, w := serve(t, p, brisk(allBut(flow.Sampler)...))
	config := brisk(flow.Sampler)
	config.Options.Cores = 4
	sampler, q := s.start(p, config), large("bystander", 3)
	bystander := submit(t, s.client, q)
	eventually(t, "the bystanders are at work", func() bool { return working.Load() == 3 })
	poison := submit(t, s.client, small("poison", 1))
	for range 5 {
		next(t, poisoned.reached)
		sampler.kill()
		sampler = s.start(p, config)
	}
	if failure := wantFailure(t, s.client, poison, messages.ErrInternal); failure.Stage != "sampler" || !strings.Contains(failure.Message, "worker died") {
		t.Errorf("got %+v", failure)
	}
	wantAnswer(t, s.client, bystander, q)
	if status := s.status(); status.SetAsideTotal != 1 || status.SetAside[0].Batch != poison {
		t.Errorf("set aside: %+v", status.SetAside)
	}
	w.wantCleanedUp(t)
}

func TestASlowTaskStaysWithItsWorker(t *testing.T) {
	t.Parallel()
	config := brisk()
	config.Layout.AckWait = time.Second
	p := &toy{hook: func(_ context.Context, s step) error {
		if s.Stage == flow.Sampler {
			time.Sleep(5 * config.Layout.AckWait / 2)
		}
		return nil
	}}
	s, _ := serve(t, p, config)
	s.start(p, config)
	q := large("g", 1)
	id := submit(t, s.client, q)
	wantAnswer(t, s.client, id, q)
	if tasks, runs := p.count(step{"g", flow.Sampler, 0}), s.batch(id).Runs; tasks != 1 || runs != 1 {
		t.Errorf("the task ran %d times in %d runs", tasks, runs)
	}
}

func TestAWorkerTakesOnlyWhatItHasCoresFor(t *testing.T) {
	t.Parallel()
	g := newGate(at("g", flow.Sampler))
	p := &toy{hook: g.hook}
	s, _ := serve(t, p, Config{Stages: allBut(flow.Sampler)})
	config := Config{Stages: []flow.Stage{flow.Sampler}}
	config.Options.Cores = 1
	first, q := s.start(p, config), large("g", 6)
	id := submit(t, s.client, q)
	next(t, g.reached)
	eventually(t, "five tasks wait", func() bool { sampler := s.status().Stages[4]; return sampler.Waiting == 5 && sampler.Active == 1 })
	s.start(p, config) // joins in mid-batch
	next(t, g.reached)

	drained := make(chan error)
	go func() { drained <- first.service.Drain(patient(t)) }()
	eventually(t, "the worker is not ready", func() bool { return first.service.Ready(patient(t)) != nil })
	g.open()
	if err := next(t, drained); err != nil || len(g.aborted) > 0 {
		t.Errorf("draining gave %v and cancelled %d tasks", err, len(g.aborted))
	}
	wantAnswer(t, s.client, id, q)
	eventually(t, "the worker is off the list", func() bool { return len(s.status().Workers) == 2 })
}

func TestADrainThatRunsOutOfTimeHandsTasksBack(t *testing.T) {
	t.Parallel()
	g, config := newGate(at("g", flow.Sampler)), Config{}
	config.Layout.AckWait = time.Hour
	s, first := serve(t, &toy{hook: g.hook}, config)
	q := large("g", 1)
	id := submit(t, s.client, q)
	next(t, g.reached)
	answer := make(chan error)
	go func() {
		_, err := s.client.Query(patient(t), small("g", 1))
		answer <- err
	}()
	next(t, g.reached)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := first.service.Drain(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	s.start(new(toy), config)
	wantAnswer(t, s.client, id, q)
	if err := next(t, answer); err != nil {
		t.Errorf("the query that was in hand: %v", err)
	}
}

func TestAQueryWhoseOwnerDiesIsAskedAgain(t *testing.T) {
	t.Parallel()
	g := newGate(at("g", flow.Sampler))
	p := &toy{hook: g.hook}
	s, _ := serve(t, p, brisk(allBut(flow.Intake)...))
	owner, answer := s.start(p, brisk(flow.Intake)), make(chan error)
	go func() {
		_, err := s.client.Query(patient(t), small("g", 1))
		answer <- err
	}()
	next(t, g.reached)
	owner.kill()
	w := s.start(p, brisk(flow.Intake))
	g.open()
	if err := next(t, answer); err != nil {
		t.Error(err)
	}
	w.wantCleanedUp(t)
}

func TestAFullQueueIsWaitedOn(t *testing.T) {
	t.Parallel()
	p, config := new(toy), Config{}
	config.Layout.QueueTasks, config.Options.Cores = 2, 1
	s, w := serve(t, p, config)
	q := large("g", 12)
	wantAnswer(t, s.client, submit(t, s.client, q), q)
	if runs, strikes := p.count(step{"g", flow.Intake, 0}), w.held(t, bus.Strikes, ">"); runs != 1 || strikes != 0 {
		t.Errorf("the task that filled the queue ran %d times, with %d strikes", runs, strikes)
	}
}

func TestAFullScratchIsSharedOutInTurn(t *testing.T) {
	t.Parallel()
	// Each batch needs 4 of the 6 MB, and both have 2 before either goes on.
	g := newGate(func(s step) bool { return s.Stage == flow.Forward && s.Row > 0 })
	config := brisk()
	config.Layout.ScratchBytes, config.Options.Cores, config.Layout.AckWait = 6<<20, 8, 0
	p := &toy{hook: g.hook}
	s, w := serve(t, p, config)
	q := large("g", 3)
	q.Groups = 250_000
	ids := []string{submit(t, s.client, q), submit(t, s.client, q)}
	for range 4 {
		next(t, g.reached)
	}
	g.open()
	for _, id := range ids {
		wantAnswer(t, s.client, id, q)
	}
	q.Groups *= 4
	id := submit(t, s.client, q)
	wantQueryAnswer(t, s.client, small("small", 1))
	wantFailure(t, s.client, id, messages.ErrTooLarge)
	w.wantCleanedUp(t)
}

func TestSubmittedBatchesSurviveARestart(t *testing.T) {
	t.Parallel()
	for _, workerToo := range []bool{true, false} {
		t.Run(fmt.Sprint("worker restarts too=", workerToo), func(t *testing.T) {
			t.Parallel()
			g := newGate(func(s step) bool { return s.Stage == flow.Aggregator && s.Row == 2 })
			config := brisk()
			config.Limits.MaxRunning, config.Options.Cores = 1, 2
			p := &toy{hook: g.hook}
			s, w := serve(t, p, config)
			queries := []messages.Query{large("running", 3), large("queued", 3), small("small", 3)}
			var ids []string
			for _, q := range queries {
				ids = append(ids, submit(t, s.client, q))
			}
			eventually(t, "some rows are out", func() bool { return w.held(t, bus.Results, ">") == 4 })
			results, err := s.client.Results(patient(t), ids[0])
			if err != nil {
				t.Fatal(err)
			}
			defer results.Close()
			for _, err := range results.Rows() {
				if err != nil {
					t.Fatal(err)
				}
				break
			}

			if workerToo {
				w.kill()
			}
			s.server.Close()
			g.open()
			s.startServer()
			if workerToo {
				w = s.start(p, config)
			}
			rest := 0
			for row, err := range results.Rows() {
				if rest++; err != nil || row.Index != rest {
					t.Fatalf("the reader went on with %+v, %v", row, err)
				}
			}
			for i, id := range ids {
				wantAnswer(t, s.client, id, queries[i])
			}
			w.wantCleanedUp(t)
			if stored, runs := w.held(t, bus.Results, ">"), s.batch(ids[0]).Runs; rest != 2 || stored != 3*4 || runs < 2 {
				t.Errorf("read %d more rows of %d messages, after %d runs", rest, stored, runs)
			}
		})
	}
}

func TestABatchThatAlwaysHaltsIsGivenUp(t *testing.T) {
	t.Parallel()
	pipeline := new(toy).pipeline()
	var runs atomic.Int32
	pipeline.Handlers[flow.Partitioner] = func(context.Context, flow.Blobs, flow.Body) (flow.Output, error) {
		runs.Add(1)
		return flow.Output{}, nil
	}
	s, config := newSite(t, bus.ServerOptions{}), brisk()
	config.Limits.MaxRuns, config.Layout.AckWait = 4, 0
	service, err := Start(patient(t), s.connect(), pipeline, config)
	if err != nil {
		t.Fatal(err)
	}
	defer service.Close()
	id := submit(t, s.client, large("g", 1))
	if wantFailure(t, s.client, id, messages.ErrInternal); s.batch(id).Runs != 4 || runs.Load() == 0 || runs.Load() > 4 {
		t.Errorf("it was run %d times: %+v", runs.Load(), s.batch(id))
	}
}

func TestAHalfDoneEndingIsCompleted(t *testing.T) {
	t.Parallel()
	// With the marker refused, the ending gets no further than its record.
	g, config := newGate(at("g", flow.Sampler)), brisk()
	config.Layout.Configure = func(s bus.Stream, c *jetstream.StreamConfig) {
		if s == bus.Results {
			c.MaxMsgSize = 1
		}
	}
	s, first := serve(t, &toy{hook: g.hook}, config)
	id := submit(t, s.client, large("g", 1))
	next(t, g.reached)
	if _, err := s.client.Cancel(patient(t), id); err != nil {
		t.Fatal(err)
	}
	first.kill()
	config.Layout.Configure, config.Layout.Update = nil, true
	w := s.start(new(toy), config)
	s.start(new(toy), config)
	wantFailure(t, s.client, id, messages.ErrCancelled)
	w.wantCleanedUp(t)
	if markers := w.held(t, bus.Results, id); markers != 1 {
		t.Errorf("there are %d end markers", markers)
	}
}

// churn runs batches while it calls disturb, and checks that each ends once and
// with the right answer.
func churn(t *testing.T, s *site, w func() worker, batches int, disturb func(i int)) {
	t.Helper()
	var queries []messages.Query
	for i := range batches {
		q := small(fmt.Sprint("g", i), 1+i%8)
		q.Exact = i%2 == 0
		q.ID = submit(t, s.client, q)
		queries = append(queries, q)
		disturb(i)
	}
	for _, q := range queries {
		wantAnswer(t, s.client, q.ID, q)
	}
	w().wantCleanedUp(t)
	for _, q := range queries {
		if got := w().held(t, bus.Results, q.ID); got != len(q.Sources)+1 {
			t.Errorf("%s has %d messages for %d rows", q.Graph, got, len(q.Sources))
		}
	}
}

func TestKillingWorkersAtRandomLosesNothing(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	p := &toy{hook: func(context.Context, step) error { time.Sleep(time.Millisecond); return nil }}
	config := brisk()
	config.Limits.Tick = 100 * time.Millisecond
	s, first := serve(t, p, config)
	workers := []worker{first, s.start(p, config), s.start(p, config)}
	churn(t, s, func() worker { return workers[0] }, 40, func(i int) {
		if i%2 == 0 {
			victim := random.IntN(len(workers))
			workers[victim].kill()
			workers[victim] = s.start(p, config)
		}
	})
	if status := s.status(); status.SetAsideTotal != 0 {
		t.Errorf("healthy tasks were set aside: %+v", status.SetAside)
	}
}
