package service

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

func TestJSONClientsNeedOnlyCoreNATS(t *testing.T) {
	t.Parallel()
	s, w := serve(t, new(toy), Config{})
	q := small("g", 2)
	var result messages.Result
	s.request(messages.QuerySubject, `{"graph":"g","sources":["s0","s1"],"groups":10}`, &result)
	if err := checkAnswer(q, result.Rows, result.Stats); err != nil || result.State != messages.Done || uuid.Validate(result.ID) != nil {
		t.Errorf("got %+v: %v", result, err)
	}

	// marker publishes a query with no reply subject, and listens for its end.
	marker := func(fields string) (rows int, end messages.Result) {
		id := uuid.NewString()
		sub, err := s.conn.SubscribeSync(messages.ResultsPrefix + id)
		if err != nil || s.conn.Publish(messages.SubmitSubject, fmt.Appendf(nil, `{"id":%q,%s}`, id, fields)) != nil {
			t.Fatal(err)
		}
		for !end.End {
			msg, err := sub.NextMsgWithContext(patient(t))
			if end = (messages.Result{}); err != nil || wire.Detect(msg.Data) != wire.JSON || wire.Lenient(msg.Data, &end) != nil || end.ID != id {
				t.Fatalf("got %v, %v", msg, err)
			}
			rows += len(end.Rows)
		}
		return rows, end
	}
	if rows, end := marker(`"sources":["a","b"]`); rows != 2 || end.State != messages.Done {
		t.Errorf("got %d rows and %+v", rows, end)
	}
	for _, refused := range []string{`"sources":[]`, `"alpha":0.2`} {
		if _, end := marker(refused); !errors.Is(end.Error, messages.ErrBadQuery) || s.batch(end.ID).State != messages.Failed {
			t.Errorf("%s ended with %+v", refused, end)
		}
	}
	w.wantCleanedUp(t)
}

func TestBadRequestsAreToldWhy(t *testing.T) {
	t.Parallel()
	p := &toy{hook: func(_ context.Context, s step) error {
		if s.Graph == "panic" {
			panic("a bug")
		}
		return nil
	}}
	s, _ := serve(t, p, Config{})
	id := uuid.NewString()
	for _, c := range []struct{ data, code, words string }{
		{`{"alpha":0.2}`, "bad_query", `"alpha"`},
		{`{"version":2}`, "bad_query", "version is 2"},
		{`{"id":"a.>"}`, "bad_query", "UUID"},
		{`{"timeout":-1}`, "bad_query", "timeout is -1"},
		{`{"timeout":1e30}`, "too_large", "past the limit"},
		{`{"parts":2}`, "bad_query", "UUID"},
		{`{"parts":2,"top":1,"id":"` + id + `"}`, "bad_query", "only id"},
		{`{"parts":2000000000,"id":"` + id + `"}`, "unavailable", "part 0"},
		{`{"graph":"panic"}`, "internal", "a bug"},
		{"\x81\xa7sources\xdd\xff\xff\xff\xff", "bad_query", "claims more"},
		{"\x81\xa7timeout\xcb\x7f\xf8\x00\x00\x00\x00\x00\x00", "bad_query", "NaN"},
		{"", "bad_query", "empty"},
	} {
		for _, subject := range []string{messages.QuerySubject, messages.SubmitSubject} {
			var answer messages.Receipt
			if s.request(subject, c.data, &answer); answer.Error == nil || answer.Error.Code != c.code || !strings.Contains(answer.Error.Message, c.words) {
				t.Errorf("%q on %s: got %+v, want %s with %q", c.data, subject, answer.Error, c.code, c.words)
			}
		}
	}
	if _, err := s.client.Batch(patient(t), id); !errors.Is(err, messages.ErrUnknownBatch) {
		t.Errorf("a batch that never was: %v", err)
	}
	if _, err := s.client.Cancel(patient(t), "*"); !errors.Is(err, messages.ErrBadQuery) {
		t.Errorf("cancelling a wildcard: %v", err)
	}
}

