package pprflow_test

import (
	"context"
	"errors"
	"io/fs"
	"iter"
	"path/filepath"
	"reflect"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.opentelemetry.io/otel"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace/noop"
	"go.uber.org/goleak"

	"github.com/pprflow/pprflow"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/index"
	"github.com/pprflow/pprflow/internal/job"
)

// drain reads a stream to its end, and calls atFirst in the loop, at the first row.
func drain(stream iter.Seq2[pprflow.Row, error], atFirst func()) (rows []pprflow.Row, failure error) {
	for row, err := range stream {
		if failure != nil {
			panic("something was yielded after an error")
		}
		if failure = err; err != nil {
			continue
		}
		if rows = append(rows, row); len(rows) == 1 {
			atFirst()
		}
	}
	return rows, failure
}

func TestQueryErrorsNameWhatIsAtFault(t *testing.T) {
	g, known := build(t, ring(3)), []string{"n0"}
	for _, c := range []struct {
		query            pprflow.Query
		kind             *pprflow.Error
		label, parameter string
	}{
		{pprflow.Query{Sources: []string{"n0", "x", "y"}}, pprflow.ErrUnknownNode, "x", "sources"},
		{pprflow.Query{Sources: known, Targets: []string{"x"}}, pprflow.ErrUnknownNode, "x", "targets"},
		{pprflow.Query{Pairs: [][]string{{"n0", "x"}}}, pprflow.ErrUnknownNode, "x", "pairs"},
		{pprflow.Query{Personalization: []pprflow.SeedSet{{Nodes: []string{"x"}}}}, pprflow.ErrUnknownNode, "x", "personalization"},
		{pprflow.Query{Sources: []string{"x"}, SkipUnknown: true}, pprflow.ErrUnknownNode, "x", "sources"},
		{pprflow.Query{}, pprflow.ErrBadQuery, "", "sources"},
		{pprflow.Query{Pairs: [][]string{known}}, pprflow.ErrBadQuery, "", "pairs"},
		{pprflow.Query{Personalization: []pprflow.SeedSet{{Nodes: known, Weights: []float64{-1}}}}, pprflow.ErrBadQuery, "", "personalization"},
		{pprflow.Query{Sources: known, Top: -1}, pprflow.ErrBadQuery, "", "top"},
		{pprflow.Query{Sources: known, Damping: new(1.0)}, pprflow.ErrBadQuery, "", "damping"},
		{pprflow.Query{Sources: known, Epsilon: new(0.0)}, pprflow.ErrBadQuery, "", "epsilon"},
		{pprflow.Query{Sources: known, Method: "guess"}, pprflow.ErrBadQuery, "", "method"},
		{pprflow.Query{Sources: known, Targets: known, Method: "fwbw", Epsilon: new(1e-9)}, pprflow.ErrTooLarge, "", "epsilon"},
		{pprflow.Query{Sources: known, Timeout: -1}, pprflow.ErrBadQuery, "", "timeout"},
		{pprflow.Query{Sources: known, Targets: known, Index: writeFile(t, "no index")}, pprflow.ErrUnknownIndex, "", "index"},
	} {
		_, err := g.Query(t.Context(), c.query)
		wantError(t, err, c.kind, c.label, c.parameter)
		_, err = drain(g.Rows(t.Context(), c.query), func() { t.Errorf("%+v gave a row", c.query) })
		wantError(t, err, c.kind, c.label, c.parameter)
	}
}

func TestSkippedLabelsAreCounted(t *testing.T) {
	result := ask(t, build(t, ring(3)), pprflow.Query{Sources: []string{"x", "n1", "y"}, SkipUnknown: true})
	if result.Skipped != 2 || len(result.Rows) != 1 || result.Rows[0].Source != "n1" {
		t.Errorf("got %+v", result)
	}
}

func TestTheFieldsForAServiceChangeNothing(t *testing.T) {
	wantScores(t, build(t, ring(5)), ring(5), pprflow.Query{Exact: true, Graph: "other", Packed: true, Parts: 2})
}

