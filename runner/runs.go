package runner

import (
	"context"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/wire"
)

const noticeSubject = bus.Prefix + "notice"

// notice tells every process to drop some of a run's blobs or, if it names none,
// to stop that run and the earlier ones. Missing one only wastes work or memory.
type notice struct {
	Token string   `json:"token"`
	Run   int      `json:"run"`
	Drop  []string `json:"drop,omitempty"`
}

// Stop cancels a batch's runs up to the given one, in every process.
func (r *runner) Stop(token string, run int) { r.announce(notice{Token: token, Run: run}) }

func (r *runner) announce(n notice) {
	r.obey(n)
	if data, err := wire.Marshal(n); err == nil && !r.options.NoBroadcasts {
		_ = r.bus.Conn.Publish(noticeSubject, data) // see notice
	}
}

func (r *runner) hear(msg *nats.Msg) {
	var n notice
	if wire.Unmarshal(msg.Data, &n) == nil && runs.IsName(n.Token) {
		r.obey(n)
	}
}

func (r *runner) obey(n notice) {
	if len(n.Drop) > 0 {
		r.cache.drop(n.Token, n.Run, n.Drop)
		return
	}
	r.mu.Lock()
	r.stopped.add(n.Token, n.Run)
	for t := range r.inHand {
		if t.Batch.Token == n.Token && t.Batch.Run <= n.Run {
			t.cancel(errStopped)
		}
	}
	r.mu.Unlock()
	r.cache.dropRuns(n.Token, n.Run)
	r.onStop(n.Token)
}

// stoppedRuns remembers the last stopped run of the latest few thousand batches.
type stoppedRuns struct{ young, old map[string]int }

func (s *stoppedRuns) add(token string, run int) {
	if s.young == nil || len(s.young) >= 4096 {
		s.old, s.young = s.young, map[string]int{}
	}
	s.young[token] = max(s.young[token], run)
}

func (s *stoppedRuns) has(b *runs.Batch) bool {
	return b.Run > 0 && b.Run <= max(s.young[b.Token], s.old[b.Token])
}

// PurgeTasks takes a run's tasks off the queues.
func (r *runner) PurgeTasks(ctx context.Context, b *runs.Batch) error {
	return each(ctx, len(flow.Stages), len(flow.Stages), func(ctx context.Context, i int) error {
		return r.bus.Purge(ctx, bus.Queue(flow.Stages[i]), string(b.Lane())+"."+b.RunPattern())
	})
}

// PurgeScratch removes a run's intermediate data.
func (r *runner) PurgeScratch(ctx context.Context, b *runs.Batch) error {
	return r.bus.Purge(ctx, bus.Scratch(b.Lane()), b.RunPattern()+".>")
}

// ActiveRuns returns the names of the runs that have a task on some queue.
//
// The queues are read in the pipeline's order, so work that moves forward cannot
// slip past. Work that goes back to an earlier stage can: see LastWrite.
func (r *runner) ActiveRuns(ctx context.Context) (map[string]bool, error) {
	active := map[string]bool{}
	for _, stage := range flow.Stages {
		queue, err := r.bus.List(ctx, bus.Queue(stage), ">")
		if err != nil {
			return nil, err
		}
		for key := range queue.Keys {
			_, run, _ := strings.Cut(key, ".")
			active[run] = true
		}
	}
	return active, nil
}

// LastWrite returns a number that changes when a run writes to scratch, as one
// that is under way does all the time.
func (r *runner) LastWrite(ctx context.Context, lane bus.Lane, run string) (uint64, error) {
	m, err := r.bus.GetCurrent(ctx, bus.Scratch(lane), run+".>")
	if m == nil {
		return 0, err
	}
	return m.Sequence, nil
}
