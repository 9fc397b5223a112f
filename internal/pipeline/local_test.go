package pipeline_test

import (
	"math"
	"testing"

	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

// On a one-way ring, the node k steps on scores α·(1−α)^k.
func TestExactRowsStayLocalInEveryShape(t *testing.T) {
	const n, damping = 50_000, 0.85
	var edges []graphtest.Edge
	for v := range n {
		edges = append(edges, graphtest.Edge{From: v, To: (v + 1) % n, Weight: 1})
	}
	c := start(t, graphtest.Build(n, edges).Graph, pipeline.Options{}, service.LocalOptions{Cores: 2})
	some := spaced(500, 1000, 40)
	for name, q := range map[string]messages.Query{
		"sources": {Sources: some}, "targets": {Targets: some}, "ranking": {Sources: some, Top: 5},
	} {
		q.Exact = true
		got := ask(t, c, q)
		costs(t, got, n, 0) // less than one sweep
		if len(got.rows) != len(some) {
			t.Fatalf("%s: got %d rows", name, len(got.rows))
		}
		for _, row := range got.rows {
			off := 0.0
			for k, score := range row.Scores {
				off += math.Abs(score - (1-damping)*math.Pow(damping, float64(k)))
			}
			if q.Top == 0 {
				off += math.Pow(damping, float64(len(row.Scores)))
			}
			if !(off <= 1e-9) || len(row.Scores) < 5 {
				t.Errorf("%s: a row of %d scores is off by %g", name, len(row.Scores), off)
			}
		}
	}
}
