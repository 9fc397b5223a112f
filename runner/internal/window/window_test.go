package window

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

func TestEveryTileIsLetInOnceWhateverTheOrderAndTheRepeats(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		tiles, w := 1+random.IntN(40), New()
		admitted, past := []int{0}, []Event{}
		for !w.Done() {
			event, size := Event(w.Open[random.IntN(len(w.Open))].Tile), 1+random.IntN(6)
			if random.IntN(4) == 0 {
				event = SharedStored
			}
			before := w.Next
			w.Apply(event, tiles, size)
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
				if want := (Window{w.Next, slices.Clone(w.Open)}); w.Apply(again, tiles, 9) || !reflect.DeepEqual(w, want) {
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
	if w.Apply(1, 9, 3) || len(w.Open) != 1 {
		t.Errorf("a tile that was never let in changed the window to %+v", w)
	}
	if !w.Apply(SharedStored, 9, 3) || len(w.AdmittedBy(SharedStored)) != 2 {
		t.Errorf("got %+v, want tiles 1 and 2 let in", w)
	}
}
