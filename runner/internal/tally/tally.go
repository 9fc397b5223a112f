// Package tally adds up what a batch has cost.
package tally

import (
	"cmp"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/messages"
)

// Tally is what a part of a batch has cost, and what it has reported.
type Tally struct {
	Work       messages.Work                  `json:"work,omitempty"`
	Stages     map[string]messages.StageStats `json:"stages,omitempty"`
	Summary    *messages.Stats                `json:"summary,omitempty"`
	Clustering *messages.Clustering           `json:"clustering,omitempty"`
}

// AddTask adds one task's output and times.
func (t *Tally) AddTask(stage flow.Stage, out *flow.Output, spent messages.StageStats) {
	t.Add(&Tally{Work: out.Work, Summary: out.Summary, Clustering: out.Clustering})
	t.AddStage(string(stage), spent)
}

// Add adds another tally, which may be nil.
func (t *Tally) Add(other *Tally) {
	if other == nil {
		return
	}
	w := &t.Work
	w.Pushes += other.Work.Pushes
	w.Edges += other.Work.Edges
	w.Merges += other.Work.Merges
	w.Walks += other.Work.Walks
	w.WalksUnshared += other.Work.WalksUnshared
	w.Multiplies += other.Work.Multiplies
	w.SigmaNorm += other.Work.SigmaNorm
	w.Positive += other.Work.Positive
	w.BelowDelta += other.Work.BelowDelta
	for stage, stats := range other.Stages {
		t.AddStage(stage, stats)
	}
	t.Summary, t.Clustering = cmp.Or(t.Summary, other.Summary), cmp.Or(t.Clustering, other.Clustering)
}

// AddStage adds to one stage's times.
func (t *Tally) AddStage(stage string, s messages.StageStats) {
	if t.Stages == nil {
		t.Stages = make(map[string]messages.StageStats, len(flow.Stages))
	}
	if old, ok := t.Stages[stage]; ok {
		s.Tasks += old.Tasks
		s.Seconds += old.Seconds
		s.QueueSeconds += old.QueueSeconds
		s.Bytes += old.Bytes
		s.Cores = max(s.Cores, old.Cores)
		s.SlowestSeconds = max(s.SlowestSeconds, old.SlowestSeconds)
		s.Start, s.End = min(s.Start, old.Start), max(s.End, old.End)
	}
	t.Stages[stage] = s
}

// Stats returns the statistics of a whole batch, which took so many seconds.
func (t *Tally) Stats(seconds float64) *messages.Stats {
	stats := new(messages.Stats)
	if t.Summary != nil {
		*stats = *t.Summary
	}
	stats.Work, stats.Stages, stats.Clustering, stats.Seconds = t.Work, t.Stages, t.Clustering, seconds
	return stats
}
