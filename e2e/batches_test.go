package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"reflect"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/client"
	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

// allButSampler holds every batch that takes walks until a sampler joins.
const allButSampler = "intake,forward,target,partitioner,aggregator"

// session is a test's own connection to a service.
type session struct {
	*client.Client
	t  testing.TB
	nc *nats.Conn
	js jetstream.JetStream
}

func openSession(t testing.TB, url string) *session {
	t.Helper()
	nc := rig.Connect(t, url)
	js, err := jetstream.New(nc)
	rig.Check(t, err)
	return &session{client.New(nc), t, nc, js}
}

// putRandomGraph stores a graph as "g", and returns its file.
func putRandomGraph(t testing.TB, url string, nodes int) string {
	t.Helper()
	path := rig.RandomGraph(t, nodes, 1)
	rig.Run(t, "graph", "put", "g", path, "--server", url)
	return path
}

// nodeRange returns the labels of count nodes of a random graph.
func nodeRange(first, count int) []string {
	labels := make([]string, count)
	for i := range labels {
		labels[i] = strconv.Itoa(first + i)
	}
	return labels
}

// matrixQuery passes through all six stages.
func matrixQuery(first, size int) messages.Query {
	return messages.Query{Graph: "g", Sources: nodeRange(first, size), Targets: nodeRange(first+size/2, size), Method: "fwbw"}
}

// rankingQuery spends nearly all of its time in the sampler, in 16 tasks for each
// thousand sources.
func rankingQuery(sources int) messages.Query {
	return messages.Query{Graph: "g", Sources: nodeRange(0, sources), Top: 10, Groups: 16, Method: "fwbw"}
}

func (s *session) submit(q messages.Query) (id string) {
	s.t.Helper()
	receipt, err := s.Submit(rig.Context(s.t), q)
	rig.Check(s.t, err)
	return receipt.ID
}

func (s *session) read(ctx context.Context, id string) (rows []messages.Row, err error) {
	results, err := s.Results(ctx, id)
	if err != nil {
		return nil, err
	}
	defer results.Close()
	for row, err := range results.Rows() {
		if err != nil {
			return nil, fmt.Errorf("batch %s: %w", id, err)
		}
		rows = append(rows, row)
	}
	return rows, nil
}

// rows waits for a batch that must end as done.
func (s *session) rows(id string) []messages.Row {
	s.t.Helper()
	rows, err := s.read(rig.Context(s.t), id)
	rig.Check(s.t, err)
	return rows
}

func (s *session) answer(q messages.Query) []messages.Row {
	s.t.Helper()
	return s.rows(s.submit(q))
}

func (s *session) status() *messages.Status {
	s.t.Helper()
	status, err := s.Status(rig.Context(s.t))
	rig.Check(s.t, err)
	return status
}

// awaitStage waits until a stage's queue is as wanted.
func (s *session) awaitStage(stage flow.Stage, wanted func(messages.StageStatus) bool) {
	s.t.Helper()
	rig.Eventually(s.t, func() error {
		stages := s.status().Stages
		for _, found := range stages {
			if found.Stage == string(stage) && wanted(found) {
				return nil
			}
		}
		return fmt.Errorf("the stages are %+v", stages)
	})
}

func hasBacklog(s messages.StageStatus) bool { return s.Waiting > 0 }
func isAtWork(s messages.StageStatus) bool   { return s.Active > 0 }

func (s *session) stream(name string) jetstream.Stream {
	s.t.Helper()
	stream, err := s.js.Stream(rig.Context(s.t), name)
	rig.Check(s.t, err)
	return stream
}

// awaitTidy waits until the service holds no open batch, task or intermediate data.
func (s *session) awaitTidy() {
	s.t.Helper()
	streams := []bus.Stream{bus.OpenBatches, bus.Scratch(bus.Small), bus.Scratch(bus.Large)}
	for _, stage := range flow.Stages {
		streams = append(streams, bus.Queue(stage))
	}
	rig.Eventually(s.t, func() error {
		for _, stream := range streams {
			if left := s.stream(stream.Name).CachedInfo().State.Msgs; left > 0 {
				return fmt.Errorf("%s still holds %d messages", stream.Name, left)
			}
		}
		return nil
	})
}

// watch returns a channel of what is published to some subjects from now on.
func (s *session) watch(pattern string) chan *nats.Msg {
	s.t.Helper()
	seen := make(chan *nats.Msg, 1<<16)
	_, err := s.nc.ChanSubscribe(pattern, seen)
	rig.Check(s.t, err)
	rig.Check(s.t, s.nc.FlushTimeout(rig.Patience))
	return seen
}

// awaitNotice reads a batch with the command, until that says what the batch waits for.
func awaitNotice(t *testing.T, url, id, cause string) {
	t.Helper()
	start, reader := time.Now(), rig.Start(t, rig.Command(t, "batch", "results", id, "--server", url))
	defer reader.Kill()
	reader.Await(`pprflow: waiting for batch .*` + regexp.QuoteMeta(cause))
	t.Logf("after %.1f s the command named %q", time.Since(start).Seconds(), cause)
}

// sameRows wants the very same scores, to the last bit.
func sameRows(t testing.TB, what string, got, want []messages.Row) {
	t.Helper()
	if len(got) != len(want) || len(want) == 0 {
		t.Errorf("%s has %d rows, want %d", what, len(got), len(want))
		return
	}
	for i := range want {
		if !reflect.DeepEqual(got[i], want[i]) {
			t.Errorf("row %d of %s is %.300s, want %.300s", i, what, fmt.Sprint(got[i]), fmt.Sprint(want[i]))
			return
		}
	}
}

// runJSON runs a command with --json, and decodes what it prints.
func runJSON[T any](t testing.TB, words ...string) (value T) {
	t.Helper()
	rig.Check(t, json.Unmarshal([]byte(rig.Run(t, append(words, "--json")...)), &value))
	return value
}
