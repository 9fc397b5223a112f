package pipeline_test

import (
	"reflect"
	"testing"

	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/route"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

// missRate returns the share of scores of at least δ that miss the bound, over
// many random seeds. The thresholds leave most of each score to the walks, of
// which the plan gets only the given fraction.
func missRate(t *testing.T, o *oracle, q messages.Query, fraction float64) float64 {
	t.Helper()
	c := start(t, o.Graph, pipeline.Options{Revise: func(p *plan.Plan) {
		if p.PerEdge > 0 {
			p.PerEdge = 256
		}
		if p.Left > 0 {
			p.Left = 0.7
		}
		if p.Method != route.Forward.Name {
			p.SetBackward(0.3)
		}
		p.Walks *= fraction
	}}, service.LocalOptions{Cores: 2})
	missed, total := 0, 0
	for q.RandomSeed = range uint64(12) {
		a := ask(t, c, q)
		shares := o.errors(t, &q, a)
		for _, row := range a.rows {
			truth, labels := o.truth(&q, row)
			for i, label := range labels {
				if truth[node(label)] >= a.stats.Delta {
					missed, total = missed+outside(shares[i:i+1]), total+1
				}
			}
			shares = shares[len(labels):]
		}
	}
	if total < 1000 {
		t.Fatalf("only %d scores reach δ", total)
	}
	return float64(missed) / float64(total)
}

func TestThePromiseHoldsAndNeedsItsWalks(t *testing.T) {
	const failProb = 0.01
	sources, targets := graphtest.Labels(100, 130), graphtest.Labels(0, nodes)
	for seed := range uint64(2) {
		o := newOracle(seed, nodes)
		for name, q := range map[string]messages.Query{
			"fwbw":          {Sources: sources, Targets: targets, Method: "fwbw"},
			"fwbw-l1":       {Sources: sources, Targets: targets, Method: "fwbw-l1"},
			"bidirectional": {Sources: sources, Targets: targets, Method: "bidirectional"},
			"every score":   {Sources: sources, Method: "fwbw"},
			"top":           {Sources: sources, Top: 20, Method: "fwbw"},
		} {
			q.Epsilon, q.Delta, q.FailProb = new(0.2), new(0.01), new(failProb)
			if rate := missRate(t, o, q, 1); rate > failProb {
				t.Errorf("%s, graph %d: %.4f of the scores miss the bound, want at most %g", name, seed, rate, failProb)
			}
			if rate := missRate(t, o, q, 0.01); rate <= failProb {
				t.Errorf("%s, graph %d: with a hundredth of the walks only %.4f miss, so this test cannot fail", name, seed, rate)
			}
		}
	}
}

func TestScoresDependOnTheRandomSeedAlone(t *testing.T) {
	g := graphtest.Random(1, 3000).Graph
	sources := graphtest.Labels(500, 700)
	for name, q := range map[string]messages.Query{
		"matrix": {Sources: sources, Targets: graphtest.Labels(0, 1300)},
		"top":    {Sources: sources, Top: 10},
	} {
		q.Method, q.Delta, q.RandomSeed = "fwbw", new(1e-3), 7
		plain := start(t, g, pipeline.Options{}, service.LocalOptions{Cores: 1})
		want := ask(t, plain, q)
		if want.stats.Walks == 0 || want.stats.Walks >= want.stats.WalksUnshared {
			t.Fatalf("%s: took %d walks in place of %d", name, want.stats.Walks, want.stats.WalksUnshared)
		}

		for _, local := range []service.LocalOptions{{Cores: 5}, {Cores: 3, DeliverTwice: true, NoCache: true}} {
			got := ask(t, start(t, g, pipeline.Options{}, local), q)
			if !reflect.DeepEqual(got.rows, want.rows) || got.stats.Walks != want.stats.Walks || got.stats.Edges != want.stats.Edges {
				t.Errorf("%s: %+v changes the answer", name, local)
			}
		}
		for _, groups := range []int{1, 7, 200} {
			for _, q.Partition = range []string{"clustered", "even"} {
				if q.Groups = groups; !reflect.DeepEqual(ask(t, plain, q).rows, want.rows) {
					t.Errorf("%s: %d %s groups change the answer", name, groups, q.Partition)
				}
			}
		}
		if q.RandomSeed++; reflect.DeepEqual(ask(t, plain, q).rows, want.rows) {
			t.Errorf("%s: the random seed changes nothing", name)
		}
	}
}

func TestResidualsAndRowsMayBeManyTimesThePayloadLimit(t *testing.T) {
	const payload, n = 8 << 10, 1200
	o := newOracle(1, n)
	c := start(t, o.Graph, pipeline.Options{Revise: func(p *plan.Plan) {
		if p.Method == route.FwBw.Name {
			p.SetBackward(2e-4)
		}
	}}, service.LocalOptions{Cores: 2, MaxPayload: payload, NoCache: true})
	all := graphtest.Labels(0, n)

	q := messages.Query{Sources: all[:150], Targets: all, Method: "fwbw", FailProb: new(1e-8)}
	a := ask(t, c, q)
	if shares := o.errors(t, &q, a); len(shares) != 150*n || outside(shares) > 0 {
		t.Errorf("%d of %d scores are outside the bound", outside(shares), len(shares))
	}
	for _, stage := range []string{"forward", "target"} {
		if sent := a.stats.Stages[stage]; sent.Bytes < 10*payload*int64(sent.Tasks) {
			t.Errorf("%s sent only %d bytes in %d tasks", stage, sent.Bytes, sent.Tasks)
		}
	}

	q = messages.Query{Sources: all[:9], Exact: true}
	if shares := o.errors(t, &q, ask(t, c, q)); len(shares) < 4*n || outside(shares) > 0 {
		t.Errorf("%d of %d scores in long rankings are outside the bound", outside(shares), len(shares))
	}
}
