package direct_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.opentelemetry.io/otel"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace/noop"
	"go.uber.org/goleak"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/runner/direct"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// toy is a pipeline of the real one's shape, with one row a tile. Each of a tile's
// parts stores the tile's number plus 1. The last part is the target stage's, and
// the others are forward's. They join at the partitioner, and the row is their sum.
type toy struct {
	tiles, parts int
	// hook runs at the start of every task.
	hook func(context.Context, flow.Stage, toyTask) error
}

// mostOpen is the size of the toy's window, on any number of cores.
const mostOpen = 3

type toyTask struct{ Tile, Part int }

type number struct{ Value int }

func partBlob(part int) flow.BlobName { return flow.BlobName{Name: fmt.Sprint("part-", part)} }

func (p toy) handlers() map[flow.Stage]flow.Handler {
	handlers := map[flow.Stage]flow.Handler{
		flow.Intake: flow.Handle(func(ctx context.Context, blobs flow.Blobs, in flow.Tile) (flow.Output, error) {
			return p.do(ctx, blobs, flow.Intake, toyTask{Tile: in.Index})
		}),
	}
	for _, stage := range flow.Stages[1:] {
		handlers[stage] = flow.Handle(func(ctx context.Context, blobs flow.Blobs, in toyTask) (flow.Output, error) {
			return p.do(ctx, blobs, stage, in)
		})
	}
	return handlers
}

func (p toy) do(ctx context.Context, blobs flow.Blobs, stage flow.Stage, in toyTask) (out flow.Output, err error) {
	if p.hook != nil {
		if err := p.hook(ctx, stage, in); err != nil {
			return out, err
		}
	}
	switch stage {
	case flow.Intake:
		out.Tiling = &flow.Tiling{Tiles: p.tiles, MostOpen: mostOpen, Stage: flow.Forward, Tasks: 1}
		for part := range p.parts {
			out.Tasks = append(out.Tasks, flow.Task{Stage: flow.Forward, Key: part, Body: toyTask{in.Tile, part}})
		}
		out.Tasks[p.parts-1].Stage = flow.Target
	case flow.Forward, flow.Target:
		out.Work.Pushes = int64(in.Part + 1)
		out.Blobs = []flow.Blob{{Name: partBlob(in.Part), Value: &number{in.Tile + 1}}}
		out.Tasks = []flow.Task{{Stage: flow.Partitioner, Body: toyTask{Tile: in.Tile}, Part: in.Part, Parts: p.parts}}
	case flow.Partitioner:
		out.SharedStored, out.Tasks = true, []flow.Task{{Stage: flow.Sampler, Body: in}}
	case flow.Sampler:
		out.Work = messages.Work{Walks: 2, WalksUnshared: 5, SigmaNorm: 1.5}
		out.Tasks = []flow.Task{{Stage: flow.Aggregator, Body: in}}
	default:
		sum := 0
		for part := range p.parts {
			n, err := flow.Load(ctx, blobs, partBlob(part), func(*number) error { return nil })
			if err != nil {
				return out, err
			}
			sum += n.Value
		}
		out.Results = []messages.Result{{Rows: []messages.Row{{Index: in.Tile, Targets: []string{"sum"}, Scores: []float64{float64(sum)}}}}}
		out.Tasks = []flow.Task{{Stage: flow.End}}
	}
	return out, nil
}

func (p toy) run(ctx context.Context, cores int, emit func(*messages.Result) error) (*messages.Stats, error) {
	return direct.New(p.handlers(), flow.DirectOptions{Cores: cores})(ctx, flow.Start{Job: &number{}, Arrived: time.Now()}, emit)
}

func discard(*messages.Result) error { return nil }

// wantAnswer runs the toy, and checks that each row comes once, with its sum.
func (p toy) wantAnswer(ctx context.Context, t *testing.T, cores int) *messages.Stats {
	got, want := make([]float64, p.tiles), make([]float64, p.tiles)
	for tile := range want {
		want[tile] = float64(p.parts * (tile + 1))
	}
	stats, err := p.run(ctx, cores, func(chunk *messages.Result) error {
		got[chunk.Rows[0].Index] += chunk.Rows[0].Scores[0]
		return nil
	})
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v, want %v", got, err, want)
	}
	return stats
}

// held runs a toy in the background of a synctest bubble, with the tasks that match
// held back. It returns how many tasks of each stage have begun once nothing more
// can, and then lets the run finish.
func held(t *testing.T, p toy, cores int, match func(flow.Stage, toyTask) bool) (begun map[flow.Stage]int) {
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		counts, gate := map[flow.Stage]int{}, make(chan struct{})
		p.hook = func(_ context.Context, stage flow.Stage, task toyTask) error {
			mu.Lock()
			counts[stage]++
			mu.Unlock()
			if match(stage, task) {
				<-gate
			}
			return nil
		}
		var running sync.WaitGroup
		running.Go(func() { p.wantAnswer(t.Context(), t, cores) })
		synctest.Wait()
		begun = maps.Clone(counts)
		close(gate)
		running.Wait()
	})
	return begun
}