func TestAnIndexIsGivenByPath(t *testing.T) {
	c := graphtest.Random(1, 60)
	g, q := build(t, c), pprflow.Query{Method: "fwbw", Delta: new(0.01)}
	plain := wantScores(t, g, c, q).Stats

	q.Index = filepath.Join(t.TempDir(), "graph.ppri")
	_, err := index.Build(t.Context(), c.Graph, q.Index, index.BuildOptions{
		Damping: plain.Damping, Forward: 1e-4, Backward: 1e-4, Nodes: job.Run(0, c.Nodes()), Budget: 1 << 30,
	})
	check(t, err)
	if indexed := wantScores(t, g, c, q).Stats; indexed.Pushes != 0 || plain.Pushes == 0 {
		t.Errorf("it took %d pushes with the index, and %d without", indexed.Pushes, plain.Pushes)
	}

	q.Pairs = [][]string{{"n0", "n1"}}
	_, err = build(t, ring(60)).Query(t.Context(), q)
	wantError(t, err, pprflow.ErrBadQuery, "", "index")

	q.Index += ".absent"
	_, err = g.Query(t.Context(), q)
	if wantError(t, err, pprflow.ErrUnknownIndex, "", "index"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%v does not match the system's error", err)
	}
}

func TestConcurrentQueriesGetTheAnswersOfOneCore(t *testing.T) {
	c, some := graphtest.Random(1, 200), graphtest.Labels(0, 20)
	queries := []pprflow.Query{
		{Sources: some, Targets: some, Method: "fwbw"},
		{Sources: some, Targets: some, Method: "fwbw", Damping: new(0.5)},
		{Sources: some, Top: 5, Method: "forward", Delta: new(0.01)},
		{Targets: some, Method: "backward"},
		{Pairs: [][]string{{"n3", "n1"}, {"n2", "n1"}}, Method: "bidirectional"},
		{Personalization: []pprflow.SeedSet{{Nodes: some}}, Method: "sweep"},
		{AllSources: true, Top: 3, Exact: true},
	}
	// The shared graph has answered nothing yet, so its caches fill concurrently too.
	alone, shared := build(t, c, pprflow.Cores(1)), build(t, c, pprflow.Cores(4))
	start := make(chan struct{})
	var callers sync.WaitGroup
	defer callers.Wait()
	defer close(start)
	for _, q := range queries {
		want := ask(t, alone, q).Rows
		for range 3 {
			callers.Go(func() {
				<-start
				if got, err := drain(shared.Rows(t.Context(), q), func() {}); err != nil || !reflect.DeepEqual(got, want) {
					t.Errorf("%+v gave other rows, or the error %v", q, err)
				}
			})
		}
	}
}

// The graphs of the tests of Close are mapped, so that to free one too soon is a crash.

func TestCloseLetsRunningQueriesFinish(t *testing.T) {
	const readers = 3
	g := open(t, save(t, build(t, ring(longRing))))
	var begun, callers sync.WaitGroup
	closed := make(chan struct{})
	begun.Add(readers)
	for range readers {
		callers.Go(func() {
			arrive := sync.OnceFunc(begun.Done)
			defer arrive()
			if rows, err := drain(g.Rows(t.Context(), cheap), func() { arrive(); <-closed }); err != nil || len(rows) != longRing {
				t.Errorf("got %d rows and %v", len(rows), err)
			}
		})
	}
	begun.Wait()
	closeErr := g.Close()
	_, err := g.Query(t.Context(), cheap)
	close(closed)
	callers.Wait()
	check(t, closeErr)
	wantError(t, err, pprflow.ErrUnknownGraph, "", "")
}

func TestCloseMayRaceWithQueries(t *testing.T) {
	path := save(t, build(t, ring(50)))
	for range 20 {
		g := open(t, path)
		var callers sync.WaitGroup
		for range 4 {
			callers.Go(func() {
				_, err := g.Query(t.Context(), cheap)
				if err != nil {
					wantError(t, err, pprflow.ErrUnknownGraph, "", "")
				}
				if err := g.Close(); err != nil {
					t.Error(err)
				}
			})
		}
		callers.Wait()
	}
}

