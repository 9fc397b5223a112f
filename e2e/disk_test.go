//go:build faults && linux

package e2e

import (
	"errors"
	"flag"
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/retry"
	"github.com/pprflow/pprflow/messages"
)

// failAWrite writes to a stream on a full disk until NATS gives up on the stream.
func (s *session) failAWrite(serve *rig.Daemon, disk *rig.Disk, stream bus.Stream) {
	s.t.Helper()
	before := strings.Count(serve.Log(), "critical write error")
	rig.Eventually(s.t, func() error {
		if strings.Count(serve.Log(), "critical write error") > before {
			return nil
		}
		disk.Fill()
		return errors.Join(s.nc.Publish(stream.Prefix+"filler", make([]byte, 256<<10)), errors.New("no write has failed"))
	})
}

func TestFaultAFullDiskIsNamedAndOutlived(t *testing.T) {
	t.Parallel()
	disk := rig.NewDisk(t, 200)
	data := filepath.Join(disk.Path, "data")
	serve := rig.Serve(t, "--data", data, "--stages", allButSampler)
	graph := putRandomGraph(t, serve.URL, 2000)
	s, q := openSession(t, serve.URL), matrixQuery(0, 200)
	open := s.submit(q)
	edge := messages.Update{Graph: "live", Create: true, Changes: adding("a b")}
	s.persistently(edge)

	disk.Fill()
	s.failAWrite(serve, disk, bus.Results)
	full := "the disk that holds " + data + " is full"
	worker := rig.Worker(t, serve.URL, "sampler")
	awaitPage(t, serve, "/readyz", http.StatusServiceUnavailable, full)
	awaitPage(t, worker, "/readyz", http.StatusServiceUnavailable, full)
	awaitPage(t, serve, "/api/v1/overview", http.StatusOK, full)
	if status := rig.Run(t, "status", "--server", serve.URL); !strings.Contains(status, full) {
		t.Errorf("status says:\n%s", status)
	}
	start := time.Now()
	if _, err := s.Submit(rig.Context(t), q); !errors.Is(err, messages.ErrBusy) || !strings.Contains(err.Error(), full) {
		t.Errorf("submitting gives %v", err)
	}
	t.Logf("a submission was refused in %v", time.Since(start))
	if _, err := s.Update(rig.Context(t), edge); !errors.Is(err, messages.ErrBusy) || !strings.Contains(err.Error(), full) {
		t.Errorf("an update gives %v", err)
	}
	rig.Refused(t, 3, full, "graph", "put", "other", graph, "--server", serve.URL)
	awaitNotice(t, serve.URL, open, full)

	disk.Free()
	start = time.Now()
	got := s.rows(open)
	t.Logf("the open batch was done %v after there was room", time.Since(start))
	awaitPage(t, serve, "/readyz", http.StatusOK, "ok")
	awaitPage(t, worker, "/readyz", http.StatusOK, "ok")
	sameRows(t, "the batch that met a full disk", got, s.answer(q))
	if revision := s.persistently(edge); revision != 2 {
		t.Errorf("the update after the refused one makes revision %d, want 2", revision)
	}
	s.awaitTidy()
}

func TestFaultServeStartsOnAFullDisk(t *testing.T) {
	t.Parallel()
	disk := rig.NewDisk(t, 200)
	words := []string{"serve", "--data", filepath.Join(disk.Path, "data"), "--listen", "127.0.0.1:0"}
	first := rig.Serve(t, words[1:]...)
	putRandomGraph(t, first.URL, 2000)
	first.Stop()

	disk.Fill()
	second := rig.Start(t, rig.Command(t, words...))
	second.Await(`the disk that holds \S+ is full`)
	disk.Free()
	openSession(t, second.Await(`msg=ready nats=(\S+) `)).answer(matrixQuery(0, 200))
}

func TestFaultTheDefaultsDoNotFillASmallDisk(t *testing.T) {
	t.Parallel()
	disk := rig.NewDisk(t, 64)
	serve := rig.Serve(t, "--data", filepath.Join(disk.Path, "data"))
	putRandomGraph(t, serve.URL, 2000)
	s := openSession(t, serve.URL)
	wantWorkingWithFullResults(t, serve, s, s.fillResults(bulkyQuery(200)))
}

