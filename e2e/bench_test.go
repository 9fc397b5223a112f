package e2e

import (
	"slices"
	"testing"
	"time"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/messages"
)

// race times one query on two services, and returns the median seconds of each.
// They take turns to go first, so that a change in the machine's load falls on both.
func race(b *testing.B, q messages.Query, nodes int, urls ...string) (first, second float64) {
	var sessions []*session
	for _, url := range urls {
		putRandomGraph(b, url, nodes)
		s := openSession(b, url)
		s.answer(q) // each worker fetches the graph
		sessions = append(sessions, s)
	}
	var seconds [2][]float64
	for round := 0; b.Loop(); round++ {
		for _, i := range []int{round % 2, 1 - round%2} {
			start := time.Now()
			sessions[i].answer(q)
			seconds[i] = append(seconds[i], time.Since(start).Seconds())
			sessions[i].awaitTidy()
		}
	}
	median := func(list []float64) float64 { return slices.Sorted(slices.Values(list))[len(list)/2] }
	b.ReportMetric(0, "ns/op")
	return median(seconds[0]), median(seconds[1])
}

// BenchmarkSamplerScaling compares one sampler process with two, of one core each.
//
//	go test -run '^$' -bench SamplerScaling -benchtime 5x ./e2e
func BenchmarkSamplerScaling(b *testing.B) {
	service := func(samplers int) string {
		serve := rig.Serve(b, "--stages", allButSampler)
		for range samplers {
			rig.Worker(b, serve.URL, "GOMAXPROCS=1", "sampler", "--cores=1")
		}
		return serve.URL
	}
	// The other stages share the two cores, and their part is small only on a large graph.
	one, two := race(b, rankingQuery(500), 200000, service(1), service(2))
	b.ReportMetric(one, "s-one")
	b.ReportMetric(two, "s-two")
	b.ReportMetric(one/two, "speedup")
}

// BenchmarkTracingCost compares 1000 sources by 1000 targets with and without a
// trace of every batch.
//
//	go test -run '^$' -bench TracingCost -benchtime 21x ./e2e
func BenchmarkTracingCost(b *testing.B) {
	collector := rig.NewCollector(b)
	// The short delay has each batch pay for sending its own spans.
	plain, traced := race(b, matrixQuery(0, 1000), 20000, rig.Serve(b).URL, rig.Serve(b, collector.Setting, "OTEL_BSP_SCHEDULE_DELAY=50").URL)
	if len(collector.Spans()) == 0 {
		b.Fatal("no span arrived")
	}
	b.ReportMetric(plain, "s-plain")
	b.ReportMetric(traced, "s-traced")
	b.ReportMetric(100*(traced/plain-1), "%-cost")
}
