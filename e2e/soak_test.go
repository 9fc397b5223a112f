//go:build faults

package e2e

import (
	"fmt"
	"io/fs"
	"math"
	"path/filepath"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/messages"
)

// footprint is what a process holds. Sizes are in MiB.
type footprint struct{ goroutines, heap, resident, streams, disk float64 }

func (f footprint) String() string {
	return fmt.Sprintf("%.0f goroutines, %.1f MiB of live heap, %.0f MiB resident, %.2f MiB in streams, %.2f MiB on disk",
		f.goroutines, f.heap, f.resident, f.streams, f.disk)
}

func TestFaultLongUseLeavesNothingBehind(t *testing.T) {
	data := t.TempDir()
	// So only the queries that need no partitioner take the direct runner.
	serve := rig.Serve(t, "--keep=8s", "--data", data, "--stages=intake,forward,target,sampler,aggregator")
	rig.Worker(t, serve.URL, "partitioner")
	putRandomGraph(t, serve.URL, 3000)
	s := openSession(t, serve.URL)

	s.load(20, 0) // so that the graph is open, and all that starts on first use has started
	s.awaitExpiry()
	before := s.footprint(serve, data)
	t.Log("before:", before)
	s.load(10_000, 50)
	s.awaitExpiry()

	var after footprint
	defer func() { t.Log("after: ", after) }()
	rig.Eventually(t, func() error {
		after = s.footprint(serve, data)
		// The server remembers the ids of two minutes' tasks, which takes some heap.
		if after.goroutines > before.goroutines+10 || after.heap > before.heap+16 || after.resident > before.resident+96 ||
			after.streams > before.streams+0.05 || after.disk > before.disk+1 {
			return fmt.Errorf("the process has grown to %v", after)
		}
		return nil
	})
}

// load asks small queries, one in five of them as a batch, beside large batches.
func (s *session) load(small, large int) {
	ctx := s.t.Context()
	run := func(q messages.Query) error {
		receipt, err := s.Submit(ctx, q)
		if err == nil {
			_, err = s.read(ctx, receipt.ID)
		}
		return err
	}
	var group errgroup.Group
	group.SetLimit(8)
	for i := range small {
		if large > 0 && i%(small/large) == 0 {
			group.Go(func() error { return run(matrixQuery(i%1000, 500)) })
		}
		group.Go(func() error {
			q := messages.Query{Graph: "g", Sources: nodeRange(i%2000, 1), Targets: nodeRange(i%999, 2), Method: "fwbw", Epsilon: new(0.5)}
			if i%5 == 0 {
				return run(q)
			}
			if i%5 == 1 {
				q.Method, q.Epsilon = "exact", nil
			}
			_, err := s.Query(ctx, q)
			return err
		})
	}
	rig.Check(s.t, group.Wait())
}

func (s *session) awaitExpiry() {
	s.awaitTidy()
	rig.Eventually(s.t, func() error {
		for _, stream := range []bus.Stream{bus.Results, bus.EndedBatches} {
			if left := s.stream(stream.Name).CachedInfo().State.Msgs; left > 0 {
				return fmt.Errorf("%s still holds %d messages", stream.Name, left)
			}
		}
		return nil
	})
}

func (s *session) footprint(serve *rig.Daemon, data string) footprint {
	const mib = 1 << 20
	// Scrapes make garbage, and so bring on collections. Two of those empty the
	// pools, and the heap is smallest just after one.
	const collections = "go_gc_duration_seconds_count"
	metrics, f := serve.Metrics(), footprint{heap: math.Inf(1)}
	for enough := metrics[collections] + 3; metrics[collections] < enough; {
		metrics = serve.Metrics()
		f.heap = min(f.heap, metrics["go_memstats_heap_alloc_bytes"]/mib)
	}
	f.goroutines, f.resident = metrics["go_goroutines"], metrics["process_resident_memory_bytes"]/mib

	list := s.js.ListStreams(rig.Context(s.t))
	for info := range list.Info() {
		f.streams += float64(info.State.Bytes) / mib
	}
	rig.Check(s.t, list.Err())
	rig.Check(s.t, filepath.WalkDir(data, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			if info, err := entry.Info(); err == nil { // the server may have just removed it
				f.disk += float64(info.Size()) / mib
			}
		}
		return nil
	}))
	return f
}
