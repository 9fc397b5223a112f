package service

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

func local(t testing.TB, p *toy, options LocalOptions) *client.Client {
	t.Helper()
	l, err := StartLocal(patient(t), p.pipeline(), options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.Close)
	return l.Client()
}

func TestLocalAnswersAlikeHoweverTasksAreDelivered(t *testing.T) {
	for _, options := range []LocalOptions{
		{}, {Cores: 1}, {Cores: 7, DeliverTwice: true}, {NoCache: true, MaxPayload: 8 << 10},
		{DeliverTwice: true, NoCache: true, MaxPayload: 16 << 10},
	} {
		t.Run(fmt.Sprintf("%+v", options), func(t *testing.T) {
			p := new(toy)
			c := local(t, p, options)
			for _, q := range []messages.Query{small("one", 1), small("few", 5), large("many", 36)} {
				q.Groups = 5000 // several chunks to a blob, under the small payloads
				wantAnswer(t, c, submit(t, c, q), q)
				q.Graph += "-asked"
				wantQueryAnswer(t, c, q)
			}
			want := 1
			if options.DeliverTwice {
				want = 2
			}
			if got := p.count(step{"many", flow.Forward, 0}); got != want {
				t.Errorf("a task ran %d times, want %d", got, want)
			}
		})
	}
}

func TestLocalLeavesNothingOnDiskEvenWhileItRuns(t *testing.T) {
	folder := t.TempDir()
	t.Setenv("TMPDIR", folder)
	empty := func() bool {
		entries, err := os.ReadDir(folder)
		return err == nil && len(entries) == 0
	}
	l, err := StartLocal(patient(t), new(toy).pipeline(), LocalOptions{})
	if err != nil {
		t.Fatal(err)
	}
	q := large("g", 3)
	wantAnswer(t, l.Client(), submit(t, l.Client(), q), q)
	eventually(t, "the temporary folder is empty", empty)
	l.Close()
	if !empty() {
		t.Error("Close left files behind")
	}
}

func TestALongQueryIsUploadedInParts(t *testing.T) {
	c := local(t, new(toy), LocalOptions{MaxPayload: 8 << 10, NoCache: true})
	q := large("g", 30)
	for i := range q.Sources {
		q.Sources[i] += strings.Repeat("x", 2000)
	}
	q.ID = submit(t, c, q)
	wantAnswer(t, c, q.ID, q)
	if again := submit(t, c, q); again != q.ID {
		t.Errorf("the second submission is %s, want %s", again, q.ID)
	}
	if _, err := c.Query(patient(t), q); !errors.Is(err, messages.ErrTooLarge) {
		t.Errorf("an answer of many messages came by request and reply, with error %v", err)
	}
}

func TestLocalWaitsForASlowReader(t *testing.T) {
	p := new(toy)
	c := local(t, p, LocalOptions{Cores: 2})
	q := large("g", 200)
	id := submit(t, c, q)
	rowsDone := func() int {
		batch, err := c.Batch(patient(t), id)
		if err != nil {
			t.Fatal(err)
		}
		return batch.RowsDone
	}
	eventually(t, "every sampler has run", func() bool { return p.rows("g", flow.Sampler) == 200 && rowsDone() >= 32 })
	// Two tasks for each core may wait to send their rows.
	if done, ran := rowsDone(), p.rows("g", flow.Aggregator); done != 32 || ran > 36 {
		t.Errorf("with no reader %d rows were published and %d computed, want 32 and at most 36", done, ran)
	}
	other := small("other", 2)
	wantAnswer(t, c, submit(t, c, other), other)
	wantAnswer(t, c, id, q)
}

func TestCancellingLocalNeedsNoReader(t *testing.T) {
	p := new(toy)
	c := local(t, p, LocalOptions{})
	id := submit(t, c, large("g", 60))
	eventually(t, "the results are full", func() bool { return p.rows("g", flow.Aggregator) > 32 })
	if batch, err := c.Cancel(patient(t), id); err != nil || batch.State != messages.Cancelled {
		t.Fatalf("got %+v, %v", batch, err)
	}
	wantFailure(t, c, id, messages.ErrCancelled)
}

func TestLocalRetriesAndSetsAside(t *testing.T) {
	p := new(toy)
	p.hook = func(_ context.Context, s step) error {
		if s == (step{"flaky", flow.Sampler, 0}) && p.count(s) < 3 {
			return errors.New("not yet")
		}
		if s == (step{"buggy", flow.Target, 1}) {
			panic("a bug")
		}
		return nil
	}
	c := local(t, p, LocalOptions{})
	if failure := wantFailure(t, c, submit(t, c, small("buggy", 1)), messages.ErrInternal); failure.Stage != "target" {
		t.Errorf("the failure is %+v, want one in target", failure)
	}
	q := large("flaky", 2)
	wantAnswer(t, c, submit(t, c, q), q)
}

func TestClosingLocalCancelsItsHandlers(t *testing.T) {
	g := newGate(at("g", flow.Sampler))
	l, err := StartLocal(patient(t), (&toy{hook: g.hook}).pipeline(), LocalOptions{})
	if err != nil {
		t.Fatal(err)
	}
	submit(t, l.Client(), large("g", 1))
	next(t, g.reached)
	l.Close()
	if len(g.aborted) != 1 {
		t.Error("Close returned while a handler was at work")
	}
}

func BenchmarkLocalStartAndStop(b *testing.B) {
	var starting time.Duration
	for b.Loop() {
		start := time.Now()
		l, err := StartLocal(b.Context(), new(toy).pipeline(), LocalOptions{})
		if err != nil {
			b.Fatal(err)
		}
		starting += time.Since(start)
		l.Close()
	}
	b.ReportMetric(float64(starting.Nanoseconds())/float64(b.N), "ns/start")
}

// bulky is 27 tasks that pass on 54 MB of blobs.
func bulky() messages.Query {
	q := large("g", 8)
	q.Groups = 1_500_000
	return q
}

func BenchmarkLocalBulkyBatch(b *testing.B) {
	for _, noCache := range []bool{false, true} {
		b.Run(fmt.Sprint("NoCache=", noCache), func(b *testing.B) {
			c, q := local(b, new(toy), LocalOptions{NoCache: noCache}), bulky()
			b.SetBytes(int64(4 * 9 * q.Groups))
			b.ReportAllocs()
			for b.Loop() {
				wantAnswer(b, c, submit(b, c, q), q)
			}
		})
	}
}
