package graph

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/internal/change/packed"
)

func snapshot(tb testing.TB, g *Graph) []byte {
	tb.Helper()
	var buf bytes.Buffer
	if n, err := g.WriteTo(&buf); err != nil || int(n) != buf.Len() {
		tb.Fatalf("WriteTo = %d, %v, having written %d bytes", n, err, buf.Len())
	}
	return buf.Bytes()
}

// sample is the graph in testdata/format1.pprg.
func sample(tb testing.TB) *Graph {
	return build(tb, BuildOptions{}, "ann bo 3", "ann 007 1", "bo ann 1", "bo bo 0.5", "bo ann 0.5", "007 zoë 2")
}

func large(tb testing.TB, nodes, edges int) *Graph {
	rng, b := rand.New(rand.NewPCG(1, 2)), NewBuilder()
	for range edges {
		b.AddEdge(b.Numbered(rng.Uint64N(uint64(nodes))), b.Numbered(rng.Uint64N(uint64(nodes))), 1)
	}
	return finish(tb, b, BuildOptions{})
}

func TestSnapshotRoundTrip(t *testing.T) {
	versions := map[string]string{}
	for seed := range uint64(100) {
		built, want, _ := random(t, seed)
		misaligned := append([]byte{0}, snapshot(t, built)...)[1:]
		g, err := Read(misaligned)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		checkTransitions(t, fmt.Sprint("seed ", seed), g, want)
		if g.Info() != built.Info() || g.Version() != built.Version() || g.Verify() != nil {
			t.Fatalf("seed %d: read %+v %s, wrote %+v %s", seed, g.Info(), g.Version(), built.Info(), built.Version())
		}
		if other, ok := versions[g.Version()]; ok && other != fmt.Sprint(want) {
			t.Fatalf("seed %d: two graphs have the version %s", seed, g.Version())
		}
		versions[g.Version()] = fmt.Sprint(want)
	}
}

func TestFormat1StillOpens(t *testing.T) {
	g, err := Open("testdata/format1.pprg")
	if err != nil {
		t.Fatal(err)
	}
	checkTransitions(t, "sample", g, [][]float64{{0, 0.75, 0.25, 0}, {0.75, 0.25, 0, 0}, {0, 0, 0, 1}, {0, 0, 0, 0}})
	if stored, err := os.ReadFile("testdata/format1.pprg"); err != nil || !bytes.Equal(snapshot(t, g), stored) {
		t.Errorf("the sample is not written back as it was: %v", err)
	}
	// The same version means the same arrays, to the bit.
	if today := sample(t); !today.HasVersion(g.Version()) || today.Version() == g.Version() || g.HasVersion(today.Version()) {
		t.Errorf("the sample has the version %s, and its edges now give %s", g.Version(), today.Version())
	}
	if _, err := g.Apply(nil, 0); g.Updatable() || !errors.Is(err, ErrFormat1) {
		t.Errorf("an update gives %v", err)
	}
	v, _ := g.Find("zoë")
	label := g.Label(v)
	if err := errors.Join(g.Verify(), g.Close(), g.Close()); err != nil || label != "zoë" {
		t.Errorf("after Close the label is %q, with the error %v", label, err)
	}
}

// format2 returns the graph in testdata/format2-NAME.pprg.
func format2(tb testing.TB, name string) *Graph {
	switch name {
	case "weighted":
		return sample(tb)
	case "undirected":
		return build(tb, BuildOptions{Undirected: true}, "ann bo 2", "bo cy 2", "cy cy 2")
	}
	add := func(time int64, target string, weight float64) Update {
		return Update{packed.Changes(nil).Append(packed.Add, []string{"ann"}, []string{target}, []float64{weight}), time}
	}
	g, err := build(tb, BuildOptions{}, "ann bo 1", "bo cy 1").Apply([]Update{add(1, "bo", 2), add(5, "cy", 1)}, 10)
	if err != nil {
		tb.Fatal(err)
	}
	return g
}

func TestFormat2OpensAndTakesUpdates(t *testing.T) {
	for name, want := range map[string]struct{ stored, updated [][]float64 }{
		"weighted": {
			[][]float64{{0, 0.75, 0.25, 0}, {0.75, 0.25, 0, 0}, {0, 0, 0, 1}, {0, 0, 0, 0}},
			[][]float64{{0, 0.75, 0.25, 0}, {0.5, 0.5, 0, 0}, {0, 0, 0, 1}, {0, 0, 0, 0}},
		},
		"undirected": {[][]float64{{0, 1, 0}, {0.5, 0, 0.5}, {0, 0.5, 0.5}}, [][]float64{{0, 1, 0}, {0.4, 0.2, 0.4}, {0, 0.5, 0.5}}},
		"pending":    {[][]float64{{0, 0.75, 0.25}, {0, 0, 1}, {0, 0, 0}}, [][]float64{{0, 0.5, 0.5}, {0, 0.5, 0.5}, {0, 0, 0}}},
	} {
		g, err := OpenVerified("testdata/format2-" + name + ".pprg")
		if err != nil {
			t.Fatal(err)
		}
		checkTransitions(t, name, g, want.stored)
		if today := format2(t, name); today.Version() != g.Version() {
			t.Errorf("%s: the sample has the version %s, and its edges now give %s", name, g.Version(), today.Version())
		}
		// The new weight counts beside the listed ones, and the first pending add expires.
		next, err := g.Apply([]Update{{packed.Changes(nil).Append(packed.Add, []string{"bo"}, []string{"bo"}, nil), 11}}, 10)
		if err := errors.Join(err, g.Close()); err != nil {
			t.Fatal(err)
		}
		checkTransitions(t, name+", updated", next, want.updated)
	}
}

