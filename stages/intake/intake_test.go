package intake_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/step"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/stages/intake"
	"github.com/pprflow/pprflow/stages/internal/stagetest"
)

var (
	sources = graphtest.Labels(10, 20)
	targets = []string{"n5", "n2", "n5", "n40"}
	pairs   = [][]string{{"n9", "n1"}, {"n3", "n4"}, {"n9", "n0"}, {"n3", "n4"}, {"n7", "n2"}, {"n8", "n8"}}
	sets    = []messages.SeedSet{{Name: "a", Nodes: []string{"n7", "n3", "n7"}, Weights: []float64{1, 1, 2}}, {Nodes: []string{"n1"}}}
)

var handler = intake.Handler()

// accept plans a query, in tiles of about four rows.
func accept(ctx context.Context, q messages.Query) (flow.Accepted, error) {
	q.Graph = cmp.Or(q.Graph, "graph")
	options := step.Options{MaxScores: 1000, Revise: func(p *plan.Plan) { p.TileRows = 4 }}
	return intake.Acceptor(stagetest.Graphs{}, options)(ctx, flow.Request{Query: q, ChunkBytes: 1 << 20})
}

func stored(t *testing.T, q messages.Query) stagetest.Blobs {
	blobs := stagetest.Blobs{}
	blobs.Put(flow.JobBlob, stagetest.Must(accept(t.Context(), q)).Job)
	return blobs
}

// cases has every shape, promise and rule of pushing. Each names a file of
// testdata/format1, which holds the job that release 0d2c684 made of that query.
var cases = map[string]struct {
	query   messages.Query
	shape   plan.Shape
	promise plan.Promise
	push    plan.Push
	// first is the stage that takes the rows.
	first flow.Stage
}{
	"fwbw":          {messages.Query{Sources: sources, Targets: targets, Method: "fwbw"}, plan.Matrix, plan.EachScore, plan.PushPerEdge, flow.Forward},
	"fwbw-l1":       {messages.Query{Sources: sources, Targets: targets, Method: "fwbw-l1"}, plan.Matrix, plan.EachScore, plan.PushUntilLeft, flow.Forward},
	"bidirectional": {messages.Query{Sources: sources, Targets: targets, Method: "bidirectional"}, plan.Matrix, plan.EachScore, plan.NoPush, flow.Forward},
	"matrix-max":    {messages.Query{Sources: sources, Targets: targets, Method: "matrix-max"}, plan.Matrix, plan.OperatorNorm, plan.PushPerEdge, flow.Forward},
	"matrix-avg":    {messages.Query{Sources: sources, Targets: targets, Method: "matrix-avg"}, plan.Matrix, plan.OperatorNorm, plan.PushPerEdge, flow.Forward},
	"matrix-exact":  {messages.Query{Sources: sources, Targets: targets, Exact: true}, plan.Matrix, plan.L1, plan.NoPush, flow.Sampler},
	"sources":       {messages.Query{Sources: sources, Top: 3, Method: "fwbw"}, plan.SourcesAlone, plan.EachScore, plan.PushPerEdge, flow.Forward},
	"sources-exact": {messages.Query{Sources: sources, Exact: true}, plan.SourcesAlone, plan.L1, plan.NoPush, flow.Sampler},
	"sets":          {messages.Query{Personalization: sets, Method: "sweep"}, plan.SourcesAlone, plan.EachScore, plan.NoPush, flow.Sampler},
	"targets":       {messages.Query{Targets: targets, Method: "fwbw"}, plan.TargetsAlone, plan.EachScore, plan.NoPush, flow.Target},
	"targets-exact": {messages.Query{Targets: targets, Exact: true}, plan.TargetsAlone, plan.L1, plan.NoPush, flow.Sampler},
	"pairs":         {messages.Query{Pairs: pairs, Method: "fwbw"}, plan.Pairs, plan.EachScore, plan.PushPerEdge, flow.Forward},
	"pairs-exact":   {messages.Query{Pairs: pairs, Exact: true}, plan.Pairs, plan.L1, plan.NoPush, flow.Sampler},
}

func labels(nodes []uint32) (list []string) {
	for _, v := range nodes {
		list = append(list, graphtest.Label(int(v)))
	}
	return list
}

// asked describes each row of a query's answer.
func asked(q messages.Query) []string {
	switch {
	case len(q.Personalization) > 0:
		return []string{"a [n3 n7] [0.25 0.75]", "seeds-2 [n1] [1]"}
	case len(q.Sources) > 0:
		return q.Sources
	}
	rows := slices.Clone(q.Targets)
	for _, pair := range q.Pairs {
		rows = append(rows, strings.Join(pair, " "))
	}
	return rows
}

