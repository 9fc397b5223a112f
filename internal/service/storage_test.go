package service

import (
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

func TestABatchWhoseFirstRowsHaveExpiredIsNotDone(t *testing.T) {
	t.Parallel()
	g, config := newGate(func(s step) bool { return s.Stage == flow.Sampler && s.Row == 1 }), Config{}
	config.Layout.Keep, config.Options.Cores = 2*time.Second, 2
	s, w := serve(t, &toy{hook: g.hook}, config)
	id := submit(t, s.client, large("g", 2))
	eventually(t, "the first row has come and gone", func() bool { return s.batch(id).RowsDone == 1 && w.held(t, bus.Results, id) == 0 })
	g.open()
	wantFailure(t, s.client, id, messages.ErrTooLarge)
}

func TestABatchThatCannotBeClosedDoesNotRunAgain(t *testing.T) {
	t.Parallel()
	g, config := newGate(at("g", flow.Sampler)), brisk()
	config.Layout.Configure = func(s bus.Stream, c *jetstream.StreamConfig) {
		switch s {
		case bus.Results:
			c.MaxMsgs = 1
		case bus.EndedBatches:
			c.MaxAge = 2 * time.Second
		}
	}
	p := &toy{hook: g.hook}
	s, w := serve(t, p, config)
	if _, err := w.service.bus.Put(patient(t), bus.Results, bus.Message{Key: "filler"}); err != nil {
		t.Fatal(err)
	}
	id := submit(t, s.client, large("g", 1))
	next(t, g.reached)
	if _, err := s.client.Cancel(patient(t), id); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the record of the end has expired", func() bool { return w.held(t, bus.EndedBatches, id) == 0 })
	time.Sleep(20 * config.Limits.Tick) // in which nothing must happen
	if runs := s.batch(id).Runs; runs != 1 {
		t.Errorf("the batch has had %d runs", runs)
	}
	if err := w.service.bus.Purge(patient(t), bus.Results, "filler"); err != nil {
		t.Fatal(err)
	}
	w.wantCleanedUp(t)
}
