package e2e

import (
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

func TestScoresAreTheSameWithOneSamplerAndWithFive(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages", allButSampler)
	putRandomGraph(t, serve.URL, 1500)
	s := openSession(t, serve.URL)
	queries := map[string]messages.Query{
		"the ranking":     {Graph: "g", Sources: nodeRange(0, 1100), Top: 10, Method: "fwbw"},
		"the matrix":      matrixQuery(0, 400),
		"the exact batch": {Graph: "g", Sources: nodeRange(0, 1500), Top: 10, Exact: true},
	}
	want, samplers := map[string][]messages.Row{}, 0
	for _, count := range []int{1, 5} {
		for ; samplers < count; samplers++ {
			rig.Worker(t, serve.URL, "sampler", "--cores=1")
		}
		s.awaitStage(flow.Sampler, func(s messages.StageStatus) bool { return s.Workers == count })
		for name, q := range queries {
			id := s.submit(q)
			if rows := s.rows(id); count == 1 {
				want[name] = rows
			} else {
				sameRows(t, name, rows, want[name])
			}
			b, err := s.Batch(rig.Context(t), id)
			rig.Check(t, err)
			// A heartbeat may be under way, but the batch must not have been cut for one sampler.
			if stats := b.Stages[string(flow.Sampler)]; count > 1 && (stats.Cores < count-1 || stats.Tasks < 2) {
				t.Errorf("%s had %d tasks for %d cores, with %d samplers", name, stats.Tasks, stats.Cores, count)
			}
		}
	}
}
