package graph_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"testing"
	"time"
	"weak"

	"github.com/pprflow/pprflow/internal/change"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/messages"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func update(time int64, changes ...messages.Change) graph.Update {
	return graph.Update{Changes: must(change.Pack(changes)), Time: time}
}

func one(op messages.Op, source, target string, weight ...float64) messages.Change {
	return messages.Change{Op: op, Sources: []string{source}, Targets: []string{target}, Weights: weight}
}

func apply(g *graph.Graph, window time.Duration, updates ...graph.Update) *graph.Graph {
	return must(g.Apply(updates, window))
}

func bytesOf(g *graph.Graph) []byte {
	var buf bytes.Buffer
	must(g.WriteTo(&buf))
	return buf.Bytes()
}

// start returns a model and its graph: empty, or built from a list whose weights are
// all 1, all 2, equal within each row, or mixed.
func start(rng *rand.Rand, nodes int) (*graphtest.Model, *graph.Graph) {
	m, b := &graphtest.Model{Undirected: rng.IntN(2) == 0}, graph.NewBuilder()
	kind := rng.IntN(5)
	g := graph.Empty(m.Undirected)
	if kind < 4 {
		for range 3 * nodes {
			u, v := rng.IntN(nodes), rng.IntN(nodes)
			w := []float64{1, 2, float64(1 + u), float64(rng.IntN(9)) / 7}[kind]
			b.AddEdge(b.Node([]byte(graphtest.Label(u))), b.Node([]byte(graphtest.Label(v))), w)
			m.Apply([]messages.Change{one(messages.OpAdd, graphtest.Label(u), graphtest.Label(v), w)}, 0)
		}
		g = must(b.Build(graph.BuildOptions{Undirected: m.Undirected}))
	}
	m.Window = time.Duration(rng.IntN(2) * (1 + rng.IntN(30)))
	return m, g
}

// differs says how g is not the model, if it is not.
func differs(g *graph.Graph, m *graphtest.Model) error {
	n := len(m.Labels)
	if g.Nodes() != n {
		return fmt.Errorf("%d nodes, want %d", g.Nodes(), n)
	}
	total, want, dangling := make([]float64, n), make([]float64, n*n), n
	for _, e := range m.Edges() {
		if total[e.From] == 0 {
			dangling--
		}
		total[e.From] += e.Weight
	}
	for _, e := range m.Edges() {
		want[e.From*n+e.To] = e.Weight / total[e.From]
	}
	for v, label := range m.Labels {
		if found, ok := g.Find(label); !ok || int(found) != v || g.Label(found) != label {
			return fmt.Errorf("%s is node %d, want %d", label, found, v)
		}
	}
	for view, rows := range graph.Transitions(g) {
		if !slices.EqualFunc(slices.Concat(rows...), want, func(a, b float64) bool { return math.Abs(a-b) < 1e-9 }) {
			return fmt.Errorf("the %s steps are %v, want %v", view, rows, want)
		}
	}
	loops := 0
	for u := range uint32(n) {
		out, _ := g.Out.Neighbours(u)
		in, _ := g.In.Neighbours(u)
		if !slices.IsSorted(out) || !slices.IsSorted(in) {
			return fmt.Errorf("the rows of %d are out of order", u)
		}
		loops += len(slices.DeleteFunc(slices.Clone(out), func(v uint32) bool { return v != u }))
	}
	if info := g.Info(); info.Edges-info.Repeats != m.Distinct() || info.Dangling != dangling || info.SelfLoops != loops || info.ZeroWeights != 0 {
		return fmt.Errorf("%+v, want %d distinct edges, %d dangling nodes and %d loops", info, m.Distinct(), dangling, loops)
	}
	got, gotOK := g.OldestAdd()
	if oldest, ok := m.OldestAdd(); got != oldest || gotOK != ok {
		return fmt.Errorf("the oldest add is %d, want %d", got, oldest)
	}
	return nil
}

