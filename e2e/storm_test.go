//go:build faults

package e2e

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

const (
	stormBatches = 200
	stormKills   = 102 // 17 for each stage
	stormNodes   = 3000
	// stormPatience bounds a whole storm.
	stormPatience = 4 * time.Minute
)

// stormQuery returns the ith of a mix of shapes, methods and sizes, no two alike.
func stormQuery(i int) messages.Query {
	q := matrixQuery(i, 8)
	switch i % 10 {
	case 1, 6:
		q = matrixQuery(i, 150)
		q.Groups = 4
	case 3:
		q.Targets, q.Method, q.Top = nil, []string{"fwbw", "sweep"}[i/10%2], 20
	case 5:
		q.Sources, q.Method, q.Top = nil, "", 20
	case 7:
		q.Method, q.Exact = "", true
	case 9:
		q.Pairs, q.Sources, q.Targets = [][]string{nodeRange(i, 2), nodeRange(2*i+5, 2)}, nil, nil
	}
	if i%50 == 0 { // several tiles
		q.Sources = nodeRange(0, stormNodes)
	}
	q.RandomSeed = uint64(i)
	return q
}

// storm runs batches while it kills the workers of every stage in turn.
type storm struct {
	*session
	ctx     context.Context
	want    [][]messages.Row
	workers []*rig.Daemon // in the order of flow.Stages
	// tasks shows what is sent to each stage, and repeats the tasks that are run again.
	tasks   []chan *nats.Msg
	repeats chan *nats.Msg

	ids     []string
	readers sync.WaitGroup
}

// undisturbed holds the answers of a service that is left in peace, once a test has asked.
var undisturbed struct {
	sync.Mutex
	answers [][]messages.Row
}

func undisturbedAnswers(t *testing.T) [][]messages.Row {
	undisturbed.Lock()
	defer undisturbed.Unlock()
	if undisturbed.answers == nil {
		calm := rig.Serve(t, "--fsync=false")
		defer calm.Kill()
		putRandomGraph(t, calm.URL, stormNodes)
		s, answers := openSession(t, calm.URL), make([][]messages.Row, stormBatches)
		defer s.nc.Close()
		for i := range answers {
			answers[i] = s.answer(stormQuery(i))
		}
		undisturbed.answers = answers
	}
	return undisturbed.answers
}

// newStorm starts a worker for each stage of a service that has none.
func newStorm(t *testing.T, url string) *storm {
	s := &storm{session: openSession(t, url), want: undisturbedAnswers(t)}
	putRandomGraph(t, url, stormNodes)
	for _, stage := range flow.Stages {
		s.workers = append(s.workers, rig.Worker(t, url, string(stage)))
		s.tasks = append(s.tasks, s.watch(bus.Queue(stage).Prefix+">"))
	}
	s.repeats = s.watch(bus.Strikes.Prefix + ">")
	ctx, cancel := context.WithTimeout(t.Context(), stormPatience)
	s.ctx = ctx
	t.Cleanup(func() {
		cancel()
		s.readers.Wait()
	})
	return s
}

// run submits two batches before each kill, and calls also with the kill's number.
func (s *storm) run(also func(kill int)) {
	start, random := time.Now(), rand.New(rand.NewPCG(1, 2))
	for kill := range stormKills {
		stage := kill % len(flow.Stages)
		for len(s.tasks[stage]) > 0 {
			<-s.tasks[stage]
		}
		for len(s.ids) < min(2*(kill+1), stormBatches) {
			s.follow(len(s.ids))
		}
		// The kill comes just after the stage is sent a task, to catch it at work.
		select {
		case <-s.tasks[stage]:
		case <-time.After(300 * time.Millisecond):
		}
		time.Sleep(time.Duration(random.IntN(3000)) * time.Microsecond)
		if !s.workers[stage].Running() {
			s.t.Fatalf("%v exited by itself:\n%s", s.workers[stage], s.workers[stage].Log())
		}
		s.workers[stage].Restart()
		also(kill)
	}
	s.readers.Wait()
	s.awaitTidy()
	s.checkEachEndedOnce()

	repeated := map[string]bool{}
	for len(s.repeats) > 0 {
		repeated[(<-s.repeats).Subject] = true
	}
	batches, err := s.Batches(s.ctx)
	rig.Check(s.t, err)
	replayed, slowest := 0, time.Duration(0)
	for _, b := range batches {
		replayed, slowest = replayed+min(b.Runs-1, 1), max(slowest, b.Ended.Sub(b.Submitted))
	}
	s.t.Logf("%d batches and %d kills in %.0f s: %d tasks ran again, %d batches started again, and the slowest took %.1f s",
		len(batches), stormKills, time.Since(start).Seconds(), len(repeated), replayed, slowest.Seconds())
	if len(batches) != stormBatches || len(repeated)+replayed == 0 {
		s.t.Errorf("want %d batches, and some kills that land on work", stormBatches)
	}
	if status := s.status(); status.SetAsideTotal > 0 {
		s.t.Errorf("sound tasks were set aside: %+v", status.SetAside)
	}
}

// follow submits the ith batch and reads it as it runs, as a client would: with
// one id, and again after any retryable error.
func (s *storm) follow(i int) {
	q := stormQuery(i)
	q.ID = uuid.NewString()
	s.ids = append(s.ids, q.ID)
	s.readers.Go(func() {
		var rows []messages.Row
		err := s.persist(func() error {
			_, err := s.Submit(s.ctx, q)
			return err
		})
		if err == nil {
			err = s.persist(func() (err error) {
				rows, err = s.read(s.ctx, q.ID)
				return err
			})
		}
		if err != nil {
			s.t.Errorf("batch %d, %s: %v", i, q.ID, err)
			return
		}
		sameRows(s.t, q.ID, rows, s.want[i])
	})
}

func (s *storm) persist(try func() error) error {
	for {
		err := try()
		if failure, ok := errors.AsType[*messages.Error](err); !ok || !failure.Retryable || s.ctx.Err() != nil {
			return err
		}
		time.Sleep(100 * time.Millisecond)
	}
}

// checkEachEndedOnce reads the stream of results itself, since the client would
// hide a repeat.
func (s *storm) checkEachEndedOnce() {
	type piece struct {
		id            string
		index, offset int
	}
	stream, ends, pieces := s.stream(messages.ResultsStream), map[string]int{}, map[piece]bool{}
	state := stream.CachedInfo().State
	for sequence := state.FirstSeq; sequence <= state.LastSeq; sequence++ {
		msg, err := stream.GetMsg(s.ctx, sequence)
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			continue
		}
		rig.Check(s.t, err)
		var result messages.Result
		rig.Check(s.t, wire.Lenient(msg.Data, &result))
		if ends[result.ID] > 0 {
			s.t.Errorf("batch %s has a message after its end", result.ID)
		}
		if result.End {
			ends[result.ID]++
		}
		for _, row := range result.Rows {
			at := piece{result.ID, row.Index, row.Offset}
			if pieces[at] {
				s.t.Errorf("the row %v is stored twice", at)
			}
			pieces[at] = true
		}
	}
	for _, id := range s.ids {
		if ends[id] != 1 {
			s.t.Errorf("batch %s ended %d times", id, ends[id])
		}
	}
}
