package pipeline_test

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/pprflow/pprflow/internal/generate"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/index"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/plan"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

func singularValues(m mat.Matrix) []float64 {
	var svd mat.SVD
	svd.Factorize(m, mat.SVDNone)
	return svd.Values(nil)
}

// matrices returns an answer and the truth.
func (o *oracle) matrices(q *messages.Query, a answer) (got, want *mat.Dense) {
	got, want = mat.NewDense(len(a.rows), len(a.rows[0].Targets), nil), mat.NewDense(len(a.rows), len(a.rows[0].Targets), nil)
	for i, row := range a.rows {
		got.SetRow(i, row.Scores)
		truth, labels := o.truth(q, row)
		for j, label := range labels {
			want.Set(i, j, truth[node(label)])
		}
	}
	return got, want
}

// normError returns the error in operator norm, as a share of what is allowed.
func (o *oracle) normError(q *messages.Query, a answer) float64 {
	got, want := o.matrices(q, a)
	got.Sub(got, want)
	return singularValues(got)[0] / (a.stats.Epsilon * max(1, singularValues(want)[0]))
}

func TestMatrixMethodsKeepTheOperatorNormAndNeedTheirWalks(t *testing.T) {
	coarse := func(p *plan.Plan) {
		p.SetBackward(1)
		p.PerEdge = p.Walks / 20
	}
	for seed := range uint64(2) {
		o := newOracle(seed, nodes)
		c := start(t, o.Graph, pipeline.Options{Revise: coarse}, service.LocalOptions{Cores: 2, NoCache: true})
		walkless := start(t, o.Graph, pipeline.Options{Revise: func(p *plan.Plan) {
			coarse(p)
			p.Walks, p.PerEdge = p.Walks*1e-9, p.PerEdge*1e-9
		}}, service.LocalOptions{Cores: 2})
		for _, method := range []string{"matrix-max", "matrix-avg"} {
			for groups, partition := range []string{1: "clustered", "even", "srank", "srank-fast"} {
				if groups == 0 {
					continue
				}
				q := messages.Query{
					Sources: graphtest.Labels(10, 34), Targets: append(graphtest.Labels(0, 60), "n0"),
					Method: method, Groups: groups, Partition: partition, Epsilon: new(0.15), RandomSeed: seed,
				}
				if a := ask(t, c, q); !(o.normError(&q, a) <= 1) || a.stats.Walks == 0 || a.stats.Stages["sampler"].Tasks != groups {
					t.Errorf("%s, %s, graph %d: the error is %.2f of the bound, with %+v", method, partition, seed, o.normError(&q, a), a.stats)
				}
				if groups == 1 {
					if a := ask(t, walkless, q); a.stats.Walks > 0 || o.normError(&q, a) <= 1 {
						t.Errorf("%s, graph %d: the bound holds with no walks, so this test cannot fail", method, seed)
					}
				}
			}
		}
	}
}

func TestPartitionsFindCommunitiesAndSaveWalks(t *testing.T) {
	model := generate.SBM{Nodes: 400, Communities: 4, Inside: 12, Outside: 0.05}
	edges, err := model.Draw(1)
	if err != nil {
		t.Fatal(err)
	}
	g, err := edges.Graph(graph.BuildOptions{})
	if err != nil {
		t.Fatal(err)
	}
	// With short walks, a source's score at itself would hide its community from srank.
	q := messages.Query{Method: "fwbw", Groups: 4, Delta: new(1e-2), Damping: new(0.97)}
	for i := range uint32(120) {
		q.Sources = append(q.Sources, g.Label(i%4*100+i/4))
	}
	q.Targets = q.Sources
	c := start(t, g, pipeline.Options{Revise: func(p *plan.Plan) { p.SetBackward(0.01) }}, service.LocalOptions{Cores: 2})
	for q.RandomSeed = range uint64(8) {
		q.Partition = "even"
		even := ask(t, c, q).stats.Walks
		for _, q.Partition = range []string{"clustered", "srank"} {
			if walks := ask(t, c, q).stats.Walks; walks > even*8/10 {
				t.Errorf("seed %d: %s takes %d walks, and an even split %d", q.RandomSeed, q.Partition, walks, even)
			}
		}
	}
}

