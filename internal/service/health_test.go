package service

import (
	"slices"
	"testing"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/health"
	"github.com/pprflow/pprflow/messages"
)

func TestAProcessWithAProblemSaysSoAndTakesNoTasks(t *testing.T) {
	t.Parallel()
	const why = "the cache cannot be written"
	s, _ := serve(t, new(toy), brisk(allBut(flow.Sampler)...))
	config := brisk(flow.Sampler)
	config.Problems = new(health.Problems)
	config.Problems.Set("cache", why)
	unwell := s.start(new(toy), config)
	if err := unwell.service.Ready(patient(t)); err == nil || err.Error() != why {
		t.Errorf("Ready gives %v, want %s", err, why)
	}

	q := large("g", 2)
	id := submit(t, s.client, q)
	eventually(t, "tasks wait, and status says why", func() bool {
		status := s.status()
		return status.Stages[slices.Index(flow.Stages, flow.Sampler)].Waiting > 0 &&
			slices.ContainsFunc(status.Workers, func(w messages.Worker) bool { return slices.Equal(w.Problems, []string{why}) && w.Tasks == 0 })
	})

	config.Problems.Clear("cache")
	wantAnswer(t, s.client, id, q)
	if err := unwell.service.Ready(patient(t)); err != nil {
		t.Error(err)
	}
}
