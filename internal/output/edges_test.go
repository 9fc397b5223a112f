package output

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pprflow/pprflow/internal/graph"
	"github.com/pprflow/pprflow/internal/input"
)

func TestAnEdgeListReadsBackAsTheSameGraph(t *testing.T) {
	pieces := []string{
		"a", "source", "target", "007", "1,5", " ", "\t", ",", ";", "|", `"`, `\`, "#", "%", "```", "{'", "}", "=", "é", "\u00a0", "\ufeff", "\x1a", "sep=", "*Vertices",
	}
	path := filepath.Join(t.TempDir(), "edges")
	for seed := range uint64(400) {
		rng, b, undirected := rand.New(rand.NewPCG(seed, 1)), graph.NewBuilder(), seed%2 == 0
		var labels []string
		for len(labels) < 6 {
			var label string
			for range 1 + rng.IntN(3) {
				label += pieces[rng.IntN(len(pieces))]
			}
			if !strings.Contains(label, `\"`) {
				labels = append(labels, label)
				b.Node([]byte(label))
			}
		}
		want := map[[2]string]float64{}
		for range rng.IntN(6) {
			from, to, weight := labels[rng.IntN(6)], labels[rng.IntN(6)], []float64{1, 1, 1.25, 1.7e9, 0x1p-10}[rng.IntN(5)]
			b.AddEdge(b.Node([]byte(from)), b.Node([]byte(to)), weight)
			want[pairOf(from, to, undirected)] += weight
		}
		g, err := b.Build(graph.BuildOptions{Undirected: undirected})
		var text strings.Builder
		if err := errors.Join(err, WriteEdges(&text, g, ",\t"[seed/2%2], true), os.WriteFile(path, []byte(text.String()), 0o600)); err != nil {
			t.Fatal(err)
		}

		back, _, err := input.ReadGraph(t.Context(), path, input.Options{})
		if err != nil {
			t.Fatalf("seed %d: %v, in %q", seed, err, &text)
		}
		edges, err := back.ListedEdges()
		if err != nil {
			t.Fatal(err)
		}
		got := map[[2]string]float64{}
		for e := range edges {
			got[pairOf(back.Label(e.From), back.Label(e.To), undirected)] = e.Weight
		}
		same := maps.Equal(got, want) && back.Nodes() == g.Nodes() && back.Info().Undirected == undirected
		for _, label := range labels {
			_, found := back.Find(label)
			same = same && found
		}
		if !same {
			t.Fatalf("seed %d: %q reads back as %#v, want %#v among %q", seed, &text, got, want, labels)
		}
	}
}

func pairOf(from, to string, undirected bool) [2]string {
	if undirected && to < from {
		return [2]string{to, from}
	}
	return [2]string{from, to}
}

func TestAnEdgeListChangesNoLabel(t *testing.T) {
	for label, says := range map[string]string{"=1+1": "--raw-labels", "a\rb": ".pprg", "a\nb": ".pprg", "a\x00": ".pprg", `a\",b`: ".pprg", "\xff": ".pprg"} {
		b := graph.NewBuilder()
		b.AddEdge(b.Node([]byte("ann")), b.Node([]byte(label)), 1)
		g, err := b.Build(graph.BuildOptions{})
		if err != nil {
			t.Fatal(err)
		}
		var text strings.Builder
		if err := WriteEdges(&text, g, ',', false); !strings.Contains(fmt.Sprint(err), says) || text.Len() > 0 {
			t.Errorf("%q: got %v and %q, want an error that says %s", label, err, &text, says)
		}
	}
}