func TestAnIDRunsOnce(t *testing.T) {
	t.Parallel()
	p := new(toy)
	s, w := serve(t, p, Config{})
	s.start(p, Config{})
	q := large("g", 2)
	q.ID = uuid.NewString()
	var clients sync.WaitGroup
	for range 8 {
		clients.Go(func() {
			if receipt, err := s.client.Submit(patient(t), q); err != nil || receipt.Rows != 2 {
				t.Errorf("got %+v, %v", receipt, err)
			}
		})
	}
	clients.Wait()
	wantAnswer(t, s.client, q.ID, q)
	other := large("other", 3)
	other.ID = submit(t, s.client, q)
	if _, err := s.client.Submit(patient(t), other); !errors.Is(err, messages.ErrConflict) {
		t.Errorf("another question under the same id: %v", err)
	}
	wantAnswer(t, s.client, q.ID, q)
	if runs, stored := p.count(step{"g", flow.Intake, 0}), w.held(t, bus.Results, q.ID); runs != 1 || stored != 3 {
		t.Errorf("the batch ran %d times and left %d messages, want 1 and 3", runs, stored)
	}
}

func TestAnIDIsFreeOnceItsResultsHaveExpired(t *testing.T) {
	t.Parallel()
	p, config := new(toy), Config{}
	config.Layout.Keep = time.Second
	s, w := serve(t, p, config)
	other := large("other", 1)
	other.ID = submit(t, s.client, large("g", 1))
	w.wantCleanedUp(t)
	eventually(t, "the id is forgotten", func() bool { return w.held(t, bus.EndedBatches, ">")+w.held(t, bus.Results, ">") == 0 })
	if _, err := s.client.Results(patient(t), other.ID); !errors.Is(err, messages.ErrUnknownBatch) {
		t.Errorf("reading expired results: %v", err)
	}
	submit(t, s.client, other)
	eventually(t, "the other question has run", func() bool { return p.count(step{"other", flow.Aggregator, 0}) > 0 })
}

func TestExpiredRowsAreAnError(t *testing.T) {
	t.Parallel()
	s, w := serve(t, new(toy), Config{})
	q := small("g", 2)
	id := submit(t, s.client, q)
	wantAnswer(t, s.client, id, q)
	if _, err := s.conn.Request("$JS.API.STREAM.PURGE."+bus.Results.Name, []byte(`{"keep":2}`), time.Minute); err != nil {
		t.Fatal(err)
	}
	wantFailure(t, s.client, id, messages.ErrUnknownBatch)
	w.wantCleanedUp(t)
}

func TestBatchesQueueInOrderAndSmallOnesPass(t *testing.T) {
	t.Parallel()
	g := newGate(func(s step) bool { return strings.HasPrefix(s.Graph, "large") && s.Stage == flow.Sampler && s.Row == 1 })
	config := Config{}
	config.Options.Cores, config.Limits.MaxRunning, config.Limits.MaxOpen = 2, 2, 4
	s, w := serve(t, &toy{hook: g.hook}, config)
	var ids []string
	for i := range 3 {
		ids = append(ids, submit(t, s.client, large(fmt.Sprint("large", i), 2)))
		if i < 2 {
			next(t, g.reached)
			eventually(t, "a row is done", func() bool { return i == 1 || s.batch(ids[0]).RowsDone == 1 })
		}
	}

	// Both cores are taken, and yet:
	q := small("small", 3)
	wantQueryAnswer(t, s.client, q)
	smallID := submit(t, s.client, q)
	wantAnswer(t, s.client, smallID, q)
	eventually(t, "the small batch is closed", func() bool { return w.held(t, bus.OpenBatches, smallID+".>") == 0 })

	ids = append(ids, submit(t, s.client, large("large3", 2)))
	if _, err := s.client.Submit(patient(t), q); !errors.Is(err, messages.ErrBusy) {
		t.Errorf("a fifth open batch: %v", err)
	}
	list, err := s.client.Batches(patient(t))
	if err != nil || len(list) != 5 {
		t.Fatalf("got %+v, %v", list, err)
	}
	for i, want := range []messages.State{messages.Running, messages.Running, messages.Queued, messages.Queued, messages.Done} {
		if b := list[i]; b.State != want || b.ID != append(ids, smallID)[i] || b.GraphVersion != "v-"+b.Graph {
			t.Errorf("batch %d is %+v, want %s", i, b, want)
		}
	}
	if first := list[0]; first.Rows != 2 || first.RowsDone != 1 || first.Stages["forward"].Tasks != 2 || first.Deadline == nil {
		t.Errorf("the first batch is %+v", first)
	}
	if status := s.status(); status.Queued != 2 || status.Running != 2 || status.Stages[4].Active < 2 || status.Stages[4].Cores != 2 {
		t.Errorf("the status is %+v", status)
	}
	if versions, err := w.service.Pinned(patient(t)); err != nil || len(versions) != 4 || !versions["v-large3"] {
		t.Errorf("the versions in use are %v, %v", versions, err)
	}
	g.open()
	for i, id := range ids {
		wantAnswer(t, s.client, id, large(fmt.Sprint("large", i), 2))
	}
	w.wantCleanedUp(t)
}

