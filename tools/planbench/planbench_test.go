//go:build linux

package main

import (
	"strings"
	"testing"
)

func TestItRacesAQueryOnEachAwkwardGraph(t *testing.T) {
	var out strings.Builder
	if err := run(t.Context(), &out, "", options{queries: 9, nodes: 1000, seed: 1}); err != nil {
		t.Fatal(err)
	}
	lines := strings.Split(strings.TrimSpace(out.String()), "\n")
	if len(lines) != 10 || !strings.Contains(lines[0], "star") || !strings.HasPrefix(lines[9], "9 queries: geometric mean ") {
		t.Errorf("it printed\n%s", &out)
	}
}
