package pipeline_test

import (
	"runtime"
	"testing"

	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/pipeline"
	"github.com/pprflow/pprflow/internal/service"
	"github.com/pprflow/pprflow/messages"
)

// Time is too noisy to test, so this guards speed by what can be counted. A change
// that moves a count, either way, must show in the benchmark that it pays, and
// then set the count here.
func TestCountedWorkHoldsSteady(t *testing.T) {
	type work struct{ edges, walks, multiplies, bytes, allocations int64 }
	c := start(t, graphtest.Random(0, 50000).Graph, pipeline.Options{}, service.LocalOptions{Cores: 2})
	var spread []string
	for v := 0; v < 50000; v += 100 {
		spread = append(spread, graphtest.Label(v+7))
	}
	near := graphtest.Labels(20000, 20500)
	for name, test := range map[string]struct {
		query messages.Query
		want  work
	}{
		"uniform":   {messages.Query{Sources: spread, Targets: spread}, work{1_380_000, 215_000, 6_930_000, 4_380_000, 23_000}},
		"clustered": {messages.Query{Sources: near, Targets: near}, work{828_000, 144_000, 4_000_000, 3_570_000, 23_000}},
		"top":       {messages.Query{Sources: spread, Top: 20}, work{1_305_000, 145_000, 0, 945_000, 37_000}},
		"sweep":     {messages.Query{Sources: spread[:8], Top: 20, Method: "sweep", Delta: new(1e-4)}, work{2_330_000, 0, 0, 5_650, 3_700}},
		"exact":     {messages.Query{Sources: spread[:8], Targets: near, Exact: true}, work{5_210_000, 0, 0, 73_400, 5_600}},
	} {
		ask(t, c, test.query) // scratch space is made once
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		stats := ask(t, c, test.query).stats
		runtime.ReadMemStats(&after)

		got := work{stats.Edges, stats.Walks, stats.Multiplies, 0, int64(after.Mallocs - before.Mallocs)}
		for _, stage := range stats.Stages {
			got.bytes += stage.Bytes
		}
		steady := func(got, want int64) bool { return got*20 >= want*19 && got*20 <= want*21 }
		// The server's allocations depend on timing, so those only have a ceiling.
		if want := test.want; !steady(got.edges, want.edges) || !steady(got.walks, want.walks) || !steady(got.multiplies, want.multiplies) ||
			!steady(got.bytes, want.bytes) || got.allocations > 2*want.allocations {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}
