package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/messages"
)

// leaveConsumers does what readers do that never delete theirs.
func (s *session) leaveConsumers(count int, id string) {
	s.t.Helper()
	for i := range count {
		_, err := s.js.CreateConsumer(rig.Context(s.t), messages.ResultsStream, jetstream.ConsumerConfig{
			Name: fmt.Sprint("left", i), FilterSubject: messages.ResultsPrefix + id, AckPolicy: jetstream.AckNonePolicy,
			InactiveThreshold: time.Hour, MemoryStorage: true,
		})
		rig.Check(s.t, err)
	}
}

func TestAThousandConsumersLeftBehindLockNoReaderOut(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t)
	graph := putRandomGraph(t, serve.URL, 500)
	id := detach(t, serve.URL)
	openSession(t, serve.URL).leaveConsumers(1001, id)
	sameText(t, "the next reader's answer", rig.Run(t, "batch", "results", id, "--server", serve.URL), askFile(t, graph))
}

func TestAReaderPastTheLimitOnConsumersIsToldSo(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--config", rig.File(t, "nats.conf", "jetstream {limits {default_max_consumers: 3}}\n"))
	putRandomGraph(t, serve.URL, 500)
	s, id := openSession(t, serve.URL), detach(t, serve.URL)
	s.leaveConsumers(3, id)
	rig.Refused(t, 3, "as many consumers as NATS allows", "batch", "results", id, "--server", serve.URL)
	rig.Check(t, s.js.DeleteConsumer(rig.Context(t), messages.ResultsStream, "left0"))
	rig.Run(t, "batch", "results", id, "--server", serve.URL)
}
