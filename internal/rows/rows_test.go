package rows

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/pprflow/pprflow/messages"
)

// cut returns a row as chunks of one piece each, in a random mix of forms.
func cut(random *rand.Rand, row messages.Row, labels []string) []*messages.Result {
	var chunks []*messages.Result
	for lo := 0; lo == 0 || lo < len(labels); {
		hi := min(len(labels), lo+1+random.IntN(12))
		piece := messages.Row{Index: row.Index, Source: row.Source, Target: row.Target, Offset: lo}
		if hi-lo < len(labels) {
			piece.Total = len(labels)
		}
		chunk := &messages.Result{Width: 4 * random.IntN(3), ByTarget: row.Target != ""}
		if chunk.Width > 0 {
			piece.Packed, piece.Mask = Pack(row.Scores[lo:hi], chunk.Width)
		} else {
			piece.Scores = append(piece.Scores, row.Scores[lo:hi]...)
		}
		switch {
		case chunk.Width > 0:
			chunk.Labels = labels[lo:hi]
		case chunk.ByTarget:
			piece.Sources = labels[lo:hi]
		default:
			piece.Targets = labels[lo:hi]
		}
		chunk.Rows = []messages.Row{piece}
		chunks, lo = append(chunks, chunk), max(hi, 1)
	}
	return chunks
}

func TestShuffledRepeatedPiecesGiveTheRowsBack(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		var want, got []messages.Row
		var chunks []*messages.Result
		for index := range random.IntN(8) {
			row, labels := messages.Row{Index: index}, []string(nil)
			for column := range random.IntN(3) * 10 {
				row.Scores, labels = append(row.Scores, float64(random.Float32()*float32(random.IntN(2)))), append(labels, fmt.Sprint(index/2, column))
			}
			if seed%2 == 0 {
				row.Source, row.Targets = "s", labels
			} else {
				row.Target, row.Sources = "t", labels
			}
			want, chunks = append(want, row), append(chunks, cut(random, row, labels)...)
		}
		chunks = append(chunks, chunks[:len(chunks)/2]...)
		random.Shuffle(len(chunks), func(i, j int) { chunks[i], chunks[j] = chunks[j], chunks[i] })

		s := Sorter{Reuse: seed%3 == 0}
		for _, chunk := range chunks {
			if err := s.Add(chunk); err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
			for row, ok := s.Next(); ok; row, ok = s.Next() {
				if s.Reuse {
					row.Scores = slices.Clone(row.Scores)
				}
				got = append(got, row)
			}
		}
		if !reflect.DeepEqual(got, want) || s.Count() != len(want) || len(s.early) > 0 {
			t.Fatalf("seed %d: got %+v with %d rows left over, want %+v", seed, got, len(s.early), want)
		}
	}
}

func TestRowsShareEqualLabels(t *testing.T) {
	var s Sorter
	for index := range 2 {
		if err := s.Add(&messages.Result{Labels: []string{"a"}, Width: 4, Rows: []messages.Row{{Index: index, Packed: make([]byte, 4)}}}); err != nil {
			t.Fatal(err)
		}
	}
	first, _ := s.Next()
	second, _ := s.Next()
	if &first.Targets[0] != &second.Targets[0] {
		t.Error("each row has a list of its own")
	}
}

func TestRowsThatDoNotAddUpAreRefused(t *testing.T) {
	for _, chunk := range []messages.Result{
		{Rows: []messages.Row{{Scores: []float64{1}}}},
		{Rows: []messages.Row{{Targets: []string{"a"}}}},
		{Labels: []string{"a"}, Width: 3, Rows: []messages.Row{{Packed: make([]byte, 3)}}},
		{Labels: []string{"a"}, Width: 4, Rows: []messages.Row{{Packed: make([]byte, 8)}}},
	} {
		if new(Sorter).Add(&chunk) == nil {
			t.Errorf("%+v was taken", chunk)
		}
	}
}

func TestAMaskLeavesOutTheZeros(t *testing.T) {
	packed, mask := Pack([]float64{0, 1, 0, 0, 0, 0, 0, 0, 0, 0.5}, 4)
	if !slices.Equal(packed, []byte{0, 0, 0x80, 0x3f, 0, 0, 0, 0x3f}) || !slices.Equal(mask, []byte{2, 2}) {
		t.Errorf("got %x under the mask %x", packed, mask)
	}
	for _, mask := range [][]byte{{2}, {2, 2, 0}, {2, 4}, {3, 2}, {0, 0}} {
		chunk := &messages.Result{Width: 4, Labels: make([]string, 10), Rows: []messages.Row{{Packed: packed, Mask: mask}}}
		if new(Sorter).Add(chunk) == nil {
			t.Errorf("the mask %x passed", mask)
		}
	}
}
