package index

import (
	"bytes"
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/pprflow/pprflow/internal/change"
	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/graphtest"
	"github.com/pprflow/pprflow/messages"
)

func options(n int) BuildOptions {
	o := BuildOptions{Damping: 0.85, Forward: 0.01, Backward: 0.01, Budget: 1 << 30}
	for v := range n {
		o.Nodes = append(o.Nodes, uint32(n-1-v))
	}
	return o
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// The graph of testdata/format1.ppri.
func sampleGraph() graphtest.Case {
	return graphtest.Build(4, []graphtest.Edge{{From: 0, To: 1, Weight: 1}, {From: 1, To: 2, Weight: 2}, {From: 1, To: 3, Weight: 1}, {From: 2, To: 0, Weight: 1}})
}

func TestFormat1StillOpensAndKeepsBothInvariants(t *testing.T) {
	g := sampleGraph()
	x := must(OpenVerified("testdata/format1.ppri"))
	defer x.Close()
	if err := x.Fits(g.Graph, 0.85); err != nil || x.Info().Nodes != 4 {
		t.Fatalf("%+v: %v", x.Info(), err)
	}
	if x.Fits(g.Graph, 0.8) == nil || x.Fits(graphtest.Random(0, 4).Graph, 0.85) == nil {
		t.Error("it fits another damping or graph")
	}
	reweighed := must(change.Pack([]messages.Change{{Op: messages.OpAdd, Sources: []string{"n1"}, Targets: []string{"n3"}}}))
	if x.Fits(must(g.Apply([]graph.Update{{Changes: reweighed}}, 0)), 0.85) == nil {
		t.Error("it fits another revision")
	}
	stops := g.Stops(0.15)
	sum := func(p Push, at int, stop func(v int) float64) (x float64) {
		for i, v := range p.Settled.Nodes {
			if int(v) == at {
				x += float64(p.Settled.Values[i])
			}
		}
		for i, v := range p.Residual.Nodes {
			x += float64(p.Residual.Values[i]) * stop(int(v))
		}
		return x
	}
	for from := range 4 {
		for to := range 4 {
			forward := sum(must(x.Find(uint32(from))).Forward, to, func(v int) float64 { return stops.At(v, to) })
			backward := sum(must(x.Find(uint32(to))).Backward, from, func(v int) float64 { return stops.At(from, v) })
			if want := stops.At(from, to); !(math.Abs(forward-want) < 1e-7 && math.Abs(backward-want) < 1e-7) {
				t.Errorf("%d to %d: %g forward and %g backward, want %g", from, to, forward, backward, want)
			}
		}
	}
}

func TestAnyDamageIsNoticed(t *testing.T) {
	good, path := must(os.ReadFile("testdata/format1.ppri")), filepath.Join(t.TempDir(), "x")
	for at := range good {
		flipped := bytes.Clone(good)
		flipped[at] ^= 0x40
		for _, data := range [][]byte{flipped, good[:at]} {
			if err := os.WriteFile(path, data, 0o600); err != nil {
				t.Fatal(err)
			}
			if _, err := OpenVerified(path); err == nil {
				t.Fatalf("damage at byte %d of %d passes the full check", at, len(data))
			}
			x, err := Open(path)
			if err != nil {
				continue
			}
			for v := range uint32(4) {
				_, found := x.Find(v)
				err = errors.Join(err, found)
			}
			if inHash := at >= len(good)-40; !errors.Is(err, ErrDamaged) && !inHash {
				t.Fatalf("damage at byte %d would reach a query", at)
			}
			x.Close()
		}
	}
}

func TestAnInterruptedBuildResumesToTheSameBytes(t *testing.T) {
	const n = 700
	g, whole, cut := graphtest.Random(1, n).Graph, filepath.Join(t.TempDir(), "whole"), filepath.Join(t.TempDir(), "cut")
	must(Build(t.Context(), g, whole, options(n)))

	ctx, cancel := context.WithCancel(t.Context())
	o := options(n)
	o.Progress = func(int, int64) { cancel() }
	first, err := Build(ctx, g, cut, o)
	if _, missing := os.Stat(cut); !errors.Is(err, context.Canceled) || missing == nil {
		t.Fatalf("got %v, want it cancelled and no index yet", err)
	}
	// A killed build may also leave half a record.
	if err := os.Truncate(cut+PartialSuffix, first.Bytes-5); err != nil {
		t.Fatal(err)
	}
	built := must(Build(t.Context(), g, cut, options(n)))
	if built.Resumed != first.Nodes-1 || built.Nodes != n || !bytes.Equal(must(os.ReadFile(cut)), must(os.ReadFile(whole))) {
		t.Errorf("%+v after %+v is not the index of an undisturbed build", built, first)
	}
}

func TestTheBudgetKeepsTheMostWantedNodes(t *testing.T) {
	const n = 300
	g, path, o := graphtest.Random(0, n).Graph, filepath.Join(t.TempDir(), "x"), options(n)
	o.Budget = 20000
	built := must(Build(t.Context(), g, path, o))
	x := must(OpenVerified(path))
	defer x.Close()
	if size := must(os.Stat(path)).Size(); size > o.Budget || size < o.Budget/2 || size != built.Bytes {
		t.Errorf("the file has %d bytes, after %+v", size, built)
	}
	if must(x.Find(n-1)) == nil || must(x.Find(0)) != nil {
		t.Error("it should hold the first node of the list, and not the last")
	}
	o.Budget = 10
	if _, err := Build(t.Context(), g, path+"2", o); err == nil {
		t.Error("a budget with room for nothing is accepted")
	}
}
