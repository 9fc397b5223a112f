package pipeline_test

import (
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

// start runs the whole pipeline on a NATS server in this process.
func start(t testing.TB, g *graph.Graph, options pipeline.Options, local service.LocalOptions) *client.Client {
	t.Helper()
	all := pipeline.New(pipeline.Fixed(g), options)
	l, err := service.StartLocal(t.Context(), all, local)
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

// askDirect is ask on the direct runner.
func askDirect(t testing.TB, d *pipeline.Direct, q messages.Query) (a answer) {
	t.Helper()
	end, err := d.Ask(t.Context(), q, func(row messages.Row) error {
		a.rows = append(a.rows, row)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	a.stats = end.Stats
	return a
}

func newDirect(g *graph.Graph, options pipeline.Options, cores int) *pipeline.Direct {
	return pipeline.NewDirect(pipeline.New(pipeline.Fixed(g), options), flow.DirectOptions{Cores: cores})
}

// sameRows checks that two answers have the same rows, to the last bit.
func sameRows(t testing.TB, got, want answer) {
	t.Helper()
	same := func(a, b messages.Row) bool {
		return a.Index == b.Index && a.Source == b.Source && a.Target == b.Target &&
			slices.Equal(a.Sources, b.Sources) && slices.Equal(a.Targets, b.Targets) && slices.Equal(a.Scores, b.Scores)
	}
	if !slices.EqualFunc(got.rows, want.rows, same) {
		t.Errorf("the rows differ: got %.300s, want %.300s", fmt.Sprint(got.rows), fmt.Sprint(want.rows))
	}
}

// agree is sameRows, and checks that the work and the tasks were the same too.
func agree(t testing.TB, got, want answer) {
	t.Helper()
	sameRows(t, got, want)
	counts := func(s messages.Stats) (messages.Stats, map[string]int) {
		tasks := map[string]int{}
		for name, stage := range s.Stages {
			tasks[name] = stage.Tasks
		}
		s.Seconds, s.Stages = 0, nil
		return s, tasks
	}
	gotStats, gotTasks := counts(*got.stats)
	wantStats, wantTasks := counts(*want.stats)
	if !reflect.DeepEqual(gotStats, wantStats) || !maps.Equal(gotTasks, wantTasks) {
		t.Errorf("the statistics differ: got %+v with tasks %v, want %+v with %v", gotStats, gotTasks, wantStats, wantTasks)
	}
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
