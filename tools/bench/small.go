//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/tools/internal/turns"
)

const (
	// inFlight is how many small queries are asked at once.
	inFlight = 64
	// loadTime is about how long the slower side's turn takes.
	loadTime = 500 * time.Millisecond
	// warmTurns is how many turns' time a side gets to warm up. Until its first garbage
	// collection, a process also pays for every page of its heap.
	warmTurns = 4
	// tinyNodes is the size of a graph on which the arithmetic is next to nothing.
	tinyNodes = 200
)

var smallParts = []string{"tiny", "top", "pair", "cluster"}

// compareSmall prints what small queries cost the checkout and the binary o.against,
// and then what they cost the checkout on three nodes and on one.
func compareSmall(ctx context.Context, folder string, o options) (err error) {
	var files []string
	if folder != "" && (o.wants("top") || o.wants("pair")) {
		if files, err = graphFiles(folder, o.graphs); err != nil {
			return err
		}
	}
	var both builds
	for i, binary := range slices.Backward([]string{"", o.against}) {
		if both[i], err = startProgram(ctx, binary); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, both[i].close()) }()
	}
	tiny := both[0].path(fmt.Sprintf("random-%d.txt", tinyNodes))
	if err := writeTinyGraph(tiny); err != nil {
		return err
	}

	fmt.Print(turns.Header("Checkout", "Other"))
	run := func(file string, rows ...comparison) error {
		if rows = slices.DeleteFunc(rows, func(c comparison) bool { return !o.wants(c.part) }); len(rows) == 0 {
			return nil
		}
		return both.compare(ctx, rows, o.runs, func(p *program) (*subject, error) { return newSubject(ctx, file, o, p, nil) })
	}
	if err := run(tiny, comparison{"tiny", "Top 20, CPU of serve", serveCPU(20)}); err != nil {
		return err
	}
	for _, file := range files {
		if err := run(file, comparison{"top", "Top 10, CPU of serve", serveCPU(10)}, comparison{"pair", "One pair, request to reply", freshPairs}); err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
	}
	if !o.wants("cluster") {
		return nil
	}
	return compareClusters(ctx, both[0], tiny, o)
}

func compareClusters(ctx context.Context, built *program, file string, o options) (err error) {
	natsServer := built.path("nats-server")
	if err := buildNATS(ctx, natsServer); err != nil {
		return err
	}
	var both builds
	processes := map[*program][]*exec.Cmd{}
	for i, nodes := range []int{3, 1} {
		c, failed := startCluster(ctx, built.binary, natsServer, nodes)
		if failed != nil {
			return failed
		}
		defer func() { err = errors.Join(err, c.close()) }()
		both[i], processes[c.program] = c.program, append([]*exec.Cmd{c.serve}, c.nodes...)
	}
	fmt.Print("\n", turns.Header("Three nodes", "One node"))
	row := comparison{"cluster", "Top 20, CPU of serve and NATS", cpuPerQuery(20, func(s *subject) []*exec.Cmd { return processes[s.program] })}
	return both.compare(ctx, []comparison{row}, o.runs, func(p *program) (*subject, error) { return newSubject(ctx, file, o, p, nil) })
}

// writeTinyGraph writes an edge list in which each node has five random out-edges.
func writeTinyGraph(path string) error {
	var edges strings.Builder
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 5 * tinyNodes {
		fmt.Fprintln(&edges, i/5, random.IntN(tinyNodes))
	}
	return os.WriteFile(path, []byte(edges.String()), 0o600)
}

// drawLabel returns label number i of a random seed's draws from the whole graph.
func drawLabel(g *graph.Graph, randomSeed uint64, i int) string {
	return g.Label(uint32(rand.New(rand.NewPCG(randomSeed, uint64(i))).IntN(g.Nodes())))
}

// freshPairs takes the median time of pairs that are asked for one at a time.
func freshPairs(ctx context.Context, s *subject, randomSeed uint64) (float64, error) {
	return medianSeconds(50, func(i int) error {
		source, target := drawLabel(s.g, randomSeed, 2*i), drawLabel(s.g, randomSeed, 2*i+1)
		_, err := s.client.Query(ctx, messages.Query{Graph: "g", Sources: []string{source}, Targets: []string{target}})
		return err
	})
}

func serveCPU(top int) job {
	return cpuPerQuery(top, func(s *subject) []*exec.Cmd { return []*exec.Cmd{s.serve} })
}

// cpuPerQuery returns a job that gives the seconds of CPU that some processes spend on
// a ranking. Sources differ widely in cost, so both sides get the same ones: as many as
// the slower ranks in loadTime. A side that is many times as fast gets more, or its turn
// would be over before it had reached its pace.
func cpuPerQuery(top int, processes func(*subject) []*exec.Cmd) job {
	least, fits := int64(math.MaxInt64), map[*subject]int64{}
	return func(ctx context.Context, s *subject, randomSeed uint64) (float64, error) {
		if fits[s] == 0 {
			end := time.Now().Add(warmTurns * loadTime)
			asked, err := s.rankMany(ctx, top, randomSeed, func(i int64) bool { return i <= inFlight || time.Now().Before(end) })
			fits[s] = max(inFlight, asked/warmTurns)
			least = min(least, fits[s])
			return 0, err
		}
		queries := least * max(1, fits[s]/least/2)
		before, err := cpuSeconds(processes(s))
		if err != nil {
			return 0, err
		}
		if _, err := s.rankMany(ctx, top, randomSeed, func(i int64) bool { return i <= queries }); err != nil {
			return 0, err
		}
		time.Sleep(20 * time.Millisecond) // a service tidies up after its reply
		after, err := cpuSeconds(processes(s))
		return (after - before) / float64(queries), err
	}
}

// rankMany keeps rankings of one source in flight, numbered from 1, for as long as
// wanted holds. It returns how many it asked for.
func (s *subject) rankMany(ctx context.Context, top int, randomSeed uint64, wanted func(i int64) bool) (int64, error) {
	var drawn atomic.Int64
	var load errgroup.Group
	for range inFlight {
		load.Go(func() (err error) {
			for i := drawn.Add(1); err == nil && wanted(i); i = drawn.Add(1) {
				_, err = s.client.Query(ctx, messages.Query{Graph: "g", Sources: []string{drawLabel(s.g, randomSeed, int(i))}, Top: top})
			}
			return err
		})
	}
	err := load.Wait()
	return drawn.Load() - inFlight, err
}

// cpuSeconds reads the processes' CPU clocks, which count user and system time.
func cpuSeconds(processes []*exec.Cmd) (seconds float64, err error) {
	for _, p := range processes {
		var used unix.Timespec
		clock := int32(^p.Process.Pid<<3 | 2) // as clock_getcpuclockid makes it
		if err := unix.ClockGettime(clock, &used); err != nil {
			return 0, fmt.Errorf("read the CPU time of %s: %w", p.Path, err)
		}
		seconds += time.Duration(used.Nano()).Seconds()
	}
	return seconds, nil
}
