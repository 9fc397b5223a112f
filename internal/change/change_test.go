package change_test

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pprflow/pprflow/internal/change"
	"github.com/pprflow/pprflow/internal/change/packed"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/internal/wire"
	"github.com/pprflow/pprflow/messages"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func edges(op messages.Op, sources, targets string, weights ...float64) messages.Change {
	return messages.Change{Op: op, Sources: strings.Split(sources, ","), Targets: strings.Split(targets, ","), Weights: weights}
}

func nodes(op messages.Op, labels ...string) messages.Change {
	return messages.Change{Op: op, Nodes: labels}
}

// sample is the update in testdata/format1.changes.
var sample = []messages.Change{
	edges("add", "ann,bo", "bo,zoë"),
	edges("add", "ann", strings.Repeat("long ", 30), 2.5),
	edges("set", "bo,bo", "ann,zoë", 0.25, 0),
	edges("remove", "ann", "bo"),
	nodes("clear", "zoë"),
	nodes("delete", "bo", "007"),
}

// unpack undoes Pack, but for empty changes and weights that are all 1.
func unpack(p change.Packed) (changes []messages.Change) {
	for c := range p.All() {
		u := messages.Change{Op: []messages.Op{"add", "set", "remove", "clear", "delete"}[c.Op]}
		for i := range c.Labels {
			switch label := string(c.Next()); {
			case c.Op.TakesNodes():
				u.Nodes = append(u.Nodes, label)
			case i%2 == 0:
				u.Sources, u.Weights = append(u.Sources, label), append(u.Weights, c.Weight(i/2))
			default:
				u.Targets = append(u.Targets, label)
			}
		}
		if !slices.ContainsFunc(u.Weights, func(w float64) bool { return w != 1 }) {
			u.Weights = nil
		}
		changes = append(changes, u)
	}
	return changes
}

func TestFormat1IsReadAndWrittenAsStored(t *testing.T) {
	stored := change.Packed(must(os.ReadFile("testdata/format1.changes")))
	if err := stored.Check(); err != nil || !reflect.DeepEqual(unpack(stored), sample) {
		t.Errorf("the sample holds %+v; error: %v", unpack(stored), err)
	}
	if !bytes.Equal(must(change.Pack(sample)), stored) || change.Count(sample) != 9 {
		t.Errorf("its %d edges and nodes are now packed otherwise", change.Count(sample))
	}
	stored[0] = 2
	if err := stored.Check(); err == nil || !strings.Contains(err.Error(), "format 2") {
		t.Errorf("a later format gives %v", err)
	}
}

func TestABadChangeIsNamed(t *testing.T) {
	long := strings.Repeat("x", change.MaxLabel+1)
	for _, c := range []struct {
		bad                messages.Change
		field, label, says string
	}{
		{edges("move", "a", "b"), "op", "", `"move", want add`},
		{edges("", "a", "b"), "op", "", `"", want add`},
		{edges("ADD", "a", "b"), "op", "", `"ADD"`},
		{edges("add", "a,b", "c"), "targets", "", "length of 1, and sources of 2"},
		{messages.Change{Op: "remove", Targets: []string{"a"}}, "targets", "", "length of 1, and sources of 0"},
		{edges("set", "a,b", "c,d", 1), "weights", "", "length of 1, and sources of 2"},
		{messages.Change{Op: "add", Weights: []float64{1}}, "weights", "", "length of 1, and sources of 0"},
		{edges("remove", "a", "b", 1), "weights", "", "does not go with remove"},
		{edges("clear", "a", "b"), "sources", "", "takes nodes"},
		{messages.Change{Op: "delete", Targets: []string{"a"}}, "targets", "", "takes nodes"},
		{nodes("add", "a"), "nodes", "", "takes sources and targets"},
		{edges("add", "a,b", "c,d", 1, -1), "weights", "b", "[1] is -1"},
		{edges("set", "a", "b", math.NaN()), "weights", "a", "[0] is NaN"},
		{edges("add", "a", "b", math.Inf(1)), "weights", "a", "[0] is +Inf"},
		{edges("add", "a,a", "b,b", 1e308, 1e308), "weights", "a", "[1] takes the edge"},
		{edges("add", "big", "one", 1e308), "weights", "big", "[0] takes the edge"},
		{edges("add", "a,", "b,c"), "sources", "", "[1] is an empty label"},
		{edges("remove", "a", long), "targets", long[:64], "16385 bytes"},
		{nodes("delete", "a", "\xff"), "nodes", "\xff", "not UTF-8"},
	} {
		p, err := change.Pack([]messages.Change{edges("set", "big", "one", 1e308), c.bad, edges("add", "a", "b")})
		failure, ok := errors.AsType[*messages.Error](err)
		if at := "changes[1]." + c.field; p != nil || !ok || !errors.Is(err, messages.ErrBadUpdate) || failure.Parameter != at ||
			failure.Label != c.label || !strings.HasPrefix(failure.Message, at) || !strings.Contains(failure.Message, c.says) {
			t.Errorf("%s: got %.200v", c.says, failure)
		}
	}
}

