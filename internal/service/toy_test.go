package service

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

func TestMain(m *testing.M) {
	// These tests mostly wait, so by default more run at once than there are cores.
	if err := flag.Set("test.parallel", "8"); err != nil {
		panic(err)
	}
	goleak.VerifyTestMain(m)
}

// toy is a pipeline of the real one's shape, with sums in place of scores.
//
// Row i's forward task stores Groups copies of i+1, and the one target task
// stores Groups ones. Row i's score is their dot product, which it repeats Top
// times. A query's Graph names it to the hook, and Exact makes it large.
type toy struct {
	// hook runs at the start of every task.
	hook func(ctx context.Context, at step) error
	// direct has queries name their stages, without which they all go over JetStream.
	direct bool

	mu   sync.Mutex
	runs map[step]int
}

type step struct {
	Graph string
	Stage flow.Stage
	Row   int
}

type toyJob struct {
	Graph         string
	Sources       []string
	Length, Width int
}

type toyBlob struct{ Values []uint32 }

type toyTask struct{ Row int }

func (p *toy) count(at step) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.runs[at]
}

// rows counts the rows that a stage has begun. Tasks come in no fixed order, so a
// test that waits for a stage to get so far must not wait for one row.
func (p *toy) rows(graph string, stage flow.Stage) (rows int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for s := range p.runs {
		if s.Graph == graph && s.Stage == stage {
			rows++
		}
	}
	return rows
}

func (p *toy) accept(ctx context.Context, r flow.Request) (flow.Accepted, error) {
	q := r.Query
	if p.hook != nil {
		if err := p.hook(ctx, step{Graph: q.Graph, Stage: "accept"}); err != nil {
			return flow.Accepted{}, err
		}
	}
	if len(q.Sources) == 0 {
		return flow.Accepted{}, messages.ErrBadQuery.Withf("no sources")
	}
	var stages []flow.Stage
	if p.direct {
		stages = flow.Stages
	}
	return flow.Accepted{
		Stages:  stages,
		Job:     &toyJob{q.Graph, q.Sources, max(1, q.Groups), max(1, q.Top)},
		Receipt: messages.Receipt{Rows: len(q.Sources), GraphVersion: "v-" + q.Graph, Method: "toy"},
		Small:   !q.Exact,
	}, nil
}

func (p *toy) pipeline() flow.Pipeline {
	handlers := map[flow.Stage]flow.Handler{}
	for _, stage := range flow.Stages {
		handlers[stage] = flow.Handle(func(ctx context.Context, blobs flow.Blobs, in toyTask) (flow.Output, error) {
			job, err := flow.Load(ctx, blobs, flow.JobBlob, func(*toyJob) error { return nil })
			if err != nil {
				return flow.Output{}, err
			}
			at := step{job.Graph, stage, in.Row}
			p.mu.Lock()
			if p.runs == nil {
				p.runs = map[step]int{}
			}
			p.runs[at]++
			p.mu.Unlock()
			if p.hook != nil {
				if err := p.hook(ctx, at); err != nil {
					return flow.Output{}, err
				}
			}
			out, err := job.do(ctx, blobs, stage, in.Row)
			out.Work = messages.Work{Pushes: 1}
			return out, err
		})
	}
	intake := handlers[flow.Intake]
	handlers[flow.Intake] = func(ctx context.Context, blobs flow.Blobs, _ flow.Body) (flow.Output, error) {
		return intake(ctx, blobs, flow.Body{Value: toyTask{}}) // there is only one tile
	}
	return flow.Pipeline{Accept: p.accept, Handlers: handlers}
}

func (j *toyJob) do(ctx context.Context, blobs flow.Blobs, stage flow.Stage, row int) (out flow.Output, err error) {
	rows, key := len(j.Sources), strconv.Itoa(row)
	each := func(next flow.Stage) {
		for i := range rows {
			out.Tasks = append(out.Tasks, flow.Task{Stage: next, Key: i, Body: toyTask{i}})
		}
	}
	store := func(name string, value uint32, length int) {
		out.Blobs = []flow.Blob{{Name: flow.BlobName{Name: name}, Value: &toyBlob{slices.Repeat([]uint32{value}, length)}}}
	}
	load := func(name string) []uint32 {
		blob, loadErr := flow.Load(ctx, blobs, flow.BlobName{Name: name}, func(*toyBlob) error { return nil })
		if err = errors.Join(err, loadErr); err != nil {
			return nil
		}
		return blob.Values
	}
	joined := flow.Task{Stage: flow.Partitioner, Body: toyTask{}, Part: row, Parts: rows + 1}
	switch stage {
	case flow.Intake:
		out.Tiling, out.Summary = &flow.Tiling{Tiles: 1}, &messages.Stats{Method: "toy"}
		each(flow.Forward)
		out.Tasks = append(out.Tasks, flow.Task{Stage: flow.Target, Body: toyTask{rows}})
	case flow.Forward:
		store("row-"+key, uint32(row+1), j.Length)
		out.Tasks = []flow.Task{joined}
	case flow.Target:
		store("ones", 1, j.Length)
		out.Tasks = []flow.Task{joined}
	case flow.Partitioner:
		each(flow.Sampler)
	case flow.Sampler:
		values, ones := load("row-"+key), load("ones")
		sum := uint32(0)
		for i := range min(len(values), len(ones)) {
			sum += values[i] * ones[i]
		}
		store("sum-"+key, sum, 1)
		out.Tasks = []flow.Task{{Stage: flow.Aggregator, Key: row, Body: toyTask{row}}}
	case flow.Aggregator:
		if sum := load("sum-" + key); err == nil {
			r := messages.Row{Index: row, Source: j.Sources[row], Targets: slices.Repeat([]string{"t"}, j.Width), Scores: slices.Repeat([]float64{float64(sum[0])}, j.Width)}
			out.Results = []messages.Result{{Rows: []messages.Row{r}}}
		}
		out.Tasks = []flow.Task{{Stage: flow.End, Part: row, Parts: rows}}
	}
	return out, err
}