func TestUpdatesMatchAMapHoweverTheyAreGrouped(t *testing.T) {
	for seed := range uint64(100) {
		rng := rand.New(rand.NewPCG(seed, 0))
		nodes := 2 + rng.IntN(40)
		m, first := start(rng, nodes)
		before := bytesOf(first)
		single, grouped := first, first
		var all, group []graph.Update
		now := int64(0)
		for i := range 80 {
			var changes []messages.Change
			if i == 0 || rng.IntN(8) > 0 {
				changes = graphtest.RandomChanges(rng, nodes+3, seed%3 > 0 && i%40 < 10)
			}
			now += rng.Int64N(3)
			m.Apply(changes, now)
			u := update(now, changes...)
			single, all, group = apply(single, m.Window, u), append(all, u), append(group, u)
			if err := differs(single, m); err != nil {
				t.Fatalf("seed %d, update %d: %v", seed, i, err)
			}
			if rng.IntN(6) > 0 {
				continue
			}
			grouped, group = apply(grouped, m.Window, group...), nil
			if !bytes.Equal(bytesOf(grouped), bytesOf(single)) {
				t.Fatalf("seed %d, update %d: grouping changes the snapshot", seed, i)
			}
			if rng.IntN(2) == 0 {
				grouped = must(graph.Read(bytesOf(grouped)))
			}
		}
		if !bytes.Equal(bytesOf(apply(first, m.Window, all...)), bytesOf(single)) || !bytes.Equal(bytesOf(first), before) {
			t.Fatalf("seed %d: one call gives another snapshot, or the first graph has changed", seed)
		}
	}
}

func TestExpiryLeavesNoResidue(t *testing.T) {
	g := apply(graph.Empty(false), 10,
		update(1, one(messages.OpAdd, "a", "b", 1e20), one(messages.OpSet, "a", "c", 3)), update(2, one(messages.OpAdd, "a", "b", 1)))
	for _, c := range []struct {
		now  int64
		want []float64
	}{{10, []float64{0, 1, 3e-20}}, {11, []float64{0, 0.25, 0.75}}, {12, []float64{0, 0, 1}}} {
		g = apply(g, 10, update(c.now))
		if got := graph.Transitions(g)["out"][0]; !slices.EqualFunc(got, c.want, func(a, b float64) bool { return math.Abs(a-b) <= 1e-15*b }) {
			t.Errorf("at %d the steps are %v, want %v", c.now, got, c.want)
		}
	}
	if _, pending := g.OldestAdd(); pending || g.Info() != (graph.Info{Nodes: 3, Edges: 1, Dangling: 2}) {
		t.Errorf("the graph is left as %+v", g.Info())
	}
}

func TestSumsSaturate(t *testing.T) {
	huge := one(messages.OpAdd, "a", "b", math.MaxFloat64)
	g := must(graph.Read(bytesOf(apply(graph.Empty(false), 0, update(0, huge), update(0, huge, one(messages.OpAdd, "a", "c", math.MaxFloat64))))))
	if got := graph.Transitions(g)["out"][0]; !slices.Equal(got, []float64{0, 0.5, 0.5}) {
		t.Errorf("the steps are %v", got)
	}
}

func TestRepeatsStayUnweightedUntilTheyAreMany(t *testing.T) {
	again := update(0, one(messages.OpAdd, "a", "b"))
	g := apply(graph.Empty(false), 0, update(0, one(messages.OpAdd, "a", "c")), again, again, again)
	if info := g.Info(); info.Weighted || info.Repeats != 2 {
		t.Errorf("after three adds: %+v", info)
	}
	g = apply(g, 0, slices.Repeat([]graph.Update{again}, 1020)...)
	if got := graph.Transitions(g)["out"][0]; g.Edges() != 2 || math.Abs(got[1]-1.0/1024) > 1e-15 {
		t.Errorf("after 1,023 adds there are %d entries, and the steps are %v", g.Edges(), got)
	}
	back := apply(g, 0, update(0, one(messages.OpSet, "a", "b")))
	if plain := apply(graph.Empty(false), 0, update(0, one(messages.OpAdd, "a", "c")), again); back.Version() != plain.Version() {
		t.Errorf("with the weight back at 1 the graph is %+v in %d bytes, want %+v in %d", back.Info(), back.Bytes(), plain.Info(), plain.Bytes())
	}
}

