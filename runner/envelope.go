package runner

import (
	"errors"
	"fmt"

	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/runner/internal/tally"
)

// taskVersion is the format version of a task, and of what a run keeps in scratch.
const taskVersion = 2

// errOldFormat marks a task that an earlier release queued. It is dropped, and its
// batch, which then stalls, is started again from its record.
var errOldFormat = errors.New("it was queued by an earlier release")

// envelope is a task on its queue.
type envelope struct {
	Version int        `json:"version"`
	Batch   runs.Batch `json:"batch"`
	// Tile is the one that the task belongs to, and Workers those that it was cut
	// for. Only intake's first task does not know the Tiling.
	Tile    int          `json:"tile,omitempty"`
	Workers flow.Workers `json:"workers"`
	Tiling  flow.Tiling  `json:"tiling"`
	// Key tells the task from the run's others for its stage.
	Key string `json:"key"`
	// Affinity is that of the flow.Task. Passes counts the processes that have left
	// the task to another, and Queued is when it was first queued, in Unix nanoseconds.
	Affinity int   `json:"affinity,omitempty"`
	Passes   int   `json:"passes,omitempty"`
	Queued   int64 `json:"queued,omitempty"`
	// Tally passes from a task to that task's first output, and joins add theirs up.
	// So one copy of each task's cost reaches the end, however often the task ran.
	Tally *tally.Tally `json:"tally,omitempty"`
	Body  []byte       `json:"body"`
}

func readEnvelope(data []byte) (e envelope, err error) {
	switch err = wire.Unmarshal(data, &e); {
	case err != nil:
	case e.Version == 1 && e.Batch.Check() == nil:
		err = errOldFormat
	case e.Version != taskVersion:
		err = fmt.Errorf("its format is version %d, want %d", e.Version, taskVersion)
	case !runs.IsName(e.Key) || e.Tile < 0 || e.Tile >= max(1, e.Tiling.Tiles):
		err = errors.New("it has no key or no tile")
	default:
		err = e.Batch.Check()
	}
	if err != nil {
		return envelope{}, err
	}
	return e, nil
}
