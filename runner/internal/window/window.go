// Package window decides which of a batch's tiles are in the pipeline. Only a few
// are at once, so that memory follows the tile and not the batch.
package window

import (
	"slices"

	"github.com/pprflow/pprflow/internal/flow"
)

// Size returns how many tiles should be open: enough that each core has a task and
// two more wait, and one tile over for the earlier stages. With fewer waiting, an
// autoscaler that follows the backlog would see no need for another worker.
func Size(t flow.Tiling, w flow.Workers) int {
	const tasksPerCore = 3
	tasks := max(1, t.Tasks)
	return max(2, min(1+(tasksPerCore*w.Cores(t.Stage)+tasks-1)/tasks, t.MostOpen))
}

// Window is the state of one run's tiles. Applying an event again changes nothing
// and returns the same tiles, less those that are done, so a runner that stores a
// Window can repeat any step.
type Window struct {
	// Next is the first tile that has not been let in.
	Next int `json:"next"`
	// Open holds the tiles that are in the pipeline, in order.
	Open []Entry `json:"open"`
}

// Entry is an open tile, with the event that let it in and the workers at that time.
type Entry struct {
	Tile    int          `json:"tile"`
	By      Event        `json:"by"`
	Workers flow.Workers `json:"on"`
}

// Event is the number of a tile that is done, or else SharedStored.
type Event int

const (
	// SharedStored says that the first tile has stored what all tiles rely on.
	SharedStored Event = -1

	launched Event = -2
)

// New returns the window of a run that has just let its first tile in.
func New() Window { return Window{Next: 1, Open: []Entry{{By: launched}}} }

// IsOpen reports whether a tile is in the pipeline.
func (w *Window) IsOpen(tile int) bool {
	return slices.ContainsFunc(w.Open, func(e Entry) bool { return e.Tile == tile })
}

// Done reports whether all tiles are.
func (w *Window) Done() bool { return len(w.Open) == 0 }

// Apply notes an event, lets in the tiles that the workers have room for, and reports
// whether that changed the window.
//
// A reader takes rows in order, and must hold those that come early. So no tile
// is let in that lies more than two windows past the first open one.
func (w *Window) Apply(event Event, tiling flow.Tiling, workers flow.Workers) (changed bool) {
	tiles, size := tiling.Tiles, Size(tiling, workers)
	switch {
	case event == SharedStored && w.Next == 1:
	case event >= 0 && w.IsOpen(int(event)):
		w.Open = slices.DeleteFunc(w.Open, func(e Entry) bool { return e.Tile == int(event) })
		changed = true
	default:
		return false
	}
	for w.Next < tiles && len(w.Open) < size && (len(w.Open) == 0 || w.Next < w.Open[0].Tile+2*size) {
		w.Open = append(w.Open, Entry{w.Next, event, workers})
		w.Next++
		changed = true
	}
	return changed
}

// AdmittedBy returns the open tiles that an event let in.
func (w *Window) AdmittedBy(event Event) (entries []Entry) {
	for _, e := range w.Open {
		if e.By == event {
			entries = append(entries, e)
		}
	}
	return entries
}