func TestTheWindowBoundsTheTilesThatAreLetIn(t *testing.T) {
	for name, c := range map[string]struct {
		hold func(flow.Stage, toyTask) bool
		want int
	}{
		"before the shared blobs are stored": {func(s flow.Stage, _ toyTask) bool { return s == flow.Partitioner }, 1},
		"while no tile ends":                 {func(s flow.Stage, _ toyTask) bool { return s == flow.Aggregator }, mostOpen},
		"while the first tile lags":          {func(s flow.Stage, in toyTask) bool { return s == flow.Aggregator && in.Tile == 0 }, 2 * mostOpen},
	} {
		if got := held(t, toy{tiles: 20, parts: 2}, 64, c.hold)[flow.Intake]; got != c.want {
			t.Errorf("%s, %d were let in, want %d", name, got, c.want)
		}
	}
}

func TestAJoinWaitsForEveryPartOfItsOwnTile(t *testing.T) {
	begun := held(t, toy{tiles: 3, parts: 4}, 64, func(s flow.Stage, in toyTask) bool { return s == flow.Target && in.Tile > 0 })
	if begun[flow.Forward] != 9 || begun[flow.Partitioner] != 1 {
		t.Errorf("with two of three tiles short of a part, these began: %v", begun)
	}
}

func TestCoresBoundTheTasksAtWork(t *testing.T) {
	for _, cores := range []int{1, 2, 5} {
		begun := held(t, toy{tiles: 2, parts: 10}, cores, func(s flow.Stage, _ toyTask) bool { return s != flow.Intake })
		if got := begun[flow.Forward] + begun[flow.Target]; got != cores {
			t.Errorf("%d tasks were at work on %d cores", got, cores)
		}
	}
}

func TestStatsSumTheTasks(t *testing.T) {
	stats := toy{tiles: 5, parts: 3}.wantAnswer(t.Context(), t, 2)
	if stats == nil || stats.Pushes != 5*(1+2+3) || stats.Stages["forward"].Tasks != 10 || stats.Stages["partitioner"].Tasks != 5 {
		t.Errorf("got %+v", stats)
	}
}

func TestAFailureNamesItsStage(t *testing.T) {
	for name, c := range map[string]struct {
		fail func() error
		want *messages.Error
	}{
		"typed":   {func() error { return messages.ErrTooLarge }, messages.ErrTooLarge},
		"wrapped": {func() error { return fmt.Errorf("wrapped: %w", messages.ErrBadQuery) }, messages.ErrBadQuery},
		"plain":   {func() error { return errors.New("plain") }, messages.ErrInternal},
		"panic":   {func() error { panic("a bug") }, messages.ErrInternal},
	} {
		for _, failing := range flow.Stages {
			p := toy{tiles: 4, parts: 3, hook: func(_ context.Context, stage flow.Stage, _ toyTask) error {
				if stage == failing {
					return c.fail()
				}
				return nil
			}}
			_, err := p.run(t.Context(), 2, discard)
			if failure, ok := errors.AsType[*messages.Error](err); !ok || !errors.Is(err, c.want) || failure.Stage != string(failing) {
				t.Errorf("%s in %s gave %#v", name, failing, err)
			}
			if c.want.Stage != "" {
				t.Fatalf("the stage was written into the shared error %s", c.want.Code)
			}
		}
	}
}

func TestAStageThatSendsNothingOnIsAnErrorAndNoHang(t *testing.T) {
	handlers := toy{tiles: 1, parts: 2}.handlers()
	handlers[flow.Target] = func(context.Context, flow.Blobs, flow.Body) (flow.Output, error) { return flow.Output{}, nil }
	if _, err := direct.New(handlers, flow.DirectOptions{})(t.Context(), flow.Start{}, discard); !errors.Is(err, messages.ErrInternal) {
		t.Errorf("got %v", err)
	}
}

