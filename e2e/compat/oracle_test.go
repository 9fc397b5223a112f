package compat

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/messages"
)

// The defaults that the samples' queries rely on.
const (
	damping = 0.85
	epsilon = 0.1
	delta   = 1e-4
)

// oracle judges answers on a sample graph by a dense solve.
type oracle struct {
	labels []string
	nodes  map[string]int
	stops  *mat.Dense
}

// newOracle reads a file of source,target,weight. As in pprflow, the nodes are in
// the order of their first mention.
func newOracle(t *testing.T, path string) *oracle {
	lines, err := csv.NewReader(strings.NewReader(readFile(t, path))).ReadAll()
	rig.Check(t, err)
	o := &oracle{nodes: map[string]int{}}
	var edges []graphtest.Edge
	for _, line := range lines[1:] {
		for _, label := range line[:2] {
			if _, ok := o.nodes[label]; !ok {
				o.nodes[label], o.labels = len(o.labels), append(o.labels, label)
			}
		}
		weight, err := strconv.ParseFloat(line[2], 64)
		rig.Check(t, err)
		edges = append(edges, graphtest.Edge{From: o.nodes[line[0]], To: o.nodes[line[1]], Weight: weight})
	}
	o.stops = graphtest.Build(len(o.labels), edges).Stops(1 - damping)
	return o
}

// cycle returns count labels from the first on, going round the graph as often as it takes.
func (o *oracle) cycle(first, count int) []string {
	labels := make([]string, count)
	for i := range labels {
		labels[i] = o.labels[(first+i)%len(o.labels)]
	}
	return labels
}

// trueRow is a row of an answer, before any ranking.
type trueRow struct {
	source, target string // one of them, as in messages.Row
	// scores is by node. The row holds those of listed, or else ranks them all.
	scores []float64
	listed []string
}

func (o *oracle) answer(q messages.Query) (rows []trueRow) {
	from := make([][]float64, len(o.labels))
	for node := range from {
		from[node] = graphtest.From(o.stops, node)
	}
	if q.AllSources {
		q.Sources = o.labels
	}
	for _, source := range q.Sources {
		rows = append(rows, trueRow{source: source, scores: from[o.nodes[source]], listed: q.Targets})
	}
	for _, pair := range q.Pairs {
		rows = append(rows, trueRow{source: pair[0], scores: from[o.nodes[pair[0]]], listed: pair[1:]})
	}
	for _, set := range q.Personalization {
		seeds := map[int]float64{}
		for i, label := range set.Nodes {
			seeds[o.nodes[label]] += set.Weights[i]
		}
		rows = append(rows, trueRow{source: set.Name, scores: graphtest.Scores(o.stops, seeds), listed: q.Targets})
	}
	if len(rows) > 0 {
		return rows
	}
	for _, target := range q.Targets {
		row := trueRow{target: target}
		for _, scores := range from {
			row.scores = append(row.scores, scores[o.nodes[target]])
		}
		rows = append(rows, row)
	}
	return rows
}

// check wants the whole answer to a query, in order and within its bound.
func (o *oracle) check(t *testing.T, q messages.Query, got []messages.Row) {
	t.Helper()
	want := o.answer(q)
	if len(got) != len(want) {
		t.Fatalf("there are %d rows, want %d", len(got), len(want))
	}
	for i := range want {
		if err := o.checkRow(q, got[i], want[i]); err != nil {
			t.Fatalf("row %d: %v", i, err)
		}
	}
}

func (o *oracle) checkRow(q messages.Query, got messages.Row, want trueRow) error {
	slack := func(score float64) float64 {
		if q.Exact {
			return 1e-9
		}
		return epsilon * max(score, delta)
	}
	labels := slices.Concat(got.Targets, got.Sources)
	switch {
	case got.Source != want.source || got.Target != want.target:
		return fmt.Errorf("it is of source %q and target %q, want %q and %q", got.Source, got.Target, want.source, want.target)
	case len(labels) != len(got.Scores):
		return fmt.Errorf("it has %d labels and %d scores", len(labels), len(got.Scores))
	case want.listed != nil && !slices.Equal(labels, want.listed):
		return fmt.Errorf("it lists %q, want %q", labels, want.listed)
	}
	for i, label := range labels {
		node, ok := o.nodes[label]
		if !ok || slices.Index(labels, label) != i {
			return fmt.Errorf("%q is unknown or repeated", label)
		}
		if score := want.scores[node]; !(math.Abs(got.Scores[i]-score) <= slack(score)) {
			return fmt.Errorf("%s has %g, want %g", label, got.Scores[i], score)
		}
	}
	if want.listed != nil {
		return nil
	}

	if !slices.IsSortedFunc(got.Scores, func(a, b float64) int { return cmp.Compare(b, a) }) || q.Top > 0 && len(labels) > q.Top {
		return errors.New("it is out of order, or too long")
	}
	cutoff := 0.0
	if q.Top > 0 && len(labels) == q.Top {
		cutoff = got.Scores[q.Top-1]
	}
	for node, score := range want.scores {
		if score-slack(score) > cutoff && !slices.Contains(labels, o.labels[node]) {
			return fmt.Errorf("it lacks %s, which has %g", o.labels[node], score)
		}
	}
	return nil
}
