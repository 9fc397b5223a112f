package runner

import (
	"errors"
	"fmt"

	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// formatVersion is the version of an envelope and of all that the runner stores.
const formatVersion = 1

// envelope is a task on its queue.
type envelope struct {
	Version int        `json:"version"`
	Batch   runs.Batch `json:"batch"`
	Key     string     `json:"key"`
	Tally   *tally     `json:"tally,omitempty"`
	Body    []byte     `json:"body"`
}

func readEnvelope(data []byte) (*envelope, error) {
	e := new(envelope)
	if err := wire.Unmarshal(data, e); err != nil {
		return nil, err
	}
	if e.Version != formatVersion {
		return nil, fmt.Errorf("its format is version %d, want %d", e.Version, formatVersion)
	}
	if !runs.IsName(e.Key) {
		return nil, errors.New("it has no key")
	}
	return e, e.Batch.Check()
}

// tally is what a part of a batch has cost. It passes from a task to that task's
// first output, and joins add theirs up. So one copy of each task's cost reaches
// the end, however often the task ran.
type tally struct {
	Work   messages.Work                  `json:"work,omitempty"`
	Stages map[string]messages.StageStats `json:"stages,omitempty"`
}

func (t *tally) add(other *tally) {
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
	for stage, stats := range other.Stages {
		t.addStage(stage, stats)
	}
}

func (t *tally) addStage(stage string, s messages.StageStats) {
	if t.Stages == nil {
		t.Stages = map[string]messages.StageStats{}
	}
	if old, ok := t.Stages[stage]; ok {
		s.Tasks += old.Tasks
		s.Seconds += old.Seconds
		s.QueueSeconds += old.QueueSeconds
		s.Bytes += old.Bytes
		s.SlowestSeconds = max(s.SlowestSeconds, old.SlowestSeconds)
		s.Start, s.End = min(s.Start, old.Start), max(s.End, old.End)
	}
	t.Stages[stage] = s
}