func TestWhatIsOnlyOddIsAccepted(t *testing.T) {
	odd := []messages.Change{
		edges("add", "a,a", "b,c", math.MaxFloat64, math.MaxFloat64),
		edges("set", "a,a", "b,d", math.MaxFloat64, math.SmallestNonzeroFloat64),
		edges("add", " \n\x00", strings.Repeat("é", change.MaxLabel/2)),
	}
	if p := must(change.Pack(odd)); p.Check() != nil || !reflect.DeepEqual(unpack(p), odd) {
		t.Errorf("got %.200v; error: %v", unpack(p), p.Check())
	} else {
		wantApplied(t, p)
	}
	if p := must(change.Pack([]messages.Change{{Op: "add"}, {Op: "clear"}})); len(p) > 0 || p.Check() != nil {
		t.Errorf("changes that list nothing are packed as %q", p)
	}
}

func TestCheckRefusesWhatPackWould(t *testing.T) {
	one, none := []string{"a"}, change.Packed(nil)
	whole := none.Append(packed.Set, one, one, []float64{2})
	bad := []change.Packed{
		none.Append(packed.Delete+1, one, one, nil),
		none.Append(packed.Add, one, []string{""}, nil),
		none.Append(packed.Add, one, []string{"\xff"}, nil),
		none.Append(packed.Add, one, []string{strings.Repeat("x", change.MaxLabel+1)}, nil),
		none.Append(packed.Add, one, one, []float64{math.NaN()}),
		none.Append(packed.Remove, one, one, []float64{2}),
		none.Append(packed.Add, one, nil, nil),
		none.Append(packed.Clear, one, one, nil),
	}
	for cut := 1; cut < len(whole); cut++ {
		bad = append(bad, whole[:cut])
	}
	for _, p := range bad {
		if _, err := graph.Empty(false).Apply([]graph.Update{{Changes: whole}, {Changes: p}}, 0); err == nil || p.Check() == nil {
			t.Errorf("%.40q is accepted", p)
		}
	}
}

// wantApplied applies valid changes twice to graphs of each kind, and checks that the
// result is a sound snapshot, however the two were grouped.
func wantApplied(t *testing.T, p change.Packed) {
	t.Helper()
	for i, g := range []*graph.Graph{graph.Empty(false), graph.Empty(true), graphtest.Random(0, 8).Graph, graphtest.Random(1, 8).Graph} {
		updates, window := []graph.Update{{Changes: p, Time: 1}, {Changes: p, Time: 2}}, time.Duration(i+len(p))%3
		both := must(g.Apply(updates, window))
		if must(must(g.Apply(updates[:1], window)).Apply(updates[1:], window)).Version() != both.Version() {
			t.Errorf("graph %d: grouping changes the result", i)
		}
		var snapshot bytes.Buffer
		must(both.WriteTo(&snapshot))
		must(graph.Read(snapshot.Bytes()))
	}
}

func seeds() [][]messages.Change {
	all := [][]messages.Change{nil, sample}
	for seed := range uint64(20) {
		all = append(all, graphtest.RandomChanges(rand.New(rand.NewPCG(seed, 0)), 10, seed%2 == 0))
	}
	return all
}

func FuzzPacked(f *testing.F) {
	for _, changes := range seeds() {
		f.Add([]byte(must(change.Pack(changes))))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if p := change.Packed(data); p.Check() == nil {
			wantApplied(t, p)
		}
	})
}

func FuzzUpdate(f *testing.F) {
	for _, changes := range seeds() {
		u := messages.Update{Graph: "g", ID: "1", Create: true, Window: 0.5, Changes: changes}
		f.Add(must(wire.JSON.Marshal(u)))
		f.Add(must(wire.Msgpack.Marshal(u)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var u messages.Update
		if wire.Strict(data, &u) != nil {
			return
		}
		p, err := change.Pack(u.Changes)
		if failure, ok := errors.AsType[*messages.Error](err); ok && strings.HasPrefix(failure.Parameter, "changes[") {
			return
		}
		if err != nil || p.Check() != nil || change.Count(unpack(p)) != change.Count(u.Changes) {
			t.Fatalf("Pack gives %q and %v, and Check %v", p, err, p.Check())
		}
		wantApplied(t, p)
	})
}
