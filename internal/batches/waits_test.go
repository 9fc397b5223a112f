package batches

import (
	"slices"
	"testing"

	"github.com/pprflow/pprflow/messages"
)

type timeline = map[string]messages.StageStats

func TestSamplersBusyIsWorkOverCoresTimesTheRun(t *testing.T) {
	const unknown = -1
	worked := func(cores int) timeline { return timeline{"sampler": {Tasks: 3, Cores: cores, Seconds: 30}} }
	for name, c := range map[string]struct {
		timing
		want float64
	}{
		"the queue is left out":       {timing{admission: 50, ran: 10, stages: worked(4)}, 0.75},
		"the samplers came later":     {timing{ran: 10, stages: worked(0), cores: map[string]int{"sampler": 6}}, 0.5},
		"more came than were counted": {timing{ran: 10, stages: worked(1)}, 1},
		"no cores are known":          {timing{ran: 10, stages: worked(0)}, unknown},
		"no task has finished":        {timing{ran: 10, cores: map[string]int{"sampler": 6}}, unknown},
		"a clock is behind":           {timing{ran: -1, stages: worked(4)}, unknown},
		"a small batch":               {timing{small: true, ran: 10, stages: worked(4)}, unknown},
	} {
		got := float64(unknown)
		if share := c.samplersBusy(); share != nil {
			got = *share
		}
		if got != c.want {
			t.Errorf("%s: got %g, want %g", name, got, c.want)
		}
	}
}

func TestWaitsNameWhatAnOperatorCanChange(t *testing.T) {
	const moreSamplers = "more cores at sampler: add workers there"
	queued := messages.StageStats{Tasks: 20, Seconds: 18, QueueSeconds: 40, Start: 1, End: 10}
	for name, c := range map[string]struct {
		timing
		want []string
	}{
		"nothing":   {timing{ran: 10, stages: timeline{"sampler": {Tasks: 2, Seconds: 18, QueueSeconds: 0.2, End: 10}}}, nil},
		"a turn":    {timing{admission: 72.4}, []string{"its turn behind --max-running, for 1m12s"}},
		"two waits": {timing{admission: 1.26, ran: 10, stages: timeline{"sampler": queued}}, []string{"its turn behind --max-running, for 1.3s", moreSamplers}},
		"a light stage behind a heavy one": {
			timing{ran: 10, stages: timeline{"forward": {Tasks: 200, Seconds: 1, QueueSeconds: 300, End: 9}, "sampler": queued}}, []string{moreSamplers},
		},
		"a brief burst":        {timing{ran: 10, stages: timeline{"forward": {Tasks: 64, Seconds: 1, QueueSeconds: 16, End: 0.5}}}, nil},
		"the bus's own delay":  {timing{ran: 0.004, stages: timeline{"sampler": {Tasks: 1, Seconds: 0.001, QueueSeconds: 0.002}}}, nil},
		"no task has finished": {timing{ran: 10, cores: map[string]int{"sampler": 2}, backlog: map[string]int{"sampler": 9}}, []string{moreSamplers}},
		"no worker now": {
			timing{ran: 10, stages: timeline{"sampler": queued}, cores: map[string]int{"sampler": 2}, backlog: map[string]int{"aggregator": 1}},
			[]string{"a worker at aggregator, which has none: start pprflow worker aggregator"},
		},
		"no worker earlier": {
			timing{ran: 10, stages: timeline{"sampler": queued}, hadNoWorker: map[string]bool{"sampler": true}}, []string{"a worker at sampler, which had none"},
		},
	} {
		var got []string
		for _, wait := range c.waits(false) {
			got = append(got, wait.Message)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
