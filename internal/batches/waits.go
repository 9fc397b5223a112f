package batches

import (
	"cmp"
	"fmt"
	"time"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

// The values of messages.Wait.Cause.
const (
	causeAdmission   = "admission"
	causeNoWorker    = "no_worker"
	causeTooFewCores = "too_few_cores"
	causeUnwell      = "unwell"
	causeStorage     = "storage"
)

// timing is what is known of how a batch spent its time. Every view takes the
// samplers' share and the waits from here.
type timing struct {
	small bool
	// admission is the seconds for which the batch was kept from starting, and ran
	// those of its latest run.
	admission, ran float64
	stages         map[string]messages.StageStats
	// hadNoWorker holds the stages at which its tasks have been found with no worker.
	hadNoWorker map[string]bool
	// cores are each stage's live ones, and backlog is the batch's tasks on each queue.
	// Both are nil unless the batch is running, or was cut short.
	cores, backlog map[string]int
	// problems says why, for each stage whose workers all take no tasks.
	problems map[string]string
	// diskProblem and resultsFull are the state of storage now.
	diskProblem string
	resultsFull bool
}

// explain fills in a report whose state is set.
func (t *timing) explain(report *messages.Batch) {
	report.SamplersBusy, report.Waits = t.samplersBusy(), t.waits(report.State.Ended())
}

// samplersBusy returns the samplers' seconds at work over those that their cores
// had, or nil if that is not known. No cores are counted for a small batch.
func (t *timing) samplersBusy() *float64 {
	s := t.stages[string(flow.Sampler)]
	cores := cmp.Or(s.Cores, t.cores[string(flow.Sampler)])
	if t.small || s.Tasks == 0 || cores <= 0 || t.ran <= 0 {
		return nil
	}
	// Samplers that join after the last tile is let in add work, and no cores.
	return new(min(1, s.Seconds/(float64(cores)*t.ran)))
}

func (t *timing) waits(ended bool) (waits []messages.Wait) {
	if t.diskProblem != "" && !ended { // which stops admission and every worker too
		return []messages.Wait{{Cause: causeStorage, Message: "room, since " + t.diskProblem}}
	}
	if t.admission > 0 {
		waits = append(waits, messages.Wait{
			Cause: causeAdmission, Seconds: t.admission,
			Message: fmt.Sprintf("its turn behind --max-running, for %v", rounded(t.admission)),
		})
	}
	stopped := false
	for _, stage := range flow.Stages {
		name := string(stage)
		wait := messages.Wait{Cause: causeNoWorker, Stage: name, Message: fmt.Sprintf("a worker at %s, which had none", name)}
		now := t.hasNoWorker(name)
		if now && !ended {
			wait.Message = fmt.Sprintf("a worker at %[1]s, which has none: start pprflow worker %[1]s", name)
		}
		if stopped = stopped || now; now || t.hadNoWorker[name] {
			waits = append(waits, wait)
		}
		if why := t.problems[name]; why != "" && t.backlog[name] > 0 && !ended {
			stopped = true
			waits = append(waits, messages.Wait{Cause: causeUnwell, Stage: name, Message: fmt.Sprintf("a worker at %s that can work: %s", name, why)})
		}
	}
	if t.resultsFull && !ended {
		stopped = true
		waits = append(waits, messages.Wait{Cause: causeStorage, Message: "older results to expire, since they fill --results-size"})
	}
	if stage := t.shortOfCores(); stage != "" && !stopped {
		waits = append(waits, messages.Wait{Cause: causeTooFewCores, Stage: stage, Message: fmt.Sprintf("more cores at %s: add workers there", stage)})
	}
	return waits
}

func (t *timing) hasNoWorker(stage string) bool { return t.backlog[stage] > 0 && t.cores[stage] == 0 }

// shortOfCores returns the stage at which more cores would help most, or "".
//
// Stages in one process share its cores, so a light one may queue behind a heavy
// one. Of those that queued, it is therefore the one that did the most work.
func (t *timing) shortOfCores() (stage string) {
	const (
		leastShare   = 0.25 // of the stage's work, and of the run
		leastSeconds = 0.1  // below which a queue is the bus's own delay
	)
	for _, candidate := range flow.Stages {
		name := string(candidate)
		s := t.stages[name]
		// The tasks' waits overlap, so their sum can far exceed the time that they span.
		waited := min(s.QueueSeconds, s.End-s.Start+s.QueueSeconds/float64(max(1, s.Tasks)))
		queued := !t.hadNoWorker[name] && s.QueueSeconds >= leastShare*s.Seconds && waited >= max(leastSeconds, leastShare*t.ran)
		queuing := !t.small && t.cores[name] > 0 && t.backlog[name] > t.cores[name]
		if (queued || queuing) && (stage == "" || s.Seconds > t.stages[stage].Seconds) {
			stage = name
		}
	}
	return stage
}

// rounded keeps as much of a time as a person needs.
func rounded(seconds float64) time.Duration {
	d := time.Duration(seconds * float64(time.Second))
	switch {
	case d < time.Second:
		return max(time.Millisecond, d.Round(time.Millisecond))
	case d < time.Minute:
		return d.Round(time.Second / 10)
	}
	return d.Round(time.Second)
}
