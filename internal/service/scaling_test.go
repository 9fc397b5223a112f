package service

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"reflect"
	"regexp"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/graphsvc"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/filestore"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/messages"
)

// fleet is the real pipeline on a random graph: one worker for all stages but the
// sampler, and the samplers that a test adds.
type fleet struct {
	*site
	pipeline flow.Pipeline
	front    worker
	labels   []string
	samplers int
	// firstStages counts the tiles by the stage that intake sent them to.
	firstStages map[flow.Stage]*atomic.Int64
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newFleet(t *testing.T, tiles int) *fleet {
	f := &fleet{site: newSite(t, bus.ServerOptions{}), firstStages: map[flow.Stage]*atomic.Int64{flow.Forward: {}, flow.Sampler: {}}}
	if err := graphsvc.CreateStreams(patient(t), f.conn, 1); err != nil {
		t.Fatal(err)
	}
	b, random := graph.NewBuilder(), rand.New(rand.NewPCG(1, 1))
	for i := range tiles * plan.MaxTileRows {
		f.labels = append(f.labels, strconv.Itoa(i))
	}
	for _, label := range f.labels {
		for range 3 {
			b.AddEdge(b.Node([]byte(label)), b.Node([]byte(f.labels[random.IntN(len(f.labels))])), 1)
		}
	}
	must(filestore.New[graph.Info](f.conn, filestore.Graphs).Put(patient(t), "g", must(b.Build(graph.BuildOptions{}))))
	files := must(graphsvc.New(f.conn, graphsvc.CacheOptions{Dir: t.TempDir()}))
	t.Cleanup(files.Close)
	f.pipeline = pipeline.New(files.Graphs(), pipeline.Options{})

	intake := f.pipeline.Handlers[flow.Intake]
	f.front = f.startWith(Config{Stages: allBut(flow.Sampler)}, flow.Intake, func(ctx context.Context, blobs flow.Blobs, body flow.Body) (flow.Output, error) {
		out, err := intake(ctx, blobs, body)
		if err == nil && len(out.Tasks) > 0 && f.firstStages[out.Tasks[0].Stage] != nil {
			f.firstStages[out.Tasks[0].Stage].Add(1)
		}
		return out, err
	})
	return f
}

// startWith starts a worker that has its own handler for one stage.
func (f *fleet) startWith(config Config, stage flow.Stage, handler flow.Handler) worker {
	p, nc := f.pipeline, f.connect()
	p.Handlers = maps.Clone(p.Handlers)
	p.Handlers[stage] = handler
	service := must(Start(patient(f.t), nc, p, config))
	f.t.Cleanup(service.Close)
	return worker{service, nc}
}

// addSampler returns once the new sampler's cores are counted. It calls before at
// the start of each task.
func (f *fleet) addSampler(cores int, before func(context.Context)) {
	config := Config{Stages: []flow.Stage{flow.Sampler}}
	config.Options.Cores = cores
	f.startWith(config, flow.Sampler, func(ctx context.Context, blobs flow.Blobs, body flow.Body) (flow.Output, error) {
		before(ctx)
		return f.pipeline.Handlers[flow.Sampler](ctx, blobs, body)
	})
	f.samplers++
	eventually(f.t, "the sampler is counted", func() bool { return f.front.held(f.t, bus.Workers, "cores.>") == 1+f.samplers })
}

// ranking is a cheap query of so many tiles.
func (f *fleet) ranking(tiles int) messages.Query {
	return messages.Query{Graph: "g", Sources: f.labels[:tiles*plan.MaxTileRows], Top: 3, Epsilon: new(0.5), Delta: new(0.01), Method: "fwbw"}
}

func (f *fleet) rows(id string) ([]messages.Row, *messages.Stats) {
	f.t.Helper()
	rows, stats, err := read(patient(f.t), f.client, id)
	if err != nil {
		f.t.Fatal(err)
	}
	return rows, stats
}

// backlog is what KEDA reads: the pending and unacked tasks of the samplers' large lane.
func (f *fleet) backlog() int {
	waiting, active, err := f.front.service.bus.Backlog(patient(f.t), flow.Sampler, bus.Large)
	if err != nil {
		f.t.Fatal(err)
	}
	return waiting + active
}

// pass waits for a value or a close, or else for the end of the task.
func pass(ctx context.Context, gate <-chan struct{}) {
	select {
	case <-gate:
	case <-ctx.Done():
	}
}

func TestSamplersThatJoinInMidBatchGetTasksCutForThem(t *testing.T) {
	t.Parallel()
	const tiles, samplers = 8, 4
	f := newFleet(t, tiles)
	q := f.ranking(tiles)

	// A sampler holds on to its first task until each has had one.
	var arrived atomic.Int64
	allArrived := make(chan struct{})
	join := func() {
		var once sync.Once
		f.addSampler(1, func(ctx context.Context) {
			once.Do(func() { arrived.Add(1) })
			pass(ctx, allArrived)
		})
	}
	join()
	id := submit(t, f.client, q)
	eventually(t, "the first sampler has a task", func() bool { return arrived.Load() == 1 })
	for range samplers - 1 {
		join()
	}
	eventually(t, "every sampler has a task", func() bool { return arrived.Load() == samplers })
	close(allArrived)
	rows, stats := f.rows(id)

	// One sampler is fed by the forward stage, and many push from their own sources.
	if early, late := f.firstStages[flow.Forward].Load(), f.firstStages[flow.Sampler].Load(); early == 0 || late == 0 {
		t.Errorf("%d tiles were cut for one sampler and %d for many, want some of each", early, late)
	}
	if cores := stats.Stages["sampler"].Cores; cores != samplers {
		t.Errorf("the last tiles were cut for %d cores, want %d", cores, samplers)
	}
	if want, _ := f.rows(submit(t, f.client, q)); !reflect.DeepEqual(rows, want) {
		t.Error("the scores differ from those of a batch that had all samplers from the start")
	}
}

func TestTwoLargeBatchesAndASmallQueryShareOneSampler(t *testing.T) {
	t.Parallel()
	const tiles, groups = 8, 2
	f := newFleet(t, tiles)
	q := f.ranking(tiles)
	q.Groups = groups

	// The sampler stops at its first task, and again before it can have done all of one batch's.
	var tasks atomic.Int64
	bothQueued, checked := make(chan struct{}), make(chan struct{})
	f.addSampler(1, func(ctx context.Context) {
		switch tasks.Add(1) {
		case 1:
			pass(ctx, bothQueued)
		case tiles * groups:
			pass(ctx, checked)
		}
	})
	first := submit(t, f.client, q)
	eventually(t, "the sampler is at work", func() bool { return tasks.Load() == 1 })
	second := submit(t, f.client, q)
	eventually(t, "both batches have tasks for the sampler", func() bool {
		return len(must(f.front.service.bus.List(patient(t), bus.Queue(flow.Sampler), ">")).Keys) == 2
	})

	one := q
	one.Sources, one.Groups = q.Sources[:1], 0
	if result, err := f.client.Query(patient(t), one); err != nil || len(result.Rows) != 1 {
		t.Fatalf("beside two large batches, a small query got %+v, %v", result, err)
	}

	close(bothQueued)
	eventually(t, "both batches have published rows", func() bool { return f.batch(first).RowsDone > 0 && f.batch(second).RowsDone > 0 })
	if b := f.batch(first); b.State != messages.Running {
		t.Errorf("the first batch is %s, want it still running", b.State)
	}
	close(checked)
	want, _ := f.rows(first)
	if got, _ := f.rows(second); len(got) != len(q.Sources) || !reflect.DeepEqual(got, want) {
		t.Error("the two batches have different scores")
	}
}

// fromManifest returns the number that a pattern finds in a Kubernetes manifest.
func fromManifest(t *testing.T, file, pattern string) int {
	match := regexp.MustCompile(pattern).FindSubmatch(must(os.ReadFile("../../deploy/kubernetes/" + file)))
	if match == nil {
		t.Fatalf("%s has nothing like %s", file, pattern)
	}
	return must(strconv.Atoi(string(match[1])))
}

func TestTheBacklogAsksForMoreSamplersWhileTheyWouldHelp(t *testing.T) {
	t.Parallel()
	threshold := fromManifest(t, "keda.yaml", `consumer: large\s+lagThreshold: "(\d+)"`)
	cores := fromManifest(t, "stages.yaml", `worker, sampler, --cores=(\d+)`)
	const tiles = 64
	f := newFleet(t, tiles)

	// Tasks finish one at a time, so that the backlog can be read at rest after each.
	gate := make(chan struct{})
	hold := func(ctx context.Context) { pass(ctx, gate) }
	f.addSampler(cores, hold)
	id := submit(t, f.client, f.ranking(tiles))
	acked := func() (tasks uint64) {
		queue := must(must(jetstream.New(f.conn)).Stream(patient(t), bus.Queue(flow.Sampler).Name)).CachedInfo().State
		return queue.LastSeq - queue.Msgs
	}
	finishTask := func() {
		before := acked()
		select {
		case gate <- struct{}{}:
		case <-patient(t).Done():
			t.Fatal("no sampler has a task")
		}
		eventually(t, "the task is acked", func() bool { return acked() > before })
	}
	// finishRows finishes tasks until so many more rows are out, and calls check after each.
	finishRows := func(rows int, check func()) {
		for goal := f.batch(id).RowsDone + rows; f.batch(id).RowsDone < goal; check() {
			finishTask()
		}
	}

	for _, replicas := range []int{1, 3, 6} {
		for f.samplers < replicas {
			f.addSampler(cores, hold)
		}
		// New samplers are noticed only as a tile ends.
		for f.batch(id).Stages["sampler"].Cores < replicas*cores {
			finishTask()
		}
		least := threshold * replicas
		finishRows(2*plan.MaxTileRows, func() {
			eventually(t, fmt.Sprintf("%d replicas have a backlog above %d", replicas, least), func() bool { return f.backlog() > least })
		})
	}
}
