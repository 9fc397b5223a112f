//go:build compose

package e2e

import (
	"context"
	"crypto/rand"
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

func TestCompose(t *testing.T) {
	c := startComposeCluster(t)
	graph := rig.RandomGraph(t, 20_000, 1)
	rig.Run(t, "graph", "put", "web", graph, "--server", c.natsURL("nats1"))

	// The node to be cut off leads the samplers' queue. The test's own client stays off it.
	js, err := jetstream.New(rig.Connect(t, c.natsURL("nats1")))
	rig.Check(t, err)
	queue, err := js.Stream(rig.Context(t), bus.Queue(flow.Sampler).Name)
	rig.Check(t, err)
	if copies := queue.CachedInfo().Config.Replicas; copies != 3 {
		t.Fatalf("the samplers' queue has %d replicas, want 3", copies)
	}
	leader, other := queue.CachedInfo().Cluster.Leader, "nats1"
	if leader == other {
		other = "nats2"
	}
	service := client.New(rig.Connect(t, c.natsURL(other)))
	load := startComposeLoad(t, service, graph)
	c.step("the first batch", load.awaitBatch)

	awaitSamplers := func(want int) {
		rig.Eventually(t, func() error {
			status, err := service.Status(rig.Context(t))
			if err != nil {
				return err
			}
			samplers := slices.DeleteFunc(status.Workers, func(w messages.Worker) bool { return !slices.Contains(w.Stages, string(flow.Sampler)) })
			if len(samplers) != want || slices.ContainsFunc(samplers, func(w messages.Worker) bool { return w.Tasks == 0 }) {
				return fmt.Errorf("want %d samplers that have each done a task, got %+v", want, samplers)
			}
			return nil
		})
	}
	for _, samplers := range []int{4, 1} {
		c.step(fmt.Sprint("scaling to ", samplers), func() {
			c.compose("up", "-d", "--no-deps", "--scale", fmt.Sprint("sampler=", samplers), "sampler")
			awaitSamplers(samplers)
			load.awaitBatch()
		})
	}
	c.step("losing "+leader, func() {
		c.docker("network", "disconnect", c.project+"_default", c.compose("ps", "-q", leader))
		load.awaitBatch() // the one that was under way
	})
	c.step("a whole batch on two nodes", load.awaitBatch)
}

// composeCluster is deploy/compose under a name of its own, on free ports, without
// Jaeger and Prometheus.
type composeCluster struct {
	t        *testing.T
	project  string
	program  []string
	settings []string
}

func startComposeCluster(t *testing.T) *composeCluster {
	needTool(t, "docker", "apt-get install docker.io docker-compose, and start the daemon")
	c := &composeCluster{t: t, project: "pprflowtest" + strings.ToLower(rand.Text()[:8]), program: []string{"docker", "compose"}}
	if exec.Command("docker", "compose", "version").Run() != nil {
		needTool(t, "docker-compose", "apt-get install docker-compose")
		c.program = []string{"docker-compose"}
	}
	c.docker("info")
	image, goImage, natsImage := c.project+"/pprflow", c.project+"/golang", c.project+"/nats"
	c.settings = []string{
		"PPRFLOW_IMAGE=" + image, "GO_IMAGE=" + goImage, "NATS_IMAGE=" + natsImage, "COMPOSE_HTTP_TIMEOUT=300",
		"PPRFLOW_OTLP_ENDPOINT=", "NATS1_PORT=", "NATS2_PORT=", "NATS3_PORT=", "WEB_PORT=",
	}
	c.step("making the stand-ins", func() {
		// Every layer that is built on this image inherits its label.
		loadGoImage(t, goImage, c.project)
		loadNATSImage(t, natsImage)
	})
	t.Cleanup(func() { c.docker("image", "prune", "--force", "--filter", "label="+c.project) })
	c.step("building the image", func() { c.compose("build", "--force-rm", "web") })
	t.Cleanup(func() { c.docker("rmi", image) })
	var user string
	var size int
	if _, err := fmt.Sscan(c.docker("image", "inspect", "--format", "{{.Config.User}} {{.Size}}", image), &user, &size); err != nil || user != "65532:65532" || size > 100e6 {
		t.Errorf("the image runs as %q and takes %d bytes (%v), want 65532 and under 100 MB", user, size, err)
	}
	t.Logf("the image takes %d MB", size/1e6)
	// A one-off query needs the image's two writable folders.
	c.docker("run", "--rm", "--network=none", "--volume", c.project+":/data", image, "graph", "generate", "er", "-o", "edges.txt")
	t.Cleanup(func() { c.docker("volume", "rm", c.project) })
	c.docker("run", "--rm", "--network=none", "--volume", c.project+":/data", image, "query", "edges.txt", "--source", "0", "--top", "1")

	t.Cleanup(func() {
		if t.Failed() {
			t.Log(c.compose("logs", "--no-color", "--tail", "15"))
		}
		c.compose("down", "--volumes", "--timeout", "1")
	})
	c.step("starting the cluster", func() {
		c.compose("up", "-d", "intake", "forward", "target", "partitioner", "sampler", "aggregator")
		rig.Eventually(t, func() error {
			if !strings.Contains(c.compose("logs", "web"), "msg=ready") {
				return errors.New("web is not ready")
			}
			return nil
		})
		page := "http://" + c.compose("port", "web", "8080")
		rig.Eventually(t, func() error {
			var overview struct{ Status messages.Status }
			err := fetchJSON(page+"/api/v1/overview", &overview)
			if stages := overview.Status.Stages; err != nil || len(stages) == 0 || slices.ContainsFunc(stages, func(s messages.StageStatus) bool { return s.Workers != 1 }) {
				return errors.Join(err, fmt.Errorf("the page shows %+v, want a worker at each stage", stages))
			}
			return nil
		})
	})
	return c
}

func (c *composeCluster) step(what string, do func()) {
	c.t.Helper()
	start := time.Now()
	do()
	c.t.Logf("%s took %.0f s", what, time.Since(start).Seconds())
}

func (c *composeCluster) docker(words ...string) string {
	c.t.Helper()
	return toolOutput(c.t, toolIn(".", nil, append([]string{"docker"}, words...)...))
}

func (c *composeCluster) compose(words ...string) string {
	c.t.Helper()
	return toolOutput(c.t, toolIn(checkout+"/deploy/compose", c.settings, slices.Concat(c.program, []string{"--project-name", c.project}, words)...))
}

func (c *composeCluster) natsURL(node string) string {
	address := c.compose("port", node, "4222")
	if !strings.HasPrefix(address, "127.0.0.1:") {
		c.t.Fatalf("%s is published on %q, want loopback", node, address)
	}
	return "nats://" + address
}

// composeLoad runs one batch after another, so that whatever the test does happens
// in mid-batch however fast the machine is. It checks each against exact scores.
type composeLoad struct {
	t       *testing.T
	service *client.Client
	query   messages.Query
	exact   map[[2]string]float64
	checked atomic.Int64
	failure atomic.Pointer[error]
}

func startComposeLoad(t *testing.T, service *client.Client, graph string) *composeLoad {
	l := &composeLoad{t: t, service: service, exact: map[[2]string]float64{}, query: messages.Query{
		Graph: "web", Sources: firstNodes(3000), Targets: firstNodes(300), Method: "fwbw", Epsilon: new(0.05),
	}}
	words := []string{"query", graph, "--exact", "--targets", rig.File(t, "targets.txt", strings.Join(l.query.Targets, "\n"))}
	for i := 0; i < len(l.query.Sources); i += 50 {
		words = append(words, "--source", l.query.Sources[i])
	}
	records, err := csv.NewReader(strings.NewReader(rig.Run(t, words...))).ReadAll()
	rig.Check(t, err)
	for _, record := range records[1:] {
		l.exact[[2]string(record)], err = strconv.ParseFloat(record[2], 64)
		rig.Check(t, err)
	}
	t.Cleanup(func() {
		if t.Failed() {
			ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
			defer cancel()
			status, statusErr := service.Status(ctx)
			batches, err := service.Batches(ctx)
			t.Logf("status: %+v\nlatest batch: %+v\n%v", status, batches[:min(1, len(batches))], errors.Join(statusErr, err))
		}
	})
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() {
		for {
			if err := l.runBatch(t.Context()); err != nil {
				l.failure.Store(&err)
				return
			}
			l.checked.Add(1)
		}
	})
	return l
}