func TestFaultTwoOfThreeNodesDownIsNamed(t *testing.T) {
	t.Parallel()
	cluster := rig.NewCluster(t)
	serve := rig.ServeOn(t, cluster.Nodes[0].URL)
	awaitPage(t, serve, "/readyz", http.StatusOK, "ok")
	cluster.Nodes[1].Kill()
	cluster.Nodes[2].Kill()
	const why = "JetStream takes no writes"
	awaitPage(t, serve, "/readyz", http.StatusServiceUnavailable, why)
	awaitPage(t, serve, "/api/v1/overview", http.StatusOK, why)
	if out := rig.Try(t, "status", "--server", cluster.Nodes[0].URL); out.Code == 0 || !strings.Contains(out.Stderr, why) {
		t.Errorf("status gives %+v", out)
	}
	cluster.Restart(1)
	cluster.Restart(2)
	awaitPage(t, serve, "/readyz", http.StatusOK, "ok")
}

var faultSeed = flag.Uint64("fault-seed", 1, "decides the order and the lengths of the faults in TestFaultsOfEveryKind")

// TestFaultsOfEveryKind adds to a storm's kills one longer fault after another, in an
// order and for lengths that the seed decides.
func TestFaultsOfEveryKind(t *testing.T) {
	const wellWithin = 30 * time.Second
	disk := rig.NewDisk(t, 200)
	serve := rig.Serve(t, "--stages=none", "--data", filepath.Join(disk.Path, "data"), "--results-size=32MiB")
	s, spare := newStorm(t, serve.URL), rig.Worker(t, serve.URL, "all")
	stuck := func(stream bus.Stream) func() { return func() { s.failAWrite(serve, disk, stream) } }
	faults := []struct{ begin, end func() }{
		{func() { spare.Signal(syscall.SIGSTOP) }, func() { spare.Signal(syscall.SIGCONT) }},
		{func() { freeze(serve, 3*time.Second) }, func() {}},
		{serve.Restart, func() {}},
		{disk.Fill, disk.Free},
		{stuck(bus.Results), disk.Free},
		{stuck(bus.EndedBatches), disk.Free},
		{s.takeResultsShare, s.purgeFiller},
	}
	random := rand.New(rand.NewPCG(*faultSeed, 0))
	random.Shuffle(len(faults), func(i, j int) { faults[i], faults[j] = faults[j], faults[i] })
	due, each := map[int]func(){}, stormKills/len(faults)
	for i, fault := range faults {
		begin := i*each + 1 + random.IntN(3)
		due[begin], due[begin+each/2+random.IntN(3)] = fault.begin, fault.end
	}

	s.run(func(kill int) {
		if do := due[kill]; do != nil {
			do()
		}
		if kill < stormKills-1 {
			return
		}
		start := time.Now()
		s.purgeFiller()
		for _, d := range append([]*rig.Daemon{serve, spare}, s.workers...) {
			awaitPage(t, d, "/readyz", http.StatusOK, "ok")
		}
		rig.Check(t, s.persist(func() error {
			_, err := s.Query(s.ctx, matrixQuery(0, 2))
			return err
		}))
		answering := time.Since(start)
		s.readers.Wait()
		took := time.Since(start)
		t.Logf("after the last fault, the service answered in %.1f s, and every batch had ended in %.1f s", answering.Seconds(), took.Seconds())
		if took > wellWithin {
			t.Errorf("want both within %v", wellWithin)
		}
	})
}

func freeze(d *rig.Daemon, length time.Duration) {
	d.Signal(syscall.SIGSTOP)
	time.Sleep(length)
	d.Signal(syscall.SIGCONT)
}

// takeResultsShare fills the stream of results to its last byte.
func (s *storm) takeResultsShare() {
	for size := 512 << 10; size > 0; size /= 16 {
		rig.Eventually(s.t, func() (err error) {
			for err == nil {
				_, err = s.js.Publish(s.t.Context(), bus.Results.Prefix+"filler", make([]byte, size))
			}
			if retry.NoRoom(err) {
				return nil
			}
			return err
		})
	}
}

// purgeFiller removes what the test has written to the service's streams.
func (s *storm) purgeFiller() {
	for _, stream := range []bus.Stream{bus.Results, bus.EndedBatches} {
		rig.Eventually(s.t, func() error {
			found, err := s.js.Stream(s.t.Context(), stream.Name)
			if err != nil {
				return err
			}
			return found.Purge(s.t.Context(), jetstream.WithPurgeSubject(stream.Prefix+"filler"))
		})
	}
}
