package e2e

import (
	"fmt"
	"testing"

	"github.com/pprflow/pprflow/e2e/internal/rig"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

func TestCommandsSayWhatABatchWaitedFor(t *testing.T) {
	t.Parallel()
	serve := rig.Serve(t, "--stages", allButSampler, "--max-running=1")
	at := "NATS_URL=" + serve.URL
	putRandomGraph(t, serve.URL, 500)
	s := openSession(t, serve.URL)
	first, second := s.submit(rankingQuery(500)), s.submit(rankingQuery(500))
	s.awaitStage(flow.Sampler, hasBacklog)
	s.awaitStage(flow.Intake, func(s messages.StageStatus) bool { return s.Workers > 0 })
	matchesAll(t, rig.Run(t, at, "status"), `^BATCH +STATE +ROWS +SECONDS +SAMPLERS BUSY +WAITED FOR$`,
		fmt.Sprintf(`^%s +running +0/500 .* - +a worker at sampler, which has none: start pprflow worker sampler$`, first),
		fmt.Sprintf(`^%s +queued +0/500 .* - +its turn behind --max-running, for \d`, second))

	rig.Worker(t, serve.URL, "sampler")
	s.rows(second)
	matchesAll(t, rig.Run(t, at, "batch", "show", second), `^samplers +\d+% busy$`, `^waited +for its turn behind --max-running, for \d`)
}