func (l *composeLoad) runBatch(ctx context.Context) error {
	receipt, err := l.service.Submit(ctx, l.query)
	for q := l.query; errors.Is(err, messages.ErrUnavailable); { // as it may be during an election
		q.ID = receipt.ID
		receipt, err = l.service.Submit(ctx, q)
	}
	if err != nil {
		return err
	}
	results, err := l.service.Results(ctx, receipt.ID)
	for errors.Is(err, messages.ErrUnavailable) {
		results, err = l.service.Results(ctx, receipt.ID)
	}
	if err != nil {
		return err
	}
	defer results.Close()
	rows, estimates := 0, map[[2]string]float64{}
	for row, err := range results.Rows() {
		if err != nil {
			return err
		}
		rows++
		for i, target := range row.Targets {
			if pair := [2]string{row.Source, target}; l.exact[pair] > 0 {
				estimates[pair] = row.Scores[i]
			}
		}
	}
	stats, outside := results.Stats(), 0
	for pair, exact := range l.exact {
		if !(math.Abs(estimates[pair]-exact) <= stats.Epsilon*max(exact, stats.Delta)) {
			outside++
		}
	}
	if rows != len(l.query.Sources) || stats.Walks == 0 || float64(outside) >= stats.FailProb*float64(len(l.exact)) {
		return fmt.Errorf("batch %s has %d rows from %d walks, and %d of %d scores outside the bound", receipt.ID, rows, stats.Walks, outside, len(l.exact))
	}
	return nil
}

// awaitBatch returns once the batch under way has been found right.
func (l *composeLoad) awaitBatch() {
	l.t.Helper()
	// Electing leaders and redelivering tasks can outlast the rig's patience.
	deadline := time.Now().Add(3 * time.Minute)
	for before := l.checked.Load(); l.checked.Load() == before; time.Sleep(50 * time.Millisecond) {
		if failure := l.failure.Load(); failure != nil {
			l.t.Fatal(*failure)
		}
		if time.Now().After(deadline) {
			l.t.Fatalf("batch %d has not ended", before+1)
		}
	}
}