// describe adds each of a tile's rows, in the words of asked, at its place in the answer.
func describe(answer []string, tile *job.Tile) {
	for row := range tile.Rows.Len() {
		seeds := tile.Rows.Seeds(row)
		own := labels(seeds.Nodes)
		switch {
		case tile.Rows.Sets:
			answer[tile.First+row] += fmt.Sprintf("%s %v %v", tile.Rows.SetNames[row], own, seeds.Values)
		case tile.Spec.Shape == plan.Pairs:
			for pair, end := job.Span(tile.Rows.PairEnds, row); pair < end; pair++ {
				answer[tile.Rows.PairPlaces[pair]] += own[0] + " " + graphtest.Label(int(tile.Rows.PairTargets[pair]))
			}
		default:
			answer[tile.First+row] += own[0]
		}
	}
}

// checkTasks checks that each chunk of a tile's rows, and of its targets, has one task.
func checkTasks(t *testing.T, tile *job.Tile, out flow.Output, first flow.Stage) {
	t.Helper()
	var want []flow.Task
	for chunk := range tile.TargetChunks() {
		want = append(want, flow.Task{Stage: flow.Target, Key: chunk, Body: job.TargetChunk{Chunk: chunk}})
	}
	tasks := tile.Groups()
	if first == flow.Forward || len(tile.Pushed) > 0 {
		tasks = tile.Chunks()
	}
	for chunk := range tasks {
		bodies := map[flow.Stage]any{flow.Forward: job.SourceChunk{Chunk: chunk}, flow.Target: job.TargetChunk{Chunk: chunk}, flow.Sampler: job.Sample{Group: chunk}}
		want = append(want, flow.Task{Stage: first, Key: chunk, Body: bodies[first]})
	}
	stagetest.Sends(t, out, want...)
	if out.SharedStored == (len(tile.Spec.Targets) > 0 && len(tile.Pushed) > 0) || (out.Summary != nil) != (tile.Index == 0) {
		t.Errorf("tile %d has SharedStored %v and the summary %v", tile.Index, out.SharedStored, out.Summary)
	}
}

func TestTilesHoldEachRowOnceInBothFormats(t *testing.T) {
	for name, c := range cases {
		old := stagetest.Blobs{flow.JobBlob: stagetest.Must(os.ReadFile("testdata/format1/" + name + ".msgpack"))}
		for format, blobs := range map[string]stagetest.Blobs{"format 1": old, "current": stored(t, c.query)} {
			t.Run(name+"/"+format, func(t *testing.T) {
				want := asked(c.query)
				got := make([]string, len(want))
				for index, tiles := 0, 1; index < tiles; index++ {
					out := stagetest.Run(t, handler, blobs, flow.Tile{Index: index})
					tile := stagetest.Must(job.LoadTile(t.Context(), blobs))
					if p := tile.Spec.Plan; tile.Spec.Shape != c.shape || p.Promise != c.promise || p.Push != c.push || p.Top != c.query.Top {
						t.Fatalf("the tile has shape %d and the plan %+v", tile.Spec.Shape, p)
					}
					tiles = out.Tiling.Tiles
					describe(got, tile)
					checkTasks(t, tile, out, c.first)
					checkPushes(t, tile, c.first == flow.Forward || tile.Spec.Plan.ByColumns)
				}
				if !slices.Equal(got, want) {
					t.Errorf("the tiles hold %q, want %q", got, want)
				}
			})
		}
	}
}

// checkPushes checks what a tile gives its pushes: the targets, the sources and their Z.
func checkPushes(t *testing.T, tile *job.Tile, estimates bool) {
	t.Helper()
	var pushed, wanted []string
	switch {
	case !estimates:
	case tile.Spec.OwnTargets():
		pushed, wanted = labels(job.Distinct(tile.Rows.PairTargets)), labels(tile.Rows.Nodes)
	case tile.Spec.Shape == plan.Pairs && tile.Index == 0:
		pushed, wanted = []string{"n0", "n1", "n2", "n4", "n8"}, []string{"n3", "n7", "n8", "n9"}
	case tile.Spec.Shape == plan.Matrix && tile.Index == 0:
		pushed, wanted = []string{"n2", "n5", "n40"}, sources // for every tile
	}
	if !slices.Equal(labels(tile.Pushed), pushed) || !slices.Equal(labels(tile.Sources), wanted) {
		t.Errorf("tile %d pushes from %v for %v, want %v for %v", tile.Index, tile.Pushed, tile.Sources, pushed, wanted)
	}
	if tile.Spec.Shape == plan.Matrix && !slices.Equal(labels(tile.Spec.Listed), targets) {
		t.Errorf("the columns are %v, want %v", tile.Spec.Listed, targets)
	}
	for row := range tile.Rows.Len() {
		z := 1.0
		if estimates {
			z = stagetest.Z(tile.Rows.Nodes[row])
		}
		stagetest.Near(t, tile.Rows.Normaliser(row), z, 2e-4*z, "Z of row %d", tile.First+row)
	}
}