func TestALoopMayQueryAndCloseItsOwnGraph(t *testing.T) {
	g := open(t, save(t, build(t, ring(longRing))), pprflow.Cores(1))
	rows, err := drain(g.Rows(t.Context(), cheap), func() {
		ask(t, g, pprflow.Query{Sources: []string{"n0"}, Top: 1})
		check(t, g.Close())
	})
	if err != nil || len(rows) != longRing {
		t.Fatalf("got %d rows and %v", len(rows), err)
	}
	for v, row := range rows {
		if want := []string{graphtest.Label(v), graphtest.Label((v + 1) % longRing)}; row.Index != v || !reflect.DeepEqual(row.Targets, want) {
			t.Fatalf("row %d is %+v", v, row)
		}
	}
}

func TestTheContextEndsAQuery(t *testing.T) {
	g := build(t, ring(longRing))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if rows, err := drain(g.Rows(ctx, cheap), cancel); len(rows) != 1 || !errors.Is(err, context.Canceled) {
		t.Errorf("cancelling at the first row gave %d rows and %v", len(rows), err)
	}
	if result, err := g.Query(ctx, cheap); result != nil || !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled context gave a result, or the error %v", err)
	}
}

func TestTheEarlierOfTimeoutAndDeadlineNamesTheError(t *testing.T) {
	for _, c := range []struct {
		timeout, deadline time.Duration
		want, other       error
	}{
		{time.Second, time.Minute, pprflow.ErrDeadlineExceeded, context.DeadlineExceeded},
		{time.Minute, time.Second, context.DeadlineExceeded, pprflow.ErrDeadlineExceeded},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), c.deadline)
			defer cancel()
			q := cheap
			q.Timeout = c.timeout.Seconds()
			rows, err := drain(build(t, ring(longRing)).Rows(ctx, q), func() { time.Sleep(time.Hour) })
			if len(rows) != 1 || !errors.Is(err, c.want) || errors.Is(err, c.other) {
				t.Errorf("%+v gave %d rows and %v", c, len(rows), err)
			}
		})
	}
}

// countTiles returns a function that says how many tiles have begun, on graphs
// that are made afterwards. It sets the global tracer provider.
func countTiles(t *testing.T) func() int {
	recorder := tracetest.NewSpanRecorder()
	otel.SetTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(recorder)))
	t.Cleanup(func() { otel.SetTracerProvider(noop.NewTracerProvider()) })
	return func() (tiles int) {
		for _, span := range recorder.Started() {
			if span.Name() == "process intake" {
				tiles++
			}
		}
		return tiles
	}
}

// mostAhead is how many tiles may have begun on two cores while the first is unread:
// twice the largest window.
const mostAhead = 14

func TestAStreamWaitsForItsReader(t *testing.T) {
	tiles := countTiles(t)
	synctest.Test(t, func(t *testing.T) {
		var ahead int
		rows, err := drain(build(t, ring(longRing), pprflow.Cores(2)).Rows(t.Context(), cheap), func() {
			synctest.Wait() // until nothing more can be done without the reader
			ahead = tiles()
		})
		if err != nil || len(rows) != longRing || ahead > mostAhead || tiles() <= 2*mostAhead {
			t.Errorf("%d of %d tiles began while the reader held the first of %d rows; error: %v", ahead, tiles(), len(rows), err)
		}
	})
}

func TestLeavingALoopStopsTheWork(t *testing.T) {
	for name, leave := range map[string]func(){"break": func() {}, "panic": func() { panic("leave") }} {
		t.Run(name, func(t *testing.T) {
			defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
			tiles := countTiles(t)
			stream := build(t, ring(longRing), pprflow.Cores(2)).Rows(t.Context(), cheap)
			func() {
				defer func() {
					if cause := recover(); (cause == "leave") != (name == "panic") || cause != nil && cause != "leave" {
						t.Errorf("the loop ended with the panic %v", cause)
					}
				}()
				for _, err := range stream {
					check(t, err)
					leave()
					break
				}
			}()
			if n := tiles(); n < 1 || n > mostAhead {
				t.Errorf("%d tiles began, want 1 to %d", n, mostAhead)
			}
			if rows, err := drain(stream, func() {}); err != nil || len(rows) != longRing {
				t.Errorf("ranging again gave %d rows and %v", len(rows), err)
			}
		})
	}
}
