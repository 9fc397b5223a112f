package runner

import (
	"context"
	"fmt"
	"time"

	"github.com/pprflow/pprflow/internal/bus"
	"github.com/pprflow/pprflow/internal/flow"
	"github.com/pprflow/pprflow/internal/runs"
	"github.com/pprflow/pprflow/internal/spans"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
	"github.com/pprflow/pprflow/runner/internal/tally"
	"github.com/pprflow/pprflow/runner/internal/window"
)

// Launch starts a run by letting its first tile in. Doing so again is harmless.
// spent is what accepting the batch cost.
func (r *runner) Launch(ctx context.Context, b *runs.Batch, spent messages.StageStats) error {
	cost := new(tally.Tally)
	cost.AddStage(string(flow.Intake), spent)
	workers, err := r.liveWorkers(ctx, b)
	if err != nil {
		return err
	}
	return r.admit(ctx, &envelope{Batch: *b}, flow.Tile{Workers: workers, First: workers}, cost)
}

// admit sends intake a tile of from's run.
func (r *runner) admit(ctx context.Context, from *envelope, tile flow.Tile, cost *tally.Tally) error {
	e, err := from.follow(tile.Index, flow.Task{Stage: flow.Intake, Body: tile})
	if err != nil {
		return err
	}
	e.Workers, e.Tally = tile.Workers, cost
	return r.enqueue(ctx, flow.Intake, &e)
}

// endTile lets further tiles in, or ends the batch, and then drops the tile's blobs.
func (r *runner) endTile(ctx context.Context, e *envelope) error {
	if e.Tiling.Tiles <= 1 { // which spares a small query a stored window
		return r.endBatch(ctx, &e.Batch, e.Tally)
	}
	if err := r.advance(ctx, e, window.Event(e.Tile)); err != nil {
		return err
	}
	return r.dropTile(ctx, &e.Batch, e.Tile)
}

func (r *runner) endBatch(ctx context.Context, b *runs.Batch, cost *tally.Tally) error {
	var total tally.Tally
	total.Add(cost)
	// Ending the batch cancels its tasks, this one among them.
	return r.batches.End(spans.WithSpanOf(r.running, ctx), b, total.Stats(b.Age(time.Now())), nil)
}

// storedWindow is a run's window, and the cost of the tiles that have left it.
type storedWindow struct {
	Window window.Window `json:"window"`
	Tally  tally.Tally   `json:"tally"`
}

// advance applies an event to the run's window, and does what follows from it.
//
// The window is one message in scratch, changed by compare-and-set. A task that
// dies after changing it comes again, finds its event applied, and sends the same
// tiles. So there is no lock, and nothing for a dead worker to leave half done.
func (r *runner) advance(ctx context.Context, e *envelope, event window.Event) error {
	w, err := r.updateWindow(ctx, e, event)
	if err != nil {
		return err
	}
	if w.Window.Done() {
		return r.endBatch(ctx, &e.Batch, &w.Tally)
	}
	admitted := w.Window.AdmittedBy(event)
	// A tile follows from the batch, and not from whichever task made room for it. They go
	// in order, since the last have the shortest tasks.
	return each(wire.ExtractTrace(ctx, e.Batch.Trace), len(admitted), 1, func(ctx context.Context, i int) error {
		return r.admit(ctx, e, flow.Tile{Index: admitted[i].Tile, Workers: admitted[i].Workers, First: e.Tiling.First}, nil)
	})
}

func (r *runner) updateWindow(ctx context.Context, e *envelope, event window.Event) (*storedWindow, error) {
	scratch, key := bus.Scratch(e.Batch.Lane()), e.Batch.RunName()+".window"
	workers, err := r.liveWorkers(ctx, &e.Batch)
	if err != nil {
		return nil, err
	}
	for {
		m, err := r.bus.GetCurrent(ctx, scratch, key)
		if err != nil {
			return nil, err
		}
		w, last := &storedWindow{Window: window.New()}, uint64(0)
		if m != nil {
			w, last = new(storedWindow), m.Sequence
			if err := wire.Unmarshal(m.Data, w); err != nil || w.Window.Next < 1 || w.Window.Done() && w.Window.Next < e.Tiling.Tiles {
				return nil, messages.ErrBadMessage.Withf("the batch's window of tiles is damaged")
			}
		}
		if e.Tile >= w.Window.Next {
			return nil, fmt.Errorf("%w: the window", errGone)
		}
		if !w.Window.Apply(event, e.Tiling, workers) {
			return w, nil
		}
		if event != window.SharedStored {
			w.Tally.Add(e.Tally)
		}
		data, err := wire.Marshal(w)
		if err != nil {
			return nil, err
		}
		if written, err := r.bus.Replace(ctx, scratch, bus.Message{Key: key, Data: data}, last); written != 0 || err != nil {
			return w, err
		}
	}
}