func TestTheReceiptDescribesTheAnswer(t *testing.T) {
	q := messages.Query{Sources: []string{"n1", "nobody", "n2"}, Targets: targets, SkipUnknown: true, Method: "sweep"}
	got := stagetest.Must(accept(t.Context(), q)).Receipt
	if want := (messages.Receipt{GraphVersion: "v1", Method: "sweep", Rows: 2, Columns: 4, Skipped: 1}); got != want {
		t.Errorf("the receipt is %+v, want %+v", got, want)
	}
}

func TestABadQueryIsRefusedWithItsCause(t *testing.T) {
	for _, c := range []struct {
		query            messages.Query
		code             error
		parameter, label string
	}{
		{messages.Query{}, messages.ErrBadQuery, "sources", ""},
		{messages.Query{Sources: sources, Method: "backward"}, messages.ErrBadQuery, "method", ""},
		{messages.Query{Sources: sources, Graph: "other"}, messages.ErrUnknownGraph, "", ""},
		{messages.Query{Sources: sources, Targets: []string{"nobody"}}, messages.ErrUnknownNode, "targets", "nobody"},
		{messages.Query{Pairs: pairs, Index: "other"}, messages.ErrUnknownIndex, "index", ""},
		{messages.Query{AllSources: true}, messages.ErrTooLarge, "", ""},
	} {
		_, err := accept(t.Context(), c.query)
		if e, ok := errors.AsType[*messages.Error](err); !ok || !errors.Is(e, c.code) || e.Parameter != c.parameter || e.Label != c.label {
			t.Errorf("got %#v, want %q with parameter %q and label %q", err, c.code, c.parameter, c.label)
		}
	}
}

func TestATileThatTheJobLacksIsRefused(t *testing.T) {
	blobs := stored(t, cases["fwbw"].query)
	for _, index := range []int{-1, stagetest.Run(t, handler, blobs, flow.Tile{}).Tiling.Tiles} {
		stagetest.Refuses(t, fmt.Sprint("tile ", index), handler, blobs, flow.Tile{Index: index})
	}
}

func TestADamagedJobIsRefused(t *testing.T) {
	for what, c := range map[string]struct {
		of     string
		damage func(*job.Job)
	}{
		"a later format":           {"fwbw", func(j *job.Job) { j.Version++ }},
		"no shape":                 {"sources", func(j *job.Job) { j.Spec.Shape = 0 }},
		"a row in no tile":         {"fwbw", func(j *job.Job) { j.TileEnds[len(j.TileEnds)-1]-- }},
		"a source past the graph":  {"fwbw", func(j *job.Job) { j.Rows.Nodes[0] = stagetest.Nodes }},
		"a column with no target":  {"fwbw", func(j *job.Job) { j.Spec.Listed[0]++ }},
		"a Z of 0":                 {"fwbw", func(j *job.Job) { j.Rows.Z[0] = 0 }},
		"an unknown route":         {"fwbw", func(j *job.Job) { j.Spec.Plan.Method = "guess" }},
		"another route's promise":  {"fwbw", func(j *job.Job) { j.Spec.Plan.Promise = plan.L1 }},
		"a route of another shape": {"targets", func(j *job.Job) { j.Spec.Plan.Method = "sweep" }},
		"no threshold":             {"targets", func(j *job.Job) { j.Spec.Plan.Backward = 0 }},
		"a set with no name":       {"sets", func(j *job.Job) { j.Rows.SetNames = nil }},
		"a weight of NaN":          {"sets", func(j *job.Job) { j.Rows.Weights[0] = math.NaN() }},
		"a pair past the answer":   {"pairs", func(j *job.Job) { j.Rows.PairPlaces[0] = uint32(len(pairs)) }},
		"a pair with no target":    {"pairs", func(j *job.Job) { j.Rows.PairTargets = j.Rows.PairTargets[1:] }},
	} {
		blobs := stored(t, cases[c.of].query)
		stagetest.Edit(blobs, flow.JobBlob, c.damage)
		stagetest.Refuses(t, what, handler, blobs, flow.Tile{})
	}

	current, old := stored(t, cases["pairs"].query)[flow.JobBlob], stagetest.Must(os.ReadFile("testdata/format1/pairs.msgpack"))
	for what, data := range map[string][]byte{
		"no bytes":                {},
		"a job cut short":         current[:len(current)/2],
		"format 1 cut short":      old[:len(old)/2],
		"format 1 with no tiles":  bytes.Replace(old, []byte("TileEnds"), []byte("TileEnd_"), 1),
		"format 1 with no places": bytes.Replace(old, []byte("PairPlaces"), []byte("PairPlace_"), 1),
	} {
		stagetest.Refuses(t, what, handler, stagetest.Blobs{flow.JobBlob: data}, flow.Tile{})
	}
}

func TestPlanningAndWaitingForTheJobStopWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	// No other test has solved Z at this damping.
	if _, err := accept(ctx, messages.Query{Sources: sources, Method: "forward", Damping: new(0.99)}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
	stagetest.Stops(t, handler, stagetest.Blobs{}, flow.Tile{})
}
