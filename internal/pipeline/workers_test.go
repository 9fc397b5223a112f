package pipeline_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"reflect"
	"sync/atomic"
	"testing"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/job"
	"github.com/pprflow/pprflow/internal/kernel/exact"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

// samplers is so many processes of one core, beside one for the other stages.
func samplers(n int) flow.Workers {
	return flow.Workers{ForwardCores: 2, TargetCores: 2, SamplerCores: n, Samplers: n}
}

// heavy makes a plan look so costly that intake cuts it as it would a large batch.
func heavy(p *plan.Plan) {
	p.Row.Seconds, p.Row.SamplerSeconds, p.Row.ProductSeconds = 0.002, 0.02, 0.0199
	p.Target.Entries = 1e5
}

// watchCuts returns the pipeline, and the cut of the last tile that it has made.
func watchCuts(g *graph.Graph, revise func(*plan.Plan)) (flow.Pipeline, *atomic.Pointer[job.Cut]) {
	p, cut := pipeline.New(pipeline.Fixed(g), pipeline.Options{Revise: revise}), new(atomic.Pointer[job.Cut])
	intake := p.Handlers[flow.Intake]
	p.Handlers[flow.Intake] = func(ctx context.Context, blobs flow.Blobs, body flow.Body) (flow.Output, error) {
		out, err := intake(ctx, blobs, body)
		for _, blob := range out.Blobs {
			cut.Store(&blob.Value.(*job.Tile).Cut)
		}
		return out, err
	}
	return p, cut
}

func askOn(t *testing.T, p flow.Pipeline, workers flow.Workers, q messages.Query) answer {
	t.Helper()
	local, err := service.StartLocal(t.Context(), p, service.LocalOptions{Cores: 2, Workers: workers, NoCache: true})
	if err != nil {
		t.Fatal(err)
	}
	defer local.Close()
	return ask(t, local.Client(), q)
}

func TestWorkersChangeNoScoreOfAnyShapeOrRoute(t *testing.T) {
	p, _ := watchCuts(graphtest.Random(1, nodes).Graph, func(p *plan.Plan) {
		if heavy(p); p.Promise != plan.OperatorNorm {
			p.TileRows = 24
		}
		if route.Named(p.Method).PushesBothWays() {
			p.SetBackward(0.02)
		}
	})
	one := pipeline.NewDirect(p, flow.DirectOptions{Cores: 1})
	for _, workers := range []flow.Workers{samplers(4), samplers(32), flow.OneProcess(32)} {
		local, err := service.StartLocal(t.Context(), p, service.LocalOptions{Cores: 2, Workers: workers, NoCache: true})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(local.Close)
		for _, name := range []string{"matrix", "top of targets", "top", "every score, dense", "targets alone, top", "pairs", "sets and targets"} {
			for _, r := range route.All {
				q := shapes()[name]
				if q.Method, q.Delta = string(r.Name), new(1e-2); r.Applies(plan.ShapeOf(&q)) {
					t.Run(fmt.Sprintf("%+v/%s/%s", workers, name, r.Name), func(t *testing.T) { sameRows(t, ask(t, local.Client(), q), askDirect(t, one, q)) })
				}
			}
		}
	}
}

