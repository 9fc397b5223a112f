package rows

import (
	"slices"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/messages"
)

// part is a piece of a row, with a letter for each label.
func part(index, offset, total int, letters string) messages.Row {
	return messages.Row{Index: index, Offset: offset, Total: total, Targets: strings.Split(letters, ""), Scores: make([]float64, len(letters))}
}

func TestALaterRunPublishesOnlyWhatIsMissing(t *testing.T) {
	var p Published
	p.Add(&messages.Result{Rows: []messages.Row{part(7, 0, 0, "ab"), part(3, 2, 4, "cd"), part(5, 0, 4, "ab")}})
	p.Add(&messages.Result{Rows: []messages.Row{part(3, 0, 4, "ab"), part(5, 0, 4, "ab")}, Labels: []string{"x"}})
	p.Add(&messages.Result{Rows: []messages.Row{{Index: 1, Mask: []byte{0}}}, Labels: []string{"x"}})
	p.Sort()

	// Rows 1, 3 and 7 are out whole, however they come out now. Half of row 5 is.
	again := &messages.Result{Rows: []messages.Row{
		part(1, 0, 0, "x"), part(2, 0, 0, "x"), part(3, 0, 5, "bac"), part(5, 0, 4, "ab"), part(5, 2, 4, "cd"), part(7, 0, 3, "a"),
	}}
	rest, err := p.Without(again)
	if want := []messages.Row{again.Rows[1], again.Rows[4]}; err != nil || !slices.EqualFunc(rest.Rows, want, func(a, b messages.Row) bool { return a.Index == b.Index && a.Offset == b.Offset }) {
		t.Errorf("got %v, %v, want %v", rest.Rows, err, want)
	}
	if got := Completed(again); got != 3 {
		t.Errorf("the chunk completes %d rows, want 3", got)
	}
	for _, misfit := range []messages.Row{part(5, 0, 4, "ba"), part(5, 1, 4, "bcd"), part(5, 2, 5, "cde"), part(5, 0, 0, "abcd")} {
		if _, err := p.Without(&messages.Result{Rows: []messages.Row{misfit}}); err == nil {
			t.Errorf("%v was joined to the half that is out", misfit)
		}
	}
}

func TestChunksShareAKeyOnlyIfTheyHoldTheSameParts(t *testing.T) {
	key := func(list ...messages.Row) string { return Key(&messages.Result{Rows: list}) }
	if key(part(1, 0, 0, "ab")) != key(part(1, 0, 0, "bac")) {
		t.Error("two versions of one row have different keys")
	}
	keys := []string{
		key(part(1, 0, 0, "a")), key(part(2, 0, 0, "a")), key(part(1, 0, 0, "a"), part(2, 0, 0, "a")), key(part(1, 0, 0, "a"), part(3, 0, 0, "a")),
		key(part(1, 0, 3, "a")), key(part(1, 0, 3, "ab")), key(part(1, 1, 3, "a")),
	}
	if distinct := slices.Compact(slices.Sorted(slices.Values(keys))); len(distinct) != len(keys) {
		t.Errorf("some of %v are the same", keys)
	}
}