func TestADeleteNoticesEdgesThatRunOnlyOneWay(t *testing.T) {
	g := build(t, BuildOptions{}, "a b 1", "c a 1")
	g.Out.Nodes[1] = 1 // c → b, which b's in-edges lack
	if _, err := g.Apply([]Update{{Changes: packed.Changes(nil).Append(packed.Delete, []string{"b"}, nil, nil)}}, 0); !errors.Is(err, ErrDamaged) {
		t.Errorf("got %v", err)
	}
}

func TestEveryDamagedByteIsNoticed(t *testing.T) {
	data := snapshot(t, sample(t))
	for i := range data {
		if _, err := Read(data[:i]); err == nil || i >= len(magic) && !strings.Contains(err.Error(), "truncated") {
			t.Errorf("cut to %d bytes: %v", i, err)
		}
		data[i] ^= 0x10
		if _, err := Read(data); err == nil {
			t.Errorf("a change to byte %d went unnoticed", i)
		}
		data[i] ^= 0x10
	}
}

func TestValuesOutOfRangeAreRefusedDespiteTheChecksum(t *testing.T) {
	for name, spoil := range map[string]func(*Graph){
		"out-edges":        func(g *Graph) { g.Out.Nodes[4] = 4 },
		"in-edges":         func(g *Graph) { g.In.Nodes[1] = math.MaxUint32 },
		"out-edge offsets": func(g *Graph) { g.Out.Offsets[1] = 99 },
		"in-edge offsets":  func(g *Graph) { g.In.Offsets[4]++ },
		"label offsets":    func(g *Graph) { g.labels.offsets[0] = 1 },
		"alias tables":     func(g *Graph) { g.Alias[0].Other = 4 },
		"in-edge weights":  func(g *Graph) { g.In.Weights[0] = math.NaN() },
		"dangling":         func(g *Graph) { g.Dangling = 0 },
	} {
		g := sample(t)
		spoil(g)
		if _, err := Read(snapshot(t, g)); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestOffsetsMustRiseAcrossBlocks(t *testing.T) {
	g := large(t, 40_000, 300_000)
	if _, err := Read(snapshot(t, g)); err != nil {
		t.Fatal(err)
	}
	g.In.Offsets[blockSize/8] = 0
	if _, err := Read(snapshot(t, g)); !errors.Is(err, ErrDamaged) {
		t.Errorf("got %v", err)
	}
}

func TestVerifyNoticesABorrowedVersion(t *testing.T) {
	forged := sample(t)
	forged.Version()
	forged.Out.Nodes[0] = 0
	g, err := Read(snapshot(t, forged))
	if err != nil {
		t.Fatal(err)
	}
	if err := g.Verify(); !errors.Is(err, ErrDamaged) {
		t.Errorf("got %v", err)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(snapshot(f, sample(f)))
	f.Add(snapshot(f, build(f, BuildOptions{Undirected: true}, "a b 1")))
	for _, name := range []string{"weighted", "undirected", "pending"} {
		f.Add(snapshot(f, format2(f, name)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		// Mend the checksum, so that the checks behind it are reached.
		data = bytes.Clone(data)
		var raw Graph
		if h, err := readHeader(data); err == nil && adoptSections(raw.sections(h), data) == nil {
			h.Checksum = checksum(h, mapBlocks(raw.sections(h), block.checksum))
			copy(data, asBytes([]header{h}))
		}
		g, err := Read(data)
		if err != nil {
			return
		}
		// Whatever opens must take an update, or refuse it, and still hold no node out of range.
		changes := packed.Changes(nil).Append(packed.Add, []string{"a", "bo"}, []string{"new", "ann"}, []float64{2, 3}).Append(packed.Delete, []string{"b", "007"}, nil, nil)
		if next, err := g.Apply([]Update{{changes, 12}}, 10); err == nil {
			if _, err := Read(snapshot(t, next)); err != nil {
				t.Errorf("after an update: %v", err)
			}
		}
		for u := range uint32(g.Nodes()) {
			if v, ok := g.Find(g.Label(u)); ok && g.Label(v) != g.Label(u) {
				t.Errorf("Find(%q) gave %q", g.Label(u), g.Label(v))
			}
			for _, a := range []*Adjacency{&g.Out, &g.In} {
				nodes, _ := a.Neighbours(u)
				for _, v := range nodes {
					if int(v) >= g.Nodes() {
						t.Errorf("node %d of %d", v, g.Nodes())
					}
				}
			}
		}
	})
}

func BenchmarkOpen(b *testing.B) {
	path, data := filepath.Join(b.TempDir(), "g.pprg"), snapshot(b, large(b, 400_000, 4_500_000))
	if err := os.WriteFile(path, data, 0o600); err != nil {
		b.Fatal(err)
	}
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		g, err := Open(path)
		if err != nil {
			b.Fatal(err)
		}
		if err := g.Close(); err != nil {
			b.Fatal(err)
		}
	}
}