// small and large are queries for the toy.
func small(graph string, rows int) messages.Query {
	q := messages.Query{Graph: graph, Groups: 10}
	for i := range rows {
		q.Sources = append(q.Sources, fmt.Sprint("s", i))
	}
	return q
}

func large(graph string, rows int) messages.Query {
	q := small(graph, rows)
	q.Exact = true
	return q
}

// checkAnswer compares rows and statistics with what the toy must give over JetStream.
func checkAnswer(q messages.Query, rows []messages.Row, stats *messages.Stats) error {
	return checkAnswerBy(false, q, rows, stats)
}

// checkAnswerBy tells the direct runner by its having sent no bytes.
func checkAnswerBy(direct bool, q messages.Query, rows []messages.Row, stats *messages.Stats) error {
	n := len(q.Sources)
	if len(rows) != n {
		return fmt.Errorf("got %d rows, want %d", len(rows), n)
	}
	for i, row := range rows {
		want := slices.Repeat([]float64{float64((i + 1) * q.Groups)}, max(1, q.Top))
		if row.Index != i || row.Source != q.Sources[i] || !slices.Equal(row.Scores, want) {
			return fmt.Errorf("row %d is %.200s, want scores of %g", i, fmt.Sprint(row), want[0])
		}
	}
	for stage, want := range map[string]int{"intake": 1, "forward": n, "target": 1, "partitioner": 1, "sampler": n, "aggregator": n} {
		if got := stats.Stages[stage]; got.Tasks != want || (got.Bytes == 0) != direct || got.End < got.Start {
			return fmt.Errorf("%s has the statistics %+v, want %d tasks", stage, got, want)
		}
	}
	if stats.Pushes != int64(3*n+3) || stats.Method != "toy" || stats.Seconds <= 0 {
		return fmt.Errorf("the statistics are %+v, want %d pushes", stats, 3*n+3)
	}
	return nil
}

// patient bounds a test that would otherwise hang on a fault.
func patient(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 90*time.Second)
	t.Cleanup(cancel)
	return ctx
}

func submit(t testing.TB, c *client.Client, q messages.Query) string {
	t.Helper()
	receipt, err := c.Submit(patient(t), q)
	if err != nil {
		t.Fatalf("submit %s: %v", q.Graph, err)
	}
	return receipt.ID
}

func read(ctx context.Context, c *client.Client, id string) (rows []messages.Row, stats *messages.Stats, err error) {
	results, err := c.Results(ctx, id)
	if err != nil {
		return nil, nil, err
	}
	defer results.Close()
	for row, err := range results.Rows() {
		if err != nil {
			return rows, nil, err
		}
		rows = append(rows, row)
	}
	return rows, results.Stats(), nil
}

func wantAnswer(t testing.TB, c *client.Client, id string, q messages.Query) {
	t.Helper()
	rows, stats, err := read(patient(t), c, id)
	if err == nil {
		err = checkAnswer(q, rows, stats)
	}
	if err != nil {
		t.Fatalf("batch %s: %v", q.Graph, err)
	}
}

func wantFailure(t testing.TB, c *client.Client, id string, want *messages.Error) messages.Error {
	t.Helper()
	_, _, err := read(patient(t), c, id)
	failure, ok := errors.AsType[*messages.Error](err)
	if !ok || !errors.Is(err, want) {
		t.Fatalf("the batch ended with %v, want %s", err, want.Code)
	}
	return *failure
}

func wantQueryAnswer(t testing.TB, c *client.Client, q messages.Query) {
	t.Helper()
	result, err := c.Query(patient(t), q)
	if err == nil {
		err = checkAnswer(q, result.Rows, result.Stats)
	}
	if err != nil {
		t.Fatalf("query %s: %v", q.Graph, err)
	}
}

// eventually waits for something that no event announces.
func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for ctx := patient(t); !holds(); time.Sleep(2 * time.Millisecond) {
		if ctx.Err() != nil {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// gate holds up the tasks that it matches until it is opened.
type gate struct {
	match            func(step) bool
	reached, aborted chan step
	opened           chan struct{}
}

func newGate(match func(step) bool) *gate {
	return &gate{match, make(chan step, 1000), make(chan step, 1000), make(chan struct{})}
}

func at(graph string, stage flow.Stage) func(step) bool {
	return func(s step) bool { return s.Graph == graph && s.Stage == stage }
}

func (g *gate) hook(ctx context.Context, s step) error {
	if !g.match(s) {
		return nil
	}
	g.reached <- s
	select {
	case <-g.opened:
		return nil
	case <-ctx.Done():
		g.aborted <- s
		return ctx.Err()
	}
}

func (g *gate) open() { close(g.opened) }

func next[T any](t testing.TB, from <-chan T) T {
	t.Helper()
	select {
	case v := <-from:
		return v
	case <-patient(t).Done():
		t.Fatal("gave up waiting for an event")
		panic("unreachable")
	}
}