func TestASlowAcceptHoldsUpNoOtherQuery(t *testing.T) {
	t.Parallel()
	g, config := newGate(at("slow", "accept")), Config{}
	config.Options.Cores = 1
	s, _ := serve(t, &toy{hook: g.hook}, config)
	answers := make(chan error, 4)
	ask := func() {
		go func() {
			_, err := s.client.Query(patient(t), small("slow", 1))
			answers <- err
		}()
		next(t, g.reached)
	}
	for range 3 {
		ask()
	}
	wantQueryAnswer(t, s.client, small("quick", 1))
	g.open()
	for range 3 {
		if err := next(t, answers); err != nil {
			t.Error(err)
		}
	}
}

func TestAFullFrontendIsBusy(t *testing.T) {
	t.Parallel()
	g, config := newGate(at("slow", "accept")), Config{}
	config.Limits.MaxQueries = 1
	s, _ := serve(t, &toy{hook: g.hook}, config)
	if err := s.conn.PublishRequest(messages.QuerySubject, nats.NewInbox(), []byte(`{"graph":"slow"}`)); err != nil {
		t.Fatal(err)
	}
	next(t, g.reached)
	if _, err := s.client.Query(patient(t), small("g", 1)); !errors.Is(err, messages.ErrBusy) {
		t.Errorf("got %v", err)
	}
}

func TestCancellingStopsHandlersInOtherProcesses(t *testing.T) {
	t.Parallel()
	g := newGate(at("g", flow.Sampler))
	p := &toy{hook: g.hook}
	s, w := serve(t, p, Config{Stages: allBut(flow.Sampler)})
	s.start(p, Config{Stages: []flow.Stage{flow.Sampler}})
	id := submit(t, s.client, large("g", 20))
	next(t, g.reached)
	for range 2 {
		if batch, err := s.client.Cancel(patient(t), id); err != nil || batch.State != messages.Cancelled || batch.Stages["forward"].Tasks != 20 {
			t.Fatalf("got %+v, %v", batch, err)
		}
	}
	next(t, g.aborted)
	wantFailure(t, s.client, id, messages.ErrCancelled)

	q := small("done", 1)
	id = submit(t, s.client, q)
	wantAnswer(t, s.client, id, q)
	if batch, err := s.client.Cancel(patient(t), id); err != nil || batch.State != messages.Done || batch.RowsDone != 1 {
		t.Errorf("cancelling what is done: %+v, %v", batch, err)
	}
	w.wantCleanedUp(t)
}

func TestDeadlinesEndRunningAndQueuedBatches(t *testing.T) {
	t.Parallel()
	g, config := newGate(func(s step) bool { return s.Stage == flow.Forward }), brisk()
	config.Limits.MaxRunning = 1
	s, w := serve(t, &toy{hook: g.hook}, config)
	first := submit(t, s.client, large("first", 1))
	next(t, g.reached)
	for _, q := range []messages.Query{large("queued", 1), small("running", 1)} {
		q.Timeout = 0.3
		id := submit(t, s.client, q)
		wantFailure(t, s.client, id, messages.ErrDeadlineExceeded)
		if batch := s.batch(id); batch.State != messages.DeadlineExceeded || (batch.Runs == 0) != q.Exact {
			t.Errorf("got %+v", batch)
		}
		if _, err := s.client.Query(patient(t), q); !errors.Is(err, messages.ErrDeadlineExceeded) {
			t.Errorf("by request and reply: %v", err)
		}
	}
	g.open()
	wantAnswer(t, s.client, first, large("first", 1))
	w.wantCleanedUp(t)
}

func BenchmarkServe(b *testing.B) {
	s := newSite(b, bus.ServerOptions{SyncAlways: true})
	nc, err := s.server.Connect()
	if err != nil {
		b.Fatal(err)
	}
	defer nc.Close()
	service, err := Start(b.Context(), nc, new(toy).pipeline(), Config{})
	if err != nil {
		b.Fatal(err)
	}
	defer service.Close()
	b.Run("SmallQuery", func(b *testing.B) {
		b.ReportAllocs()
		for q := small("g", 1); b.Loop(); {
			if _, err := s.client.Query(b.Context(), q); err != nil {
				b.Fatal(err)
			}
		}
	})
	for name, q := range map[string]messages.Query{"SmallBatch": small("g", 1), "LightLargeBatch": large("g", 8), "BulkyBatch": bulky()} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				wantAnswer(b, s.client, submit(b, s.client, q), q)
			}
		})
	}
}
