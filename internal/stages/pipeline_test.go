package stages_test

import (
	"math"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/graphsvc"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/internal/stages"
	"github.com/pprflow/pprflow/messages"
)

// start runs the whole pipeline on a NATS server in this process.
func start(t testing.TB, g *graph.Graph, options stages.Options, local service.LocalOptions) *client.Client {
	t.Helper()
	all := stages.New(graphsvc.Fixed(g), options)
	l, err := service.StartLocal(t.Context(), service.Pipeline{Accept: all.Accept, Handlers: all.Handlers()}, local)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	return l.Client()
}

type answer struct {
	rows  []messages.Row
	stats *messages.Stats
}

func ask(t testing.TB, c *client.Client, q messages.Query) answer {
	t.Helper()
	q.Graph = "g"
	receipt, err := c.Submit(t.Context(), q)
	if err != nil {
		t.Fatal(err)
	}
	results, err := c.Results(t.Context(), receipt.ID)
	if err != nil {
		t.Fatal(err)
	}
	defer results.Close()
	var a answer
	for row, err := range results.Rows() {
		if err != nil {
			t.Fatal(err)
		}
		row.Scores = slices.Clone(row.Scores)
		a.rows = append(a.rows, row)
	}
	if len(a.rows) != receipt.Rows {
		t.Fatalf("got %d rows, and was promised %d", len(a.rows), receipt.Rows)
	}
	a.stats = results.Stats()
	return a
}

func node(label string) int {
	v, err := strconv.Atoi(label[1:])
	if err != nil {
		panic(err)
	}
	return v
}

// oracle knows a graph's true scores at the default damping.
type oracle struct {
	graphtest.Case
	stops  *mat.Dense
	scores [][]float64
}

func newOracle(seed uint64, n int) *oracle {
	o := &oracle{Case: graphtest.Random(seed, n)}
	o.stops = o.Stops(0.15)
	for s := range n {
		o.scores = append(o.scores, graphtest.From(o.stops, s))
	}
	return o
}

// truth returns the true score of every node for a row, and the row's labels.
func (o *oracle) truth(q *messages.Query, row messages.Row) ([]float64, []string) {
	if row.Target != "" {
		column := make([]float64, o.Nodes())
		for s := range column {
			column[s] = o.scores[s][node(row.Target)]
		}
		return column, row.Sources
	}
	if len(q.Personalization) == 0 {
		return o.scores[node(row.Source)], row.Targets
	}
	set, weights := q.Personalization[row.Index], map[int]float64{}
	for i, label := range set.Nodes {
		weights[node(label)] += set.Weights[i]
	}
	return graphtest.Scores(o.stops, weights), row.Targets
}

// errors returns each score's error as a share of what its bound allows.
func (o *oracle) errors(t testing.TB, q *messages.Query, a answer) (shares []float64) {
	t.Helper()
	for _, row := range a.rows {
		truth, labels := o.truth(q, row)
		for i, label := range labels {
			got, want := row.Scores[i], truth[node(label)]
			if want == 0 && got != 0 {
				t.Errorf("row %d: %s cannot be reached, and scores %g", row.Index, label, got)
			}
			shares = append(shares, math.Abs(got-want)/allowed(a.stats, want))
		}
	}
	return shares
}

func allowed(stats *messages.Stats, truth float64) float64 {
	if stats.Method == "exact" {
		return 1e-9
	}
	return stats.Epsilon * max(truth, stats.Delta)
}

func outside(shares []float64) (count int) {
	for _, share := range shares {
		if !(share <= 1) {
			count++
		}
	}
	return count
}
