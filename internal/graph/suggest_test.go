package graph

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// crowd has a few names after many other nodes.
func crowd(t *testing.T) *Graph {
	var edges []string
	for v := range 50_000 {
		edges = append(edges, fmt.Sprintf("%d author%d 1", v, v))
	}
	return build(t, BuildOptions{}, append(edges, "Jon-Snow Tyrion 1")...)
}

func TestAQuickSearchIsCheapAndFindsOneSlipAnywhere(t *testing.T) {
	g := crowd(t)
	for label, want := range map[string]string{
		"tyrion": "Tyrion", "Tyiron": "Tyrion", "Tyron": "Tyrion", "Tyrrion": "Tyrion", "Tyrian": "Tyrion",
		"jon snow": "Jon-Snow", "autor49999": "author49999", "49999x": "49999",
		"nobody": "", strings.Repeat("x", 128): "", strings.Repeat("x", 5000): "",
	} {
		s := &search{g: g, label: label, most: 3}
		if s.run(int(Quick)); s.work > 3*int(Quick) {
			t.Errorf("%.20q took %d units of work", label, s.work)
		}
		if got := g.Suggest(label, 3, Quick); want != "" && (len(got) == 0 || got[0] != want) {
			t.Errorf("Suggest(%q) = %q, want %q first", label, got, want)
		}
	}
}

func TestAThoroughSearchFindsMore(t *testing.T) {
	g := crowd(t)
	for label, want := range map[string]string{"Snow": "Jon-Snow", "tirian": "Tyrion"} {
		if got := g.Suggest(label, 3, Thorough); !slices.Equal(got, []string{want}) {
			t.Errorf("Suggest(%q) = %q, want %q", label, got, want)
		}
	}
}
