package runner

import (
	"context"
	"fmt"
	"strings"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/runner/internal/tally"
)

// noteFormat is a finished task's rows and bytes; its start, end, work and queue
// time in microseconds; and its stage's cores. It goes in the key of an empty
// message, so that one listing of keys reads a whole batch's progress.
const noteFormat = "%d_%d_%d_%d_%d_%d_%d"

// leastNoteFields is the length of an earlier release's note, which has no cores.
const leastNoteFields = 6

// noteProgress costs a large batch next to nothing. Nobody watches a small one.
func (t *task) noteProgress(s messages.StageStats, rows int) {
	if t.in.Batch.Small || t.in.Batch.Owner != "" {
		return
	}
	micro := func(seconds float64) int64 { return int64(seconds * 1e6) }
	note := fmt.Sprintf(noteFormat, rows, s.Bytes, micro(s.Start), micro(s.End), micro(s.Seconds), micro(s.QueueSeconds), s.Cores)
	t.runner.bus.Note(bus.Scratch(bus.Large), t.in.Batch.RunName()+".note."+string(t.stage)+"."+t.in.Key+"."+note, nil)
}

// Progress returns how many rows a run has published, and its timeline so far.
func (r *runner) Progress(ctx context.Context, b *runs.Batch) (rows int, stages map[string]messages.StageStats, err error) {
	if b.Small {
		return 0, nil, nil
	}
	prefix := b.RunName() + ".note."
	notes, err := r.bus.ListMany(ctx, bus.Scratch(bus.Large), prefix+"*.*.*")
	var total tally.Tally
	counted := map[[2]string]bool{} // a repeated task leaves a second note
	for key := range notes.Keys {
		stage, rest, _ := strings.Cut(strings.TrimPrefix(key, prefix), ".")
		taskKey, note, _ := strings.Cut(rest, ".")
		var done, bytes, start, end, work, queue, cores int64
		if n, _ := fmt.Sscanf(note, noteFormat, &done, &bytes, &start, &end, &work, &queue, &cores); n < leastNoteFields || counted[[2]string{stage, taskKey}] {
			continue
		}
		counted[[2]string{stage, taskKey}] = true
		rows += int(done)
		total.AddStage(stage, messages.StageStats{
			Tasks: 1, Cores: int(cores), Bytes: bytes, Start: float64(start) / 1e6, End: float64(end) / 1e6,
			Seconds: float64(work) / 1e6, SlowestSeconds: float64(work) / 1e6, QueueSeconds: float64(queue) / 1e6,
		})
	}
	return rows, total.Stages, err
}