func TestARevisionOutlivesItsSnapshotAndItsParent(t *testing.T) {
	base := apply(graphtest.Random(1, 50).Graph, 10, update(1, one(messages.OpAdd, "n1", "n2")))
	path := filepath.Join(t.TempDir(), "g.pprg")
	if err := os.WriteFile(path, bytesOf(base), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, u := range []graph.Update{update(2), update(2, one(messages.OpSet, "n1", "n2", 7)), update(2, one(messages.OpAdd, "x", "y", 0))} {
		opened := must(graph.Open(path))
		next, parent := apply(opened, 10, u), weak.Make(opened)
		if err := opened.Close(); err != nil {
			t.Fatal(err)
		}
		runtime.GC()
		if parent.Value() != nil || !bytes.Equal(bytesOf(next), bytesOf(apply(base, 10, u))) {
			t.Error("the revision keeps its parent alive, or is not that of the graph in memory")
		}
	}
}

func TestPermanentKeepsTheEdgesAndFitsTheSameIndex(t *testing.T) {
	g := apply(graph.Empty(true), 10, update(1, one(messages.OpAdd, "a", "b", 2), one(messages.OpAdd, "a", "c")))
	p := g.Permanent()
	if later := apply(p, 10, update(99)); later.Info() != g.Info() || later.Version() != p.Version() || p.Permanent() != p {
		t.Errorf("the permanent graph becomes %+v, want %+v", later.Info(), g.Info())
	}
	if p.Version() == g.Version() || !g.HasVersion(p.Version()) || apply(g, 10, update(99)).HasVersion(p.Version()) {
		t.Error("the permanent graph's version must be its own, and fit only the same edges")
	}
}

func TestAnEmptyGraphHasASnapshot(t *testing.T) {
	for _, undirected := range []bool{false, true} {
		g := must(graph.Read(bytesOf(graph.Empty(undirected))))
		if _, found := g.Find("a"); found || g.Verify() != nil || g.Info() != (graph.Info{Undirected: undirected}) {
			t.Errorf("got %+v", g.Info())
		}
	}
}

func TestMarksListTheRowsThatChanged(t *testing.T) {
	first := graphtest.Random(0, 20).Graph
	second := apply(first, 0, update(0, one(messages.OpAdd, "n3", "n4")))
	third := apply(second, 0, update(0, one(messages.OpAdd, "new", "n4")))
	for _, pair := range [][2]*graph.Graph{{first, third}, {third, first}} {
		if rows, ok := pair[0].Mark().Changed(pair[1].Mark()); !ok || !slices.Equal(rows, []uint32{3, 20}) {
			t.Errorf("got %v, %t", rows, ok)
		}
	}
	renumbered := apply(third, 0, update(0, messages.Change{Op: messages.OpDelete, Nodes: []string{"n0"}}))
	if _, ok := renumbered.Mark().Changed(third.Mark()); ok {
		t.Error("the rows are said to match across a delete")
	}
}

// randomAdds returns an update of so many edges among the labels below nodes.
func randomAdds(rng *rand.Rand, time int64, edges, nodes int) graph.Update {
	c := messages.Change{Op: messages.OpAdd}
	for range edges {
		c.Sources, c.Targets = append(c.Sources, strconv.Itoa(rng.IntN(nodes))), append(c.Targets, strconv.Itoa(rng.IntN(nodes)))
	}
	return update(time, c)
}

func TestAWindowKeepsTheSizeSteady(t *testing.T) {
	rng, g := rand.New(rand.NewPCG(1, 1)), graph.Empty(false)
	var early int64
	for now := range int64(200) {
		if g = apply(g, 10, randomAdds(rng, now, 1000, 300)); now == 20 {
			early = g.Bytes()
		}
	}
	if g.Bytes() != early || g.Edges() != 10_000 {
		t.Errorf("%d edges take %d bytes, and took %d", g.Edges(), g.Bytes(), early)
	}
}

func BenchmarkApply(b *testing.B) {
	const nodes, edges = 320_000, 1_050_000
	rng := rand.New(rand.NewPCG(1, 2))
	load := randomAdds(rng, 0, edges, nodes)
	for _, base := range []struct {
		name   string
		window time.Duration
		g      *graph.Graph
	}{
		{"undirected", 0, apply(graph.Empty(true), 0, load)},
		{"directed", 0, apply(graph.Empty(false), 0, load)},
		{"weighted", 0, apply(graph.Empty(true), 0, load, update(0, one(messages.OpAdd, "1", "2", 0.5)))},
		{"window", time.Hour, apply(graph.Empty(true), time.Hour, load)},
	} {
		for _, size := range []struct{ updates, edges int }{{1, 1}, {1, 20_000}, {20, 20_000}} {
			var updates []graph.Update
			for range size.updates {
				updates = append(updates, randomAdds(rng, 1, size.edges, nodes+nodes/100))
			}
			b.Run(fmt.Sprintf("%s/%dx%d", base.name, size.updates, size.edges), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					apply(base.g, base.window, updates...)
				}
			})
		}
	}
}