func TestClusteringReportMatchesItsDefinitions(t *testing.T) {
	const threshold = 0.004
	o := newOracle(0, nodes)
	options := pipeline.Options{Revise: func(p *plan.Plan) { p.SetBackward(threshold) }}
	c := start(t, o.Graph, options, service.LocalOptions{Cores: 2})
	q := messages.Query{Sources: graphtest.Labels(40, 70), Targets: graphtest.Labels(30, 90), Clustering: true}
	a := ask(t, c, q)
	agree(t, askDirect(t, newDirect(o.Graph, options, 2), q), a)
	got := a.stats.Clustering

	_, truth := o.matrices(&q, a)
	stableRank, values := 0.0, singularValues(truth)
	for _, value := range values {
		stableRank += value * value / (values[0] * values[0])
	}
	var sure, possible int64
	for later := 30; later < 90; later++ {
		for earlier := 30; earlier < later; earlier++ {
			if x := o.stops.At(earlier, later); x > 1.25*threshold {
				sure, possible = sure+1, possible+1
			} else if x > threshold {
				possible++
			}
		}
	}
	if got.TargetPairs < sure || got.TargetPairs > possible || got.StableRank < 0.95*stableRank || got.StableRank > 1.05*stableRank ||
		got.SigmaNorm <= 1 || got.SigmaNorm >= 30 || got.SourceConductance <= 0 || got.TargetConductance <= 0 {
		t.Errorf("got %+v, want c_T from %d to %d and a stable rank near %.2f", got, sure, possible, stableRank)
	}
	q.Sources = []string{"n40", "n40", "n40"}
	if same := ask(t, c, q).stats.Clustering.SigmaNorm; same < 0.999 || same > 1.001 {
		t.Errorf("‖Σ‖∞,1 of one source thrice is %g, want 1", same)
	}
}

func TestAnIndexReplacesPushesAndKeepsTheBound(t *testing.T) {
	o, path := newOracle(1, nodes), filepath.Join(t.TempDir(), "index")
	options := index.BuildOptions{Damping: 0.85, Forward: 1e-3, Backward: 0.01, Budget: 1 << 30}
	for v := range uint32(100) {
		options.Nodes = append(options.Nodes, v)
	}
	if _, err := index.Build(t.Context(), o.Graph, path, options); err != nil {
		t.Fatal(err)
	}
	x, err := index.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { x.Close() })
	indexed := pipeline.Options{Indexes: pipeline.Fixed(x)}
	c := start(t, o.Graph, indexed, service.LocalOptions{Cores: 2})

	q := messages.Query{Graph: "g", Index: "x", Delta: new(1e-3), FailProb: new(1e-6)}
	for _, last := range []int{100, 130} {
		q.Sources, q.Targets = graphtest.Labels(60, last), graphtest.Labels(0, last)
		a := ask(t, c, q)
		agree(t, askDirect(t, newDirect(o.Graph, indexed, 2), q), a)
		if missed := outside(o.errors(t, &q, a)); missed > 0 || (a.stats.Pushes == 0) != (last == 100) || a.stats.Walks == 0 {
			t.Errorf("nodes up to %d: %d scores are outside the bound, with %+v", last, missed, a.stats.Work)
		}
	}

	other := start(t, graphtest.Random(3, nodes).Graph, indexed, service.LocalOptions{Cores: 1})
	if _, err := other.Submit(t.Context(), q); !errors.Is(err, messages.ErrBadQuery) || !strings.Contains(err.Error(), "graph version") {
		t.Errorf("on another graph: %v", err)
	}
	q.Damping = new(0.8)
	if _, err := c.Submit(t.Context(), q); !errors.Is(err, messages.ErrBadQuery) || !strings.Contains(err.Error(), "damping") {
		t.Errorf("at another damping: %v", err)
	}
}
