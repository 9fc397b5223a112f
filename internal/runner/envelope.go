package runner

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

// formatVersion is the version of an envelope and of all that the runner stores.
const formatVersion = 1

// Batch is what every task says of the batch that it belongs to.
type Batch struct {
	// ID is the client's name for the batch, which may be used again once the
	// results have expired. Token is the service's, and never is.
	ID    string `json:"id"`
	Token string `json:"token"`
	// Run counts from 1. Runs share nothing but their results.
	Run      int           `json:"run"`
	Small    bool          `json:"small,omitempty"`
	Encoding wire.Encoding `json:"encoding,omitempty"`
	// Owner, for a request-and-reply query, is the process that holds it in
	// memory, and Reply is where its client waits.
	Owner string `json:"owner,omitempty"`
	Reply string `json:"reply,omitempty"`
	// Arrived and Deadline are in Unix nanoseconds. A Deadline of zero is none.
	Arrived  int64 `json:"arrived"`
	Deadline int64 `json:"deadline,omitempty"`
	// Trace holds the headers that carry the batch's first span.
	Trace map[string][]string `json:"trace,omitempty"`
}

// Lane returns the batch's lane.
func (b *Batch) Lane() bus.Lane {
	if b.Small {
		return bus.Small
	}
	return bus.Large
}

// RunName starts the key of everything that belongs to this run.
func (b *Batch) RunName() string { return b.Token + "." + strconv.Itoa(b.Run) }

// Age returns the seconds from the batch's arrival to a time.
func (b *Batch) Age(at time.Time) float64 { return max(0, at.Sub(time.Unix(0, b.Arrived)).Seconds()) }

// Check refuses a batch whose names could not be part of a subject.
func (b *Batch) Check() error {
	if !isName(b.ID) || !isName(b.Token) || b.Owner != "" && !isName(b.Owner) || b.Run < 1 || b.Encoding > wire.JSON {
		return errors.New("it names no batch")
	}
	return nil
}

func isName(s string) bool {
	for _, c := range []byte(s) {
		if c != '-' && (c < '0' || c > '9') && (c < 'a' || c > 'z') && (c < 'A' || c > 'Z') {
			return false
		}
	}
	return s != "" && len(s) <= 128
}

// envelope is a task on its queue.
type envelope struct {
	Version int    `json:"version"`
	Batch   Batch  `json:"batch"`
	Key     string `json:"key"`
	Tally   *tally `json:"tally,omitempty"`
	Body    []byte `json:"body"`
}

func readEnvelope(data []byte) (*envelope, error) {
	e := new(envelope)
	if err := wire.Unmarshal(data, e); err != nil {
		return nil, err
	}
	if e.Version != formatVersion {
		return nil, fmt.Errorf("its format is version %d, want %d", e.Version, formatVersion)
	}
	if !isName(e.Key) {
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
