package window

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/pprflow/pprflow/internal/flow"
)

var plenty = flow.OneProcess(1000)

// ofSize is a batch whose window is that size if there are plenty of workers.
func ofSize(tiles, size int) flow.Tiling {
	return flow.Tiling{Tiles: tiles, MostOpen: size, Stage: flow.Sampler, Tasks: 1}
}

func TestTheWindowKeepsTasksWaitingForEveryCore(t *testing.T) {
	for _, tasks := range []int{1, 4, 16} {
		for cores := 1; cores <= 64; cores++ {
			tiling := flow.Tiling{Tiles: 1000, MostOpen: 1000, Stage: flow.Target, Tasks: tasks}
			open := tasks * Size(tiling, flow.Workers{TargetCores: cores, SamplerCores: 500})
			if open <= 3*cores || open > 3*cores+2*tasks {
				t.Errorf("%d cores get %d tasks, in tiles of %d", cores, open, tasks)
			}
		}
	}
}

func TestEveryTileIsLetInOnceWhateverTheOrderAndTheRepeats(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		tiles, w := 1+random.IntN(40), New()
		admitted, past := []int{0}, []Event{}
		for !w.Done() {
			event, size := Event(w.Open[random.IntN(len(w.Open))].Tile), 2+random.IntN(6)
			if random.IntN(4) == 0 {
				event = SharedStored
			}
			before := w.Next
			w.Apply(event, ofSize(tiles, size), plenty)
			for _, e := range w.AdmittedBy(event) {
				if e.Tile >= before {
					admitted = append(admitted, e.Tile)
				}
			}
			if w.Next > before && (len(w.Open) > size || w.Next > w.Open[0].Tile+2*size) {
				t.Fatalf("seed %d: %+v is wider than %d", seed, w, size)
			}
			if w.Next > 1 {
				past = append(past, event)
			}
			for _, again := range past {
				if want := (Window{w.Next, slices.Clone(w.Open)}); w.Apply(again, ofSize(tiles, 9), plenty) || !reflect.DeepEqual(w, want) {
					t.Fatalf("seed %d: a repeat of %d made %+v of %+v", seed, again, w, want)
				}
			}
		}
		if len(admitted) != tiles || !slices.IsSorted(admitted) || admitted[tiles-1] != tiles-1 {
			t.Fatalf("seed %d: of %d tiles it let in %v", seed, tiles, admitted)
		}
	}
}

func TestNoTileJoinsTheFirstUntilWhatTheyShareIsStored(t *testing.T) {
	w := New()
	if w.Apply(1, ofSize(9, 3), plenty) || len(w.Open) != 1 {
		t.Errorf("a tile that was never let in changed the window to %+v", w)
	}
	if !w.Apply(SharedStored, ofSize(9, 3), plenty) || len(w.AdmittedBy(SharedStored)) != 2 {
		t.Errorf("got %+v, want tiles 1 and 2 let in", w)
	}
}