func TestManySamplersShareAProductAndGetTheSameScores(t *testing.T) {
	o := newOracle(0, 2200)
	shuffled := graphtest.Labels(0, 2200)
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(shuffled), reflect.Swapper(shuffled))
	for name, test := range map[string]struct {
		query  messages.Query
		ranges int
		shared func(*job.Cut) bool
	}{
		"by slab":          {messages.Query{Targets: shuffled}, 1, func(c *job.Cut) bool { return c.Slabs > 1 }},
		"by range":         {messages.Query{Targets: shuffled[:700]}, plan.MaxRanges, func(c *job.Cut) bool { return c.ByRange }},
		"by range, ranked": {messages.Query{Targets: shuffled[:700], Top: 5}, plan.MaxRanges, func(c *job.Cut) bool { return c.ByRange }},
		"banded, ranked":   {messages.Query{Targets: shuffled, Top: 5}, 1, func(c *job.Cut) bool { return !c.Forwarded && c.Slabs == 1 }},
	} {
		t.Run(name, func(t *testing.T) {
			q := test.query
			q.Sources, q.Method, q.Delta, q.FailProb = graphtest.Labels(300, 390), "fwbw", new(1e-3), new(1e-9)
			p, cut := watchCuts(o.Graph, func(p *plan.Plan) {
				heavy(p)
				p.TileRows, p.Ranges = 40, test.ranges
				p.SetBackward(0.003)
			})
			want := askDirect(t, pipeline.NewDirect(p, flow.DirectOptions{Cores: 2}), q)
			if shares := o.errors(t, &q, want); outside(shares) > 0 || want.stats.Walks == 0 || test.shared(cut.Load()) {
				t.Errorf("one process puts %d scores outside the bound, with %d walks and the cut %+v", outside(shares), want.stats.Walks, cut.Load())
			}
			sameRows(t, askOn(t, p, samplers(32), q), want)
			if !test.shared(cut.Load()) {
				t.Errorf("32 samplers get the cut %+v", cut.Load())
			}
		})
	}
}

func TestManySamplersStartFromOneTableOfWalks(t *testing.T) {
	p, cut := watchCuts(graphtest.Random(1, 3000).Graph, func(p *plan.Plan) {
		heavy(p)
		p.TileRows, p.Row.Walks = 40, 1e6
	})
	for _, top := range []int{0, 10} {
		q := messages.Query{Sources: graphtest.Labels(500, 620), Top: top, Method: "forward", Delta: new(1e-3)}
		want := askDirect(t, pipeline.NewDirect(p, flow.DirectOptions{Cores: 2}), q)
		got := askOn(t, p, samplers(8), q)
		if sameRows(t, got, want); cut.Load().Tables == 0 || got.stats.Walks >= want.stats.Walks || got.stats.WalksUnshared != want.stats.WalksUnshared {
			t.Errorf("top %d: with the cut %+v the work is %+v, and without %+v", top, cut.Load(), got.stats.Work, want.stats.Work)
		}
	}
}

func TestTasksFollowTheCoresUnlessTheQueryFixesItsGroups(t *testing.T) {
	p, cut := watchCuts(graphtest.Random(0, nodes).Graph, heavy)
	tasks := func(workers flow.Workers, q messages.Query) int {
		q.Sources, q.Top = graphtest.Labels(0, nodes), 3
		return askOn(t, p, workers, q).stats.Stages["sampler"].Tasks
	}
	for _, method := range []string{"forward", "sweep", "exact"} {
		few, many := tasks(samplers(2), messages.Query{Method: method}), tasks(samplers(32), messages.Query{Method: method})
		if solves := job.Pieces(nodes, exact.Lanes); many <= few || many < 32 && (method == "forward" || many < solves) {
			t.Errorf("%s: 2 samplers get %d tasks, and 32 get %d", method, few, many)
		}
	}
	tasks(samplers(8), messages.Query{Method: "forward"})
	ends := cut.Load().Ends
	if first, last := ends[0], ends[len(ends)-1]-ends[len(ends)-2]; last*4 > first {
		t.Errorf("the first task has %d rows, and the last %d", first, last)
	}
	for _, method := range []string{"forward", "exact"} {
		if got := tasks(samplers(32), messages.Query{Method: method, Groups: 3}); got != 3 {
			t.Errorf("%s: 3 groups were asked for, and there were %d", method, got)
		}
	}
}

func TestALargeBlockIsLabelledWhereItWasMade(t *testing.T) {
	p, _ := watchCuts(graphtest.Random(0, nodes).Graph, nil)
	all := graphtest.Labels(0, nodes)
	stages := askOn(t, p, samplers(1), messages.Query{Sources: all, Targets: all, Method: "fwbw", Groups: 2}).stats.Stages
	if stages["sampler"].Bytes > 1000 || stages["aggregator"].Tasks != 2 || stages["aggregator"].Bytes < 100_000 {
		t.Errorf("the sampler has %+v, and the aggregator %+v", stages["sampler"], stages["aggregator"])
	}
}
