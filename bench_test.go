package pprflow_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pprflow/pprflow"
	"github.com/pprflow/pprflow/internal/graphtest"
)

// eachGraph runs a benchmark on the files that the pattern in PPRFLOW_BENCH_GRAPHS matches,
// or else on a generated graph. some returns random labels of the graph.
func eachGraph(b *testing.B, run func(b *testing.B, g *pprflow.Graph, some func(int) []string)) {
	paths, err := filepath.Glob(os.Getenv("PPRFLOW_BENCH_GRAPHS"))
	if check(b, err); len(paths) == 0 {
		paths = append(paths, save(b, build(b, graphtest.Random(0, 200_000))))
	}
	for _, path := range paths {
		b.Run(filepath.Base(path), func(b *testing.B) {
			g, rng := open(b, path), rand.New(rand.NewPCG(1, 2))
			labels, err := g.Labels()
			check(b, err)
			b.ReportAllocs()
			run(b, g, func(count int) (picked []string) {
				for range count {
					picked = append(picked, labels[rng.IntN(len(labels))])
				}
				return picked
			})
		})
	}
}

// BenchmarkAddAndAskAPair adds so many edges, and asks for one pair. With 0 the graph is still.
func BenchmarkAddAndAskAPair(b *testing.B) {
	for _, edges := range []int{0, 1, 1000} {
		b.Run(fmt.Sprint(edges), func(b *testing.B) {
			eachGraph(b, func(b *testing.B, g *pprflow.Graph, some func(int) []string) {
				once := func() {
					if edges > 0 {
						update(b, g, pprflow.Change{Op: pprflow.OpAdd, Sources: some(edges), Targets: some(edges)})
					}
					ask(b, g, pprflow.Query{Pairs: [][]string{some(2)}})
				}
				for once(); b.Loop(); {
					once()
				}
			})
		})
	}
}

// BenchmarkStream adds and removes edges in updates of 20,000, and reads after every so many.
func BenchmarkStream(b *testing.B) {
	const size = 20_000
	for _, updates := range []int{1, 5} {
		b.Run(fmt.Sprint(updates), func(b *testing.B) {
			eachGraph(b, func(b *testing.B, g *pprflow.Graph, some func(int) []string) {
				changes := make([]pprflow.Change, updates)
				for i := range changes {
					// Labels from a message lie side by side in memory.
					changes[i] = pprflow.Change{Sources: strings.Split(strings.Join(some(size), "\x00"), "\x00"), Targets: strings.Split(strings.Join(some(size), "\x00"), "\x00")}
				}
				for round := 0; b.Loop(); round++ {
					for _, c := range changes {
						if c.Op = pprflow.OpAdd; round%2 == 1 {
							c.Op = pprflow.OpRemove
						}
						update(b, g, c)
					}
					g.Info()
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*updates*size), "ns/change")
			})
		})
	}
}
