package service

import (
	"errors"
	"slices"
	"testing"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	tracenoop "go.opentelemetry.io/otel/trace/noop"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

func waitOf(b messages.Batch, cause, stage string) *messages.Wait {
	if i := slices.IndexFunc(b.Waits, func(w messages.Wait) bool { return w.Cause == cause && w.Stage == stage }); i >= 0 {
		return &b.Waits[i]
	}
	return nil
}

// awaitTick returns once the reconciler has made a whole pass on a tick. It requires
// that no large batch can start, since only a tick ends a queued one that is overdue.
func (s *site) awaitTick() {
	s.t.Helper()
	q := large("overdue", 1)
	q.Timeout = 0.05
	for ended := 0; ended < 2; { // the first may end part of the way through a pass
		receipt, err := s.client.Submit(patient(s.t), q)
		switch {
		case errors.Is(err, messages.ErrDeadlineExceeded): // before it was accepted
			q.Timeout *= 2
		case err != nil:
			s.t.Fatal(err)
		default:
			wantFailure(s.t, s.client, receipt.ID, messages.ErrDeadlineExceeded)
			ended++
		}
	}
}

// This test sets the global provider, so it is not parallel.
func TestABatchSaysWhatItWaitedFor(t *testing.T) {
	spans := tracetest.NewSpanRecorder()
	otel.SetTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans)))
	defer otel.SetTracerProvider(tracenoop.NewTracerProvider())

	held := newGate(at("first", flow.Aggregator))
	p := &toy{hook: held.hook}
	config := Config{Stages: allBut(flow.Sampler)}
	config.Limits.MaxRunning, config.Limits.Tick, config.Options.Cores = 1, brisk().Limits.Tick, 1
	s, w := serve(t, p, config)
	first, second, cancelled := submit(t, s.client, large("first", 3)), submit(t, s.client, large("second", 3)), submit(t, s.client, large("third", 1))

	eventually(t, "the first batch lacks a sampler", func() bool { return waitOf(s.batch(first), "no_worker", "sampler") != nil })
	s.awaitTick()
	if open := s.status().Batches; len(open) < 3 || open[0].ID != first || waitOf(open[0], "no_worker", "sampler") == nil ||
		open[1].ID != second || waitOf(open[1], "admission", "") == nil || open[1].Started != nil {
		t.Fatalf("the open batches are %+v", open)
	}
	if b, err := s.client.Cancel(patient(t), cancelled); err != nil || waitOf(b, "admission", "") == nil {
		t.Errorf("a batch that was cancelled in the queue is %+v, %v", b, err)
	}

	config.Stages, config.Options.Cores = []flow.Stage{flow.Sampler}, 3
	s.start(p, config)
	eventually(t, "the first batch has a share, and is short of aggregators", func() bool {
		b := s.batch(first)
		return b.SamplersBusy != nil && waitOf(b, "too_few_cores", "aggregator") != nil
	})
	held.open()
	wantAnswer(t, s.client, second, large("second", 3))
	if b := s.batch(first); b.State != messages.Done || waitOf(b, "no_worker", "sampler") == nil || waitOf(b, "admission", "") != nil || b.SamplersBusy == nil {
		t.Errorf("the first batch ended as %+v", b)
	}
	b := s.batch(second)
	turn := waitOf(b, "admission", "")
	if turn == nil || b.SamplersBusy == nil || b.Started == nil || waitOf(b, "no_worker", "sampler") != nil {
		t.Fatalf("the second batch ended as %+v", b)
	}
	near := func(got, want float64) bool { return got > 0.999*want && got < 1.001*want }
	if want := b.Stages["sampler"].Seconds / 3 / b.Ended.Sub(*b.Started).Seconds(); !near(*b.SamplersBusy, want) {
		t.Errorf("the samplers were %g busy, want %g", *b.SamplersBusy, want)
	}

	spanOf := func(name, id string) (found sdktrace.ReadOnlySpan) {
		eventually(t, "there is a span "+name, func() bool {
			for _, span := range spans.Ended() {
				if span.Name() == name && slices.Contains(span.Attributes(), attribute.String("messaging.message.conversation_id", id)) {
					found = span
				}
			}
			return found != nil
		})
		return found
	}
	spanOf("wait admission", cancelled)
	if span := spanOf("wait admission", second); !near(span.EndTime().Sub(span.StartTime()).Seconds(), turn.Seconds) {
		t.Errorf("the span of the wait runs from %v to %v, want %g seconds", span.StartTime(), span.EndTime(), turn.Seconds)
	}
	for _, want := range []attribute.KeyValue{attribute.Float64("pprflow.samplers_busy", *b.SamplersBusy), attribute.Float64("pprflow.admission_seconds", turn.Seconds)} {
		if got := spanOf("batch", second).Attributes(); !slices.Contains(got, want) {
			t.Errorf("the batch's span has %v, want %v among them", got, want)
		}
	}
	w.wantCleanedUp(t)
}

func TestARunningBatchCountsTheCoresThatItsTilesWereCutFor(t *testing.T) {
	t.Parallel()
	held := newGate(at("g", flow.Aggregator))
	var config Config
	config.Options.Cores = 3
	s, w := serve(t, &toy{hook: held.hook}, config)
	eventually(t, "the worker's cores are counted", func() bool { return w.held(t, bus.Workers, "cores.>") > 0 })
	id := submit(t, s.client, large("g", 1))
	eventually(t, "the sampler has reported", func() bool { return s.batch(id).Stages["sampler"].Tasks > 0 })
	if b := s.batch(id); b.Stages["sampler"].Cores != 3 || b.SamplersBusy == nil {
		t.Errorf("the batch is %+v, want 3 sampler cores and their share", b)
	}
}