func TestNoHandlerOutlivesARunThatEndsEarly(t *testing.T) {
	stop := errors.New("stop")
	for name, c := range map[string]struct {
		emit            func(cancel func()) error
		err, panicValue error
	}{
		"emit fails":       {emit: func(func()) error { return stop }, err: stop},
		"emit panics":      {emit: func(func()) error { panic(stop) }, panicValue: stop},
		"the context ends": {emit: func(cancel func()) error { cancel(); return nil }, err: context.Canceled},
	} {
		synctest.Test(t, func(t *testing.T) {
			// The later tiles work until they are told to stop, and then take a while.
			var begun, ended atomic.Int32
			p := toy{tiles: 5, parts: 2, hook: func(ctx context.Context, _ flow.Stage, in toyTask) error {
				if in.Tile > 0 {
					begun.Add(1)
					defer ended.Add(1)
					<-ctx.Done()
					time.Sleep(time.Second)
				}
				return ctx.Err()
			}}
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			var err error
			defer func() {
				cause, _ := recover().(error)
				if !errors.Is(err, c.err) || !errors.Is(cause, c.panicValue) || begun.Load() == 0 || ended.Load() != begun.Load() {
					t.Errorf("%s: got the error %v and the panic %v, when %d of %d handlers had returned", name, err, cause, ended.Load(), begun.Load())
				}
			}()
			_, err = p.run(ctx, 8, func(*messages.Result) error {
				synctest.Wait()
				return c.emit(cancel)
			})
		})
	}
}

// stageRecorder keeps the "process STAGE" spans that have ended.
type stageRecorder struct {
	*tracetest.SpanRecorder
	ended chan struct{} // has a value for each
}

func (r stageRecorder) OnEnd(span sdktrace.ReadOnlySpan) {
	if stage, ok := strings.CutPrefix(span.Name(), "process "); ok && slices.Contains(flow.Stages, flow.Stage(stage)) {
		r.SpanRecorder.OnEnd(span)
		r.ended <- struct{}{}
	}
}

// stageSpans runs a toy, and returns a line for each of its tasks' spans, sorted.
// It sets the global tracer provider.
func stageSpans(t *testing.T, run func(context.Context, toy)) (lines []string) {
	p := toy{tiles: 4, parts: 3}
	tasks := p.tiles * (p.parts + 4)
	recorder := stageRecorder{tracetest.NewSpanRecorder(), make(chan struct{}, 10*tasks)}
	otel.SetTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(recorder)))
	defer otel.SetTracerProvider(noop.NewTracerProvider())
	ctx, root := otel.Tracer("test").Start(t.Context(), "caller")
	defer root.End()
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()

	// On a bus, a task that is still confirming its sends when its batch ends counts
	// as dropped. So the last task waits for all the others.
	p.hook = func(ctx context.Context, stage flow.Stage, in toyTask) error {
		if stage == flow.Aggregator && in.Tile == p.tiles-1 {
			for range tasks - 1 {
				select {
				case <-recorder.ended:
				case <-ctx.Done():
					return ctx.Err()
				}
			}
		}
		return nil
	}
	run(ctx, p)
	select {
	case <-recorder.ended: // the last task's, which may end after the answer has come
	case <-ctx.Done():
	}
	if got := len(recorder.Ended()); got != tasks {
		t.Errorf("got %d spans for %d tasks", got, tasks)
	}

	for _, span := range recorder.Ended() {
		if span.SpanContext().TraceID() != root.SpanContext().TraceID() {
			t.Errorf("%s is not in the caller's trace", span.Name())
		}
		var attributes []string
		for _, a := range span.Attributes() {
			switch key := string(a.Key); {
			case !strings.HasPrefix(key, "pprflow."):
			case key == "pprflow.run", key == "pprflow.delivery": // only a bus repeats anything
			case key == "pprflow.bytes", strings.HasSuffix(key, "_seconds"): // their values are the runner's own
				attributes = append(attributes, key)
			default:
				attributes = append(attributes, fmt.Sprint(key, "=", a.Value.AsInterface()))
			}
		}
		slices.Sort(attributes)
		lines = append(lines, fmt.Sprintln(span.Name(), span.SpanKind(), span.Status().Code, attributes))
	}
	slices.Sort(lines)
	return lines
}

func TestBothRunnersGiveTheSameStageSpans(t *testing.T) {
	got := stageSpans(t, func(ctx context.Context, p toy) { p.wantAnswer(ctx, t, 2) })
	want := stageSpans(t, func(ctx context.Context, p toy) {
		accept := func(context.Context, flow.Request) (flow.Accepted, error) {
			return flow.Accepted{Job: &number{}, Receipt: messages.Receipt{Rows: p.tiles}}, nil
		}
		local, err := service.StartLocal(ctx, flow.Pipeline{Accept: accept, Handlers: p.handlers()}, service.LocalOptions{Cores: 2})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(local.Close)
		receipt, err := local.Client().Submit(ctx, messages.Query{Graph: "toy"})
		if err != nil {
			t.Fatal(err)
		}
		results, err := local.Client().Results(ctx, receipt.ID)
		if err != nil {
			t.Fatal(err)
		}
		defer results.Close()
		for _, err := range results.Rows() {
			if err != nil {
				t.Fatal(err)
			}
		}
	})
	if !slices.Equal(got, want) {
		t.Errorf("the direct runner gave\n%s\nand the JetStream runner\n%s", got, want)
	}
}
